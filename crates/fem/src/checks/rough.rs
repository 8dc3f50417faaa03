//! The cells in which a function of space does more than their few points can show.

use parapod_problem::{Extent as Within, Formula, Interval, Point as Arguments};

use super::cells::{Cell, WHOLE};
use super::study::Study;
use crate::body::Geometry;
use crate::geometry::{Corners, Point, bounds};
use crate::lattice::{Index, Lattice};
use crate::layout::Extent;
use crate::mesh::Mesh;
use crate::parallel;

/// A jump this close to a cell's face, as a share of the cell, lies on it.
pub(super) const MARGIN: f64 = 1e-10;
/// A variation below this share of the whole one is the far tail of something.
const TAIL: f64 = 1e-12;
/// The cells of a mesh file that are first judged together.
const CHUNK: usize = 32;

#[derive(Default)]
pub(super) struct Tally {
    /// Each with the most by which the function varies in it.
    pub rough: Vec<(Cell, f64)>,
    /// Values in the rest, each with the measure that it stands for.
    pub smooth: Vec<(f64, f64)>,
}

struct Search<'a> {
    function: &'a Formula,
    weight: &'a Formula,
    margin: f64,
    tail: f64,
}

/// By how much a function varies in a box, unless so many samples across show all of it.
pub(super) fn hidden(function: &Formula, corners: [Point; 2], samples: usize) -> Option<f64> {
    match function.survey(&Within::default().spanning(corners), &[], samples) {
        (_, true) => None,
        (Some(bounds), _) => Some(bounds.width()),
        (None, _) => {
            let ends = corners.map(|at| function.eval(&Arguments::at(&at, 0.0)).abs());
            Some(ends.into_iter().filter(|it| it.is_finite()).fold(0.0, f64::max) * 100.0)
        }
    }
}

impl Search<'_> {
    fn hidden(&self, corners: [Point; 2], samples: usize) -> Option<f64> {
        hidden(self.function, corners, samples).filter(|&swing| swing > self.tail)
    }

    fn note_smooth(&self, cell: &Cell, measure: f64, tally: &mut Tally) {
        let at = Arguments::at(&cell.position([0.618, 0.447, 0.541]), 0.0);
        tally.smooth.push((self.function.eval(&at), measure * self.weight.eval(&at)));
    }

    fn bricks(&self, lattice: &Lattice, [low, high]: [Index; 2], tally: &mut Tally) {
        let cell = Cell::brick([low, high].map(|at| lattice.position(at)));
        let axis = (0..3).max_by_key(|&axis| high[axis] - low[axis]).unwrap_or(0);
        let count = high[axis] - low[axis];
        match self.hidden(cell.around(WHOLE, self.margin / count.max(1) as f64), count.max(1)) {
            None => self.note_smooth(&cell, cell.measure, tally),
            Some(swing) if count <= 1 => tally.rough.push((cell, swing)),
            Some(_) => {
                let (mut end, mut start) = (high, low);
                (end[axis], start[axis]) = (low[axis] + count / 2, low[axis] + count / 2);
                self.bricks(lattice, [low, end], tally);
                self.bricks(lattice, [start, high], tally);
            }
        }
    }

    fn simplices(&self, mesh: &Mesh, (all, dimension): (&[Corners], usize)) -> Tally {
        let chunks: Vec<&[Corners]> = all.chunks(CHUNK).collect();
        let parts = parallel::map(&chunks, |chunk| {
            let cells = chunk.iter().map(|it| Cell::simplex(mesh.positions(*it), dimension));
            let corners =
                chunk.iter().flat_map(|it| &it[..=dimension]).map(|&at| mesh.points[at as usize]);
            let (cells, mut tally) = (cells.collect::<Vec<_>>(), Tally::default());
            if self.hidden(bounds(&corners.collect::<Vec<_>>()), 4).is_none() {
                self.note_smooth(&cells[0], cells.iter().map(|it| it.measure).sum(), &mut tally);
                return tally;
            }
            for (cell, corners) in cells.into_iter().zip(*chunk) {
                let [low, high] = bounds(&mesh.positions(*corners)[..=dimension]);
                let inset = |share| [0, 1, 2].map(|i| Interval::between(low[i], high[i]).at(share));
                match self.hidden([self.margin, 1.0 - self.margin].map(inset), 1) {
                    Some(swing) => tally.rough.push((cell, swing)),
                    None => self.note_smooth(&cell, cell.measure, &mut tally),
                }
            }
            tally
        });
        parts.into_iter().fold(Tally::default(), |mut all, part| {
            all.rough.extend(part.rough);
            all.smooth.extend(part.smooth);
            all
        })
    }
}

/// `None` if no cell is rough. To a function that is taken at the nodes, a jump on a face matters too.
pub(super) fn tally(
    study: &Study,
    extent: Extent,
    function: &Formula,
    is_nodal: bool,
) -> Option<Tally> {
    let (layout, geometry) = (study.weak.layout, &*study.level.geometry);
    let positions = &study.sites[layout.domain(extent)].positions;
    let across = (geometry.node_count() as f64).powf(1.0 / geometry.dimension() as f64);
    let whole = (!positions.is_empty())
        .then(|| hidden(function, bounds(positions), (across / 4.0) as usize + 1))??;
    let margin = if is_nodal { -MARGIN } else { MARGIN };
    let search = Search { function, weight: &layout.weight, margin, tail: TAIL * whole };
    let tally = match (geometry, extent) {
        (Geometry::Box(lattice), _) => {
            let (mut corners, mut tally) =
                ([[0; 3], lattice.point_shape().map(|count| count - 1)], Tally::default());
            if let Extent::Facets { boundary } = extent {
                let side = layout.boundaries[boundary].index;
                corners[1 - side % 2][side / 2] = corners[side % 2][side / 2];
            }
            search.bricks(lattice, corners, &mut tally);
            tally
        }
        (Geometry::File(mesh), Extent::Facets { boundary }) => {
            let group = &mesh.groups[layout.boundaries[boundary].index];
            search.simplices(mesh, (&group.faces, group.dimension))
        }
        (Geometry::File(mesh), Extent::Cells { zone } | Extent::Nodes { zone }) => {
            search.simplices(mesh, (&study.level.zone_cells(mesh)[zone], mesh.dimension))
        }
    };
    tally.rough.first().is_some_and(|first| first.0.dimension > 0).then_some(tally)
}
