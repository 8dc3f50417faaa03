//! Sparsity patterns, adjacency lists and the ordering of unknowns.

use parapod_system::Csr;

use crate::lattice::{Lattice, flatten, indices};
use crate::parallel;

/// A list of numbers for each row.
#[derive(Clone, Debug)]
pub(crate) struct Graph {
    pub offsets: Vec<usize>,
    pub entries: Vec<u32>,
}

impl Graph {
    /// Groups `(row, entry)` pairs by row, keeping their order.
    pub fn from_pairs(rows: usize, pairs: impl Iterator<Item = (u32, u32)> + Clone) -> Self {
        let mut offsets = vec![0; rows + 1];
        pairs.clone().for_each(|(row, _)| offsets[row as usize + 1] += 1);
        (0..rows).for_each(|row| offsets[row + 1] += offsets[row]);
        let mut next = offsets.clone();
        let mut entries = vec![0; offsets[rows]];
        pairs.for_each(|(row, entry)| {
            entries[next[row as usize]] = entry;
            next[row as usize] += 1;
        });
        Self { offsets, entries }
    }

    /// For each vertex below `rows`, the cells that have it.
    pub fn incidence<'a>(rows: usize, cells: impl Iterator<Item = &'a [u32]> + Clone) -> Self {
        let pairs = cells.zip(0..).flat_map(|(cell, at)| cell.iter().map(move |&row| (row, at)));
        Self::from_pairs(rows, pairs.filter(|&(row, _)| (row as usize) < rows))
    }

    /// For each vertex below `rows`, the vertices below `rows` that share a cell with it, sorted.
    pub fn coupling(rows: usize, cells: &[[u32; 4]], corners: usize) -> Self {
        let incidence = Self::incidence(rows, cells.iter().map(|cell| &cell[..corners]));
        Self::in_shares(rows, || {
            let (mut seen_by, incidence) = (vec![u32::MAX; rows], &incidence);
            move |row, entries: &mut Vec<u32>| {
                for &vertex in
                    incidence.row(row).iter().flat_map(|&at| &cells[at as usize][..corners])
                {
                    if let Some(seen) = seen_by.get_mut(vertex as usize)
                        && std::mem::replace(seen, row as u32) != row as u32
                    {
                        entries.push(vertex);
                    }
                }
            }
        })
    }

    /// The pattern of the unknowns of a box.
    pub fn of_lattice(lattice: &Lattice) -> Self {
        let shape = lattice.free_shape();
        let mut offsets = Vec::with_capacity(shape.iter().product::<usize>() + 1);
        let mut entries = Vec::with_capacity(lattice.nonzeros());
        offsets.push(0);
        for (row, index) in indices(shape).enumerate() {
            let model = flatten(lattice.representative(index), shape);
            if model == row {
                let neighbours = lattice.neighbours(lattice.free_node(index));
                entries.extend(neighbours.into_iter().map(|column| column as u32));
            } else {
                entries.extend_from_within(offsets[model]..offsets[model + 1]);
                entries[offsets[row]..]
                    .iter_mut()
                    .for_each(|column| *column += (row - model) as u32);
            }
            offsets.push(entries.len());
        }
        Self { offsets, entries }
    }

    /// The same sorted pattern with its vertices in this order.
    pub fn reordered(&self, order: &[u32]) -> Self {
        let place = inverse(order);
        Self::from_rows(order.len(), |row, entries| {
            entries.extend(self.row(order[row] as usize).iter().map(|&old| place[old as usize]));
        })
    }

    /// A sorted pattern whose rows `list` appends, each without repeats.
    pub fn from_rows(rows: usize, list: impl Fn(usize, &mut Vec<u32>) + Sync + Send) -> Self {
        Self::in_shares(rows, || &list)
    }

    /// The same, with a way to list rows for each thread.
    fn in_shares<F: FnMut(usize, &mut Vec<u32>)>(
        rows: usize,
        lister: impl Fn() -> F + Sync + Send,
    ) -> Self {
        let parts = parallel::shares(rows, |own| {
            let (mut part, mut list) =
                (Self { offsets: Vec::new(), entries: Vec::new() }, lister());
            for row in own {
                let first = part.entries.len();
                list(row, &mut part.entries);
                part.entries[first..].sort_unstable();
                part.offsets.push(part.entries.len());
            }
            part
        });
        let mut graph = Self { offsets: vec![0], entries: Vec::new() };
        for part in parts {
            graph.offsets.extend(part.offsets.iter().map(|end| graph.entries.len() + end));
            graph.entries.extend(part.entries);
        }
        graph
    }

    /// The place of an entry in a sorted pattern that has it.
    pub fn place(&self, row: usize, column: u32) -> usize {
        self.offsets[row] + self.row(row).partition_point(|&other| other < column)
    }

    /// The graph with each row sorted and free of repeats.
    pub fn sorted(mut self) -> Self {
        let mut graph = Self { offsets: vec![0], entries: Vec::new() };
        for ends in self.offsets.windows(2) {
            let row = &mut self.entries[ends[0]..ends[1]];
            row.sort_unstable();
            graph.entries.extend(row.chunk_by(|a, b| a == b).map(|repeats| repeats[0]));
            graph.offsets.push(graph.entries.len());
        }
        graph
    }

    pub fn rows(&self) -> usize {
        self.offsets.len() - 1
    }

    #[inline]
    pub fn row(&self, row: usize) -> &[u32] {
        &self.entries[self.offsets[row]..self.offsets[row + 1]]
    }

    /// A matrix with these values on this sorted pattern.
    pub fn matrix(&self, columns: usize, values: Vec<f64>) -> Csr {
        let indices = self.entries.iter().map(|&column| column as usize).collect();
        Csr::try_from_csr_data(self.rows(), columns, self.offsets.clone(), indices, values)
            .expect("the rows of a pattern are sorted and free of repeats")
    }

    /// The vertices in reverse Cuthill-McKee order, which keeps neighbours close in memory.
    pub fn reverse_cuthill_mckee(&self) -> Vec<u32> {
        let mut order = Vec::with_capacity(self.rows());
        let mut visited = vec![false; self.rows()];
        for seed in 0..self.rows() {
            if visited[seed] {
                continue;
            }
            // Starting again from where a search ended moves the start to a far end of the mesh.
            let (first, mut start) = (order.len(), seed as u32);
            for _ in 0..3 {
                order.drain(first..).for_each(|vertex: u32| visited[vertex as usize] = false);
                self.search(start, &mut visited, &mut order);
                start = order[order.len() - 1];
            }
        }
        order.reverse();
        order
    }

    /// Appends the vertices that `start` reaches, breadth first and by rising degree.
    fn search(&self, start: u32, visited: &mut [bool], order: &mut Vec<u32>) {
        let mut head = order.len();
        order.push(start);
        visited[start as usize] = true;
        while let Some(&vertex) = order.get(head) {
            let first = order.len();
            let unseen = |next: &&u32| !std::mem::replace(&mut visited[**next as usize], true);
            order.extend(self.row(vertex as usize).iter().filter(unseen));
            order[first..].sort_unstable_by_key(|&next| (self.row(next as usize).len(), next));
            head += 1;
        }
    }
}

/// A matrix from `(column, value)` lists, one for each row; repeats are summed.
pub(crate) fn matrix_from_rows<R: IntoIterator<Item = (usize, f64)>>(
    columns: usize,
    rows: impl Iterator<Item = R>,
) -> Csr {
    let mut graph = Graph { offsets: vec![0], entries: Vec::new() };
    let (mut values, mut sorted) = (Vec::new(), Vec::new());
    for row in rows {
        sorted.clear();
        sorted.extend(row);
        sorted.sort_by_key(|entry: &(usize, f64)| entry.0);
        for repeats in sorted.chunk_by(|a, b| a.0 == b.0) {
            graph.entries.push(repeats[0].0 as u32);
            values.push(repeats.iter().map(|entry| entry.1).sum());
        }
        graph.offsets.push(values.len());
    }
    graph.matrix(columns, values)
}

pub(crate) fn inverse(permutation: &[u32]) -> Vec<u32> {
    let mut inverse = vec![0; permutation.len()];
    permutation.iter().zip(0..).for_each(|(&to, from)| inverse[to as usize] = from);
    inverse
}
