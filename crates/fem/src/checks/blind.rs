//! What halving the step or the cells may not show.

use std::collections::HashSet;

use parapod_problem::{Extent as Within, Formula, Interval, Place, TimeGrid, Variable};

use super::rough;
use super::study::Study;
use crate::body::Geometry;
use crate::geometry::{Point, dot};
use crate::layout::Extent;
use crate::mesh::Mesh;

/// The runs of steps that are searched for a switch.
const MOST_RUNS: usize = 50_000;
/// The cosines between which two facets follow a curve, and how many directions make one.
const BENT: [f64; 2] = [0.75, 1.0 - 1e-7];
const DIRECTIONS: usize = 8;

/// Finer solves share the nodes and the times of a coarse one. They can therefore all move a jump to the
/// same place, and none of them is rounder.
#[derive(Clone, Debug, Default)]
pub struct BlindSpots {
    /// A formula that jumps inside a step.
    pub in_step: Option<Place>,
    /// One that jumps inside a cell.
    pub in_cell: Option<Place>,
    /// Whether the mesh follows a curved boundary.
    pub is_curved: bool,
}

fn switches_inside(
    switch: &Formula,
    grid: TimeGrid,
    [from, to]: [usize; 2],
    left: &mut usize,
) -> bool {
    let margin = 1e-6 * grid.step();
    let span = Interval::between(grid.time(from) + margin, grid.time(to) - margin);
    *left = left.saturating_sub(1);
    let bounds = switch.bounds(&Within::default().with(Variable::T, span));
    if *left == 0 || bounds.is_some_and(|it| it.width() == 0.0) {
        return false;
    }
    let middle = (from + to) / 2;
    to - from == 1
        || [[from, middle], [middle, to]]
            .into_iter()
            .any(|half| switches_inside(switch, grid, half, left))
}

/// Whether a formula in time alone has a switch inside a step.
pub(crate) fn jumps_in_step(formula: &Formula, grid: TimeGrid) -> bool {
    let is_switch = |it: &Formula| {
        !it.depends_on_space() && !it.depends_on_solution() && it.derivative(Variable::T).is_zero()
    };
    let mut switches = formula.events().into_iter().filter(is_switch);
    switches.any(|switch| switches_inside(&switch, grid, [0, grid.steps], &mut { MOST_RUNS }))
}

fn is_curved(mesh: &Mesh) -> bool {
    let (incidence, corners) = (mesh.incidence(), mesh.dimension + 1);
    let (mut normals, mut bent) = (vec![None::<Point>; mesh.points.len()], HashSet::new());
    for (index, cell) in mesh.cells.iter().enumerate() {
        for apex in 0..corners {
            let facet: Vec<u32> =
                (0..corners).filter(|&at| at != apex).map(|at| cell[at]).collect();
            if mesh.cells_with(&incidence, &facet).nth(1).is_some() {
                continue;
            }
            let normal = mesh.shape(index).normal(apex);
            for &point in &facet {
                let first = *normals[point as usize].get_or_insert(normal);
                if (BENT[0]..BENT[1]).contains(&dot(first, normal)) {
                    bent.insert(normal.map(|component| (1e3 * component).round() as i32));
                }
            }
        }
    }
    bent.len() >= DIRECTIONS
}

pub(crate) fn of(study: &Study) -> BlindSpots {
    let (pde, grid) = (study.weak.pde, study.problem.time);
    let all = || (0..pde.equations.len()).flat_map(|variable| pde.formulas(variable));
    let jumps_in_cell = |formula: &&Formula| {
        formula.switches().iter().filter(|it| !it.depends_on_fields()).any(|switch| {
            study.zones(0).any(|(zone, _)| {
                rough::tally(study, Extent::Cells { zone }, switch, false).is_some()
            })
        })
    };
    BlindSpots {
        in_step: all()
            .find(|it| !grid.averages && jumps_in_step(it, grid))
            .map(|it| it.place().clone()),
        in_cell: all()
            .chain(study.problem.output.formulas())
            .find(jumps_in_cell)
            .map(|it| it.place().clone()),
        is_curved: matches!(&**study.weak.base, Geometry::File(mesh) if is_curved(mesh)),
    }
}
