//! Writes a meshed unit cube in each Gmsh format.

#[derive(Clone, Copy, Debug)]
pub struct Format {
    pub major: u8,
    /// The bytes of a count, and whether they are big-endian.
    pub binary: Option<(usize, bool)>,
}

impl Format {
    pub const TEXT_2: Self = Self { major: 2, binary: None };
    pub const TEXT_4: Self = Self { major: 4, binary: None };
    pub const ALL: [Self; 7] = [
        Self::TEXT_2,
        Self::TEXT_4,
        Self { major: 2, binary: Some((4, false)) },
        Self { major: 2, binary: Some((4, true)) },
        Self { major: 4, binary: Some((8, false)) },
        Self { major: 4, binary: Some((8, true)) },
        Self { major: 4, binary: Some((4, false)) },
    ];
}

/// An entity: its physical groups and its elements, as indices of nodes.
type Entity = (Vec<usize>, Vec<Vec<usize>>);

pub struct Cube {
    nodes: Vec<[f64; 3]>,
    entities: Vec<Entity>,
    cells: usize,
    /// The axes that are periodic, each with or without its transformation.
    pub periodic: Vec<(usize, bool)>,
}

/// Groups: the sides `xmin` and `xmax`, the half `left` and the `body`. Half the cells are inverted.
pub fn cube(cells: usize) -> Cube {
    let strides = [1, cells + 1, (cells + 1).pow(2)];
    let index = |node: usize| strides.map(|stride| node / stride % (cells + 1));
    let count = (cells + 1).pow(3);
    let mut entities: Vec<Entity> =
        [vec![1], vec![2], vec![3, 4], vec![4]].map(|groups| (groups, Vec::new())).into();
    for first in (0..count).filter(|&node| !index(node).contains(&cells)) {
        for [a, b, c] in [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]] {
            let cell =
                [0, strides[a], strides[a] + strides[b], strides[a] + strides[b] + strides[c]];
            let (cell, x) = (cell.map(|offset| first + offset), index(first)[0]);
            entities[2 + usize::from(2 * x >= cells)].1.push(cell.to_vec());
            if c == 0 && x == 0 {
                entities[0].1.push(cell[..3].to_vec());
            } else if a == 0 && x + 1 == cells {
                entities[1].1.push(cell[1..].to_vec());
            }
        }
    }
    let nodes = (0..count).map(|node| index(node).map(|at| at as f64 / cells as f64));
    Cube { nodes: nodes.chain([[9.0; 3]]).collect(), entities, cells, periodic: Vec::new() }
}

struct Output(Vec<u8>, Option<(usize, bool)>);

impl Output {
    fn text(&mut self, text: &str) {
        self.0.extend(text.bytes());
    }

    fn put(&mut self, text: String, bytes: &[u8]) {
        match self.1 {
            None => self.text(&(text + " ")),
            Some((_, false)) => self.0.extend(bytes),
            Some((_, true)) => self.0.extend(bytes.iter().rev()),
        }
    }

    fn integers(&mut self, values: &[usize]) {
        values.iter().for_each(|value| self.put(value.to_string(), &value.to_le_bytes()[..4]));
    }

    fn sizes(&mut self, values: &[usize]) {
        let width = self.1.map_or(0, |binary| binary.0);
        values.iter().for_each(|value| self.put(value.to_string(), &value.to_le_bytes()[..width]));
    }

    fn reals(&mut self, values: &[f64]) {
        values.iter().for_each(|value| self.put(value.to_string(), &value.to_le_bytes()));
    }
}

/// Tags have gaps.
fn tag(node: usize) -> usize {
    3 * node + 5
}

fn tags(nodes: &[usize]) -> Vec<usize> {
    nodes.iter().copied().map(tag).collect()
}

/// The dimension and the element type.
fn kind(entity: &Entity) -> (usize, usize) {
    if entity.1[0].len() == 3 { (2, 2) } else { (3, 4) }
}

