//! Finding the cell that holds a position.

use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use super::Mesh;
use crate::geometry::{Point, bounds, minus, norm};

/// A position typed with a few digits may miss a slanted boundary by this share of a cell.
const HAIR: f64 = 1e-6;

/// A cell, and the weights of its corners at a position.
type Found = (usize, [f64; 4]);

impl Mesh {
    pub fn weights_in(&self, cell: usize, at: Point) -> [f64; 4] {
        self.shape(cell).barycentric(minus(at, self.points[self.cells[cell][0] as usize]))
    }

    /// The cell in which a position lies deepest, if the mesh covers it. It looks at every cell.
    pub fn search(&self, at: Point) -> Option<Found> {
        self.deepest(0..self.cells.len(), at)
    }

    /// The same by an index, which the first call builds.
    pub fn locate(&self, at: Point) -> Option<Found> {
        let tree = self.tree.get_or_init(|| {
            let around = |(cell, index): (&[u32; 4], u32)| {
                let [low, high] = bounds(&self.positions(*cell)[..=self.dimension]);
                let margin = 4.0 * HAIR * norm(minus(high, low));
                let corners = (low.map(|x| x - margin), high.map(|x| x + margin));
                GeomWithData::new(Rectangle::from_corners(corners.0, corners.1), index)
            };
            RTree::bulk_load(self.cells.iter().zip(0..).map(around).collect())
        });
        at.iter().all(|coordinate| coordinate.is_finite()).then_some(())?;
        self.deepest(tree.locate_all_at_point(at).map(|found| found.data as usize), at)
    }

    fn deepest(&self, cells: impl Iterator<Item = usize>, at: Point) -> Option<Found> {
        let candidates = cells.map(|cell| {
            let weights = self.weights_in(cell, at);
            let least = weights[..=self.dimension].iter().fold(1.0, |least, &w| w.min(least));
            (least, cell, weights)
        });
        let (least, cell, weights) =
            candidates.max_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)))?;
        (least >= -HAIR).then_some((cell, weights))
    }
}
