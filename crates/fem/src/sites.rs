//! Positions at which formulas are tried before anything is assembled.

use parapod_problem::{Extent, Interval, TimeGrid, Variable};

use crate::geometry::{Corners, Point, Shape, bounds};
use crate::lattice::{Lattice, flatten, indices};
use crate::mesh::Mesh;

/// Sample positions on each domain of a mesh file.
const MOST_SITES: usize = 4096;

/// Positions spread over a domain, its corners and faces included.
#[derive(Clone, Default)]
pub(crate) struct Sites {
    pub positions: Vec<Point>,
    /// In a zone, a cell at each position, or one for all.
    pub shapes: Vec<Shape>,
    /// Of the box around the positions.
    pub corners: [Point; 2],
}

impl Sites {
    fn new(positions: Vec<Point>, shapes: Vec<Shape>) -> Self {
        Self { corners: bounds(&positions), positions, shapes }
    }
}

/// Those inside a box, and then those on some of its sides.
pub(crate) fn box_sites(lattice: &Lattice, sides: impl Iterator<Item = usize>) -> Vec<Sites> {
    let count = [1024, 64, 16][lattice.dimension - 1];
    let bricks = [0, 1, 2].map(|axis| if axis < lattice.dimension { count } else { 1 });
    let samples = Lattice { bricks, ..lattice.clone() };
    let cell = lattice.cell([0; 3], 0).map(|point| lattice.position(point));
    let inside = Sites::new(
        indices(samples.point_shape()).map(|at| samples.position(at)).collect(),
        vec![Shape::of_cell(&cell[..=lattice.dimension])],
    );
    let sides = sides.map(|side| {
        let flat = samples.side_points(side).map(|at| flatten(at, samples.point_shape()));
        Sites::new(flat.map(|at| inside.positions[at]).collect(), Vec::new())
    });
    let sides: Vec<Sites> = sides.collect();
    [inside].into_iter().chain(sides).collect()
}

/// The corners of some simplices: the extreme ones along each axis, and an even share of the rest.
pub(crate) fn mesh_sites(mesh: &Mesh, simplices: &[Corners], dimension: usize) -> Sites {
    let mut seen = vec![false; mesh.points.len()];
    let corners = simplices
        .iter()
        .flat_map(|all| all[..=dimension].iter().map(move |&at| (at as usize, all)));
    let corners: Vec<_> =
        corners.filter(|&(at, _)| !std::mem::replace(&mut seen[at], true)).collect();
    let extremes = (0..6).filter_map(|side| {
        let reach = |at: usize| mesh.points[at][side / 2] * [-1.0, 1.0][side % 2];
        corners.iter().max_by(|a, b| reach(a.0).total_cmp(&reach(b.0)))
    });
    let mut sites = Sites::default();
    for &(at, simplex) in corners.iter().step_by(corners.len() / MOST_SITES + 1).chain(extremes) {
        sites.positions.push(mesh.points[at]);
        if dimension == mesh.dimension {
            sites.shapes.push(Shape::of_cell(&mesh.positions(*simplex)[..=dimension]));
        }
    }
    Sites::new(sites.positions, sites.shapes)
}

/// The box around some positions, over a whole run.
pub(crate) fn everywhere(positions: &[Point], grid: TimeGrid) -> Extent {
    Extent::default()
        .spanning(bounds(positions))
        .with(Variable::T, Interval::between(0.0, grid.end))
}