impl Cube {
    pub fn write(&self, format: Format) -> Vec<u8> {
        let mut out = Output(Vec::new(), format.binary);
        let (version, size) =
            if format.major == 2 { (2.2, 8) } else { (4.1, format.binary.map_or(8, |b| b.0)) };
        out.text(&format!("$MeshFormat\n{version} {} {size}\n", u8::from(format.binary.is_some())));
        format.binary.iter().for_each(|_| out.integers(&[1]));
        out.text("\n$EndMeshFormat\n$Notes\n$Nodes is next\n$EndNotes\n$PhysicalNames\n4\n");
        out.text("2 1 \"xmin\"\n2 2 \"xmax\"\n3 3 \"left\"\n3 4 \"body\"\n$EndPhysicalNames\n");
        if format.major == 2 {
            self.write_2(&mut out)
        } else {
            self.write_4(&mut out)
        }
        out.text("\n$EndElements\n$Periodic\n");
        out.1 = format.binary.filter(|_| format.major == 4);
        out.sizes(&[self.periodic.len()]);
        for &(axis, has_affine) in &self.periodic {
            out.integers(&[2, 1, 1]);
            if format.major == 4 {
                out.sizes(&[if has_affine { 16 } else { 0 }]);
            } else if has_affine {
                out.text("\nAffine ");
            }
            let affine = (0..16).map(|at| f64::from(at % 5 == 0 || at == 4 * axis + 3));
            out.reals(&affine.filter(|_| has_affine).collect::<Vec<_>>());
            out.sizes(&[(self.cells + 1).pow(2)]);
            for node in (0..self.nodes.len()).filter(|&node| self.nodes[node][axis] == 0.0) {
                out.sizes(&tags(&[node + self.cells * (self.cells + 1).pow(axis as u32), node]));
            }
        }
        out.text("\n$EndPeriodic\n");
        out.0
    }

    fn write_2(&self, out: &mut Output) {
        out.text(&format!("$Nodes\n{}\n", self.nodes.len()));
        for (node, position) in self.nodes.iter().enumerate().rev() {
            out.integers(&[tag(node)]);
            out.reals(position);
        }
        let count: usize = self.entities.iter().map(|(groups, all)| groups.len() * all.len()).sum();
        out.text(&format!("\n$EndNodes\n$Elements\n{count}\n"));
        for (entity, &group) in
            self.entities.iter().flat_map(|each| each.0.iter().map(move |group| (each, group)))
        {
            let header = if out.1.is_some() { vec![] } else { vec![kind(entity).1, 2] };
            if header.is_empty() {
                out.integers(&[kind(entity).1, entity.1.len(), 2]);
            }
            for (number, element) in entity.1.iter().enumerate() {
                out.integers(&[&[number + 1], &header[..], &[group, 1], &tags(element)].concat());
            }
        }
    }

    fn write_4(&self, out: &mut Output) {
        out.text("$Entities\n");
        out.sizes(&[0, 0, 2, 2]);
        for (number, (groups, _)) in self.entities.iter().enumerate() {
            out.integers(&[number]);
            out.reals(&[0.0; 6]);
            out.sizes(&[groups.len()]);
            out.integers(groups);
            out.sizes(&[0]);
        }
        out.text("\n$EndEntities\n$Nodes\n");
        out.sizes(&[1, self.nodes.len(), tag(0), tag(self.nodes.len() - 1)]);
        out.integers(&[3, 2, 0]);
        out.sizes(&[self.nodes.len()]);
        out.sizes(&(0..self.nodes.len()).map(tag).collect::<Vec<_>>());
        out.reals(self.nodes.as_flattened());
        out.text("\n$EndNodes\n$Elements\n");
        let count = self.entities.iter().map(|entity| entity.1.len()).sum();
        out.sizes(&[4, count, 1, count]);
        for (number, entity) in self.entities.iter().enumerate() {
            out.integers(&[kind(entity).0, number, kind(entity).1]);
            out.sizes(&[entity.1.len()]);
            for (number, element) in entity.1.iter().enumerate() {
                out.sizes(&[&[number + 1], &tags(element)[..]].concat());
            }
        }
    }
}
