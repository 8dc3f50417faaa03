//! Which points of a mesh coincide.

use super::{Mesh, TwinMap, classes, turns};
use crate::geometry::{Point, SLANT, bounds, dot, in_rising_order, minus, norm};
use crate::parallel;

/// How far apart two things may be and still touch.
#[derive(Clone, Copy)]
pub(crate) struct Tolerance(f64);

impl Tolerance {
    /// Of the diagonal of the mesh. Seven digits, which some programs write, are as far off.
    const OF_MESH: f64 = 2e-7;
    /// Of the shortest edge nearby. It keeps thin layers and the fine end of a graded mesh apart.
    const OF_EDGE: f64 = 1e-3;

    pub fn new(points: &[Point]) -> Self {
        let [low, high] = bounds(points);
        Self(Self::OF_MESH * norm(minus(high, low)))
    }

    pub fn beside(self, edge: f64) -> f64 {
        self.0.min(Self::OF_EDGE * edge)
    }
}

/// What becomes of points when those that coincide are joined.
pub(crate) struct Joined {
    /// The new number of each.
    pub class: Vec<u32>,
    /// For each new number, the first point that gets it.
    pub firsts: Vec<u32>,
    /// The new numbers that several get, in rising order.
    pub shared: Vec<u32>,
}

/// `edges` has the length of the shortest edge of the cells at each point.
pub(crate) fn coinciding(points: &[Point], edges: &[f64]) -> Joined {
    let (tolerance, [low, _]) = (Tolerance::new(points), bounds(points));
    // Heights above the lowest corner are not negative, so their bits sort as they do.
    let height = |point: &Point| (dot(minus(*point, low), SLANT) / norm(SLANT)).abs().to_bits();
    let mut order: Vec<(u64, u32)> = points.iter().map(height).zip(0..).collect();
    parallel::sort(&mut order);
    let pairs = parallel::shares(order.len(), |share| {
        // The next one is enough: it is joined to the one after it in turn.
        let next = |at: usize| {
            let (height, own) = (f64::from_bits(order[at].0), order[at].1);
            let reach = tolerance.beside(edges[own as usize]);
            let near =
                order[at + 1..].iter().take_while(|it| f64::from_bits(it.0) <= height + reach);
            near.map(|it| (own, it.1)).find(|&(own, other)| {
                let distance = norm(minus(points[own as usize], points[other as usize]));
                distance <= reach.min(tolerance.beside(edges[other as usize]))
            })
        };
        share.filter_map(next).collect::<Vec<_>>()
    });
    let (class, firsts) = classes(points.len(), pairs.iter().flatten().copied());
    let mut shared: Vec<u32> = pairs.iter().flatten().map(|pair| class[pair.0 as usize]).collect();
    shared.sort_unstable();
    shared.dedup();
    Joined { class, firsts, shared }
}

impl Mesh {
    /// The cells and twins that remain when the points that coincide are joined, if any do.
    pub fn glued(&self) -> Option<Self> {
        let corners = self.dimension + 1;
        let lengths = parallel::map(&self.cells, |&cell| {
            let at = self.positions(cell);
            let edges =
                (1..corners).flat_map(|to| (0..to).map(move |from| minus(at[to], at[from])));
            edges.map(norm).fold(f64::MAX, f64::min)
        });
        let mut edges = vec![f64::MAX; self.points.len()];
        for (cell, length) in self.cells.iter().zip(lengths) {
            cell[..corners]
                .iter()
                .for_each(|&at| edges[at as usize] = edges[at as usize].min(length));
        }
        let Joined { class, firsts, shared } = coinciding(&self.points, &edges);
        if shared.is_empty() {
            return None;
        }
        let mut cells = parallel::map(&self.cells, |cell| {
            in_rising_order(cell.map(|point| class[point as usize]), self.dimension)
        });
        parallel::sort(&mut cells);
        cells.dedup();
        let joined = |map: &TwinMap| -> TwinMap {
            map.iter().map(|&(from, to)| (class[from as usize], class[to as usize])).collect()
        };
        let points = firsts.iter().map(|&first| self.points[first as usize]).collect();
        let twins = self.twins.iter().map(joined).collect();
        let mut mesh = Self::new(self.dimension, points, cells, Vec::new(), twins);
        mesh.origin.turns = turns(mesh.dimension, &mesh.cells, &mesh.points);
        mesh.origin.glued = shared;
        Some(mesh)
    }
}
