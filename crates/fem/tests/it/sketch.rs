//! Small meshes of any kind of element, written as format 2.2.

use std::collections::HashMap;
use std::fmt::Write;

use parapod_fem::Discretisation;

use crate::support::try_on_mesh;

pub type Point = [f64; 3];

/// Gmsh's numbers of element types.
pub const POINT: usize = 15;
pub const LINE: usize = 1;
pub const TRIANGLE: usize = 2;
pub const QUADRANGLE: usize = 3;
pub const HEXAHEDRON: usize = 5;

/// The corners of a brick in Gmsh's order.
#[rustfmt::skip]
const CORNERS: [[usize; 3]; 8] =
    [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]];

#[derive(Clone, Default)]
pub struct Sketch {
    pub nodes: Vec<Point>,
    /// Each has a type, a group and indices of nodes.
    pub elements: Vec<(usize, usize, Vec<usize>)>,
    /// For each link, originals and their images.
    pub periodic: Vec<Vec<(usize, usize)>>,
}

/// The unit interval, square or cube as bricks in group 1, with x fastest. Its ends along x are the
/// groups 11 and 12.
pub fn bricks(counts: &[usize]) -> Sketch {
    let dimension = counts.len();
    let counts = [0, 1, 2].map(|axis| counts.get(axis).copied().unwrap_or(0));
    let strides = [1, counts[0] + 1, (counts[0] + 1) * (counts[1] + 1)];
    let mut sketch = Sketch::default();
    for node in 0..strides[2] * (counts[2] + 1) {
        let at = [0, 1, 2].map(|axis| node / strides[axis] % (counts[axis] + 1));
        sketch.nodes.push([0, 1, 2].map(|axis| at[axis] as f64 / counts[axis].max(1) as f64));
        let mut add = |group, axes: std::ops::Range<usize>| {
            let offset = |corner: &[usize; 3]| -> usize {
                corner.iter().zip(&strides[axes.clone()]).map(|(a, b)| a * b).sum()
            };
            if axes.clone().all(|axis| at[axis] < counts[axis]) {
                let nodes = CORNERS[..1 << axes.len()].iter().map(|it| node + offset(it));
                let kind = [POINT, LINE, QUADRANGLE, HEXAHEDRON][axes.len()];
                sketch.elements.push((kind, group, nodes.collect()));
            }
        };
        add(1, 0..dimension);
        if at[0] == 0 || at[0] == counts[0] {
            add(11 + usize::from(at[0] > 0), 1..dimension);
        }
    }
    sketch
}

impl Sketch {
    /// Elements of one type in group 1.
    pub fn of(nodes: &[Point], kind: usize, elements: &[&[usize]]) -> Self {
        let elements = elements.iter().map(|nodes| (kind, 1, nodes.to_vec())).collect();
        Self { nodes: nodes.into(), elements, periodic: Vec::new() }
    }

    pub fn moved(mut self, mut to: impl FnMut(Point) -> Point) -> Self {
        self.nodes.iter_mut().for_each(|node| *node = to(*node));
        self
    }

    /// With another one that shares no node, and whose groups have numbers that are 100 higher.
    pub fn and(mut self, other: Self) -> Self {
        let first = self.nodes.len();
        self.nodes.extend(other.nodes);
        for (kind, group, nodes) in other.elements {
            self.elements.push((
                kind,
                group + 100,
                nodes.iter().map(|node| node + first).collect(),
            ));
        }
        self
    }

    pub fn with(mut self, kind: usize, group: usize, at: &[Point]) -> Self {
        let find = |at: &Point| self.nodes.iter().position(|node| node == at).unwrap();
        self.elements.push((kind, group, at.iter().map(find).collect()));
        self
    }

    /// Joins each node to the one that is at its `image`.
    pub fn periodic(mut self, image: impl Fn(Point) -> Option<Point>) -> Self {
        let find = |at: Point| self.nodes.iter().position(|&node| node == at);
        let pair = |node: usize| Some((node, find(image(self.nodes[node])?)?));
        self.periodic.push((0..self.nodes.len()).filter_map(pair).collect());
        self
    }

    /// With other numbers for the nodes, and with each hexahedron listed from another corner.
    pub fn shuffled(mut self, seed: u64) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut new: Vec<usize> = (0..self.nodes.len()).collect();
        random.shuffle(&mut new);
        self.nodes.clone().into_iter().zip(&new).for_each(|(at, &node)| self.nodes[node] = at);
        for (kind, _, nodes) in &mut self.elements {
            nodes.iter_mut().for_each(|node| *node = new[*node]);
            let turns =
                [[1, 2, 3, 0, 5, 6, 7, 4], [3, 2, 6, 7, 0, 1, 5, 4], [4, 5, 6, 7, 0, 1, 2, 3]];
            for _ in (0..8).filter(|_| *kind == HEXAHEDRON) {
                *nodes = turns[random.usize(..3)].map(|corner| nodes[corner]).into();
            }
        }
        self.periodic.iter_mut().flatten().for_each(|pair| *pair = (new[pair.0], new[pair.1]));
        self
    }

    pub fn text(&self) -> String {
        let mut text =
            format!("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{}\n", self.nodes.len());
        for ([x, y, z], tag) in self.nodes.iter().zip(1..) {
            writeln!(text, "{tag} {x:e} {y:e} {z:e}").unwrap();
        }
        writeln!(text, "$EndNodes\n$Elements\n{}", self.elements.len()).unwrap();
        for ((kind, group, nodes), tag) in self.elements.iter().zip(1..) {
            let nodes: Vec<String> = nodes.iter().map(|node| (node + 1).to_string()).collect();
            writeln!(text, "{tag} {kind} 2 {group} 1 {}", nodes.join(" ")).unwrap();
        }
        writeln!(text, "$EndElements\n$Periodic\n{}", self.periodic.len()).unwrap();
        for pairs in &self.periodic {
            writeln!(text, "2 1 1\n{}", pairs.len()).unwrap();
            pairs.iter().for_each(|(from, to)| writeln!(text, "{} {}", to + 1, from + 1).unwrap());
        }
        text + "$EndPeriodic\n"
    }

    /// `rest` follows the `file` key of `[mesh]`.
    #[track_caller]
    pub fn load(&self, rest: &str) -> Discretisation {
        try_on_mesh(self.text().as_bytes(), rest).unwrap()
    }
}

/// How many facets have one cell. None has more than two.
#[track_caller]
pub fn outer_facets(discretisation: &Discretisation) -> usize {
    let (mesh, mut counts) = (discretisation.unfolded().unwrap(), HashMap::new());
    for cell in (0..mesh.cell_count()).map(|cell| mesh.cell(cell)) {
        for without in 0..=mesh.dimension() {
            let corners = (0..=mesh.dimension()).filter(|&corner| corner != without);
            let mut facet: Vec<usize> = corners.map(|corner| mesh.node(cell[corner])).collect();
            facet.sort_unstable();
            *counts.entry(facet).or_insert(0) += 1;
        }
    }
    assert!(counts.values().all(|&count| count <= 2));
    counts.values().filter(|&&count| count == 1).count()
}

pub fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
}

/// There is one message, and it has all these parts.
#[track_caller]
pub fn assert_says(messages: &[String], parts: &[&str]) {
    assert_eq!(messages.len(), 1, "{messages:?}");
    assert!(
        parts.iter().all(|part| messages[0].contains(part)),
        "{messages:?} lacks one of {parts:?}"
    );
}
