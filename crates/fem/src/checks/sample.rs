//! A state on cells that are spread over the mesh.

use parapod_problem::{Formula, Point as Arguments, Variable};

use super::study::Study;
use crate::body::Geometry;
use crate::form::Role;
use crate::geometry::{Point, Shape, total};
use crate::lattice::unflatten;
use crate::streamline::Flow;
use crate::weak::{Term, capacity, in_cells};

/// The cells that are looked at: one for so many cells and steps of the run, within these limits.
const SHARE: f64 = 100_000.0;
const COUNTS: [f64; 2] = [400.0, 8192.0];

pub(super) struct Sample {
    pub zone: usize,
    pub nodes: [usize; 4],
    pub corners: [Point; 4],
    pub centre: Point,
    pub shape: Shape,
    /// The volume that it stands for.
    pub volume: f64,
}

pub(super) fn spread(study: &Study) -> Vec<Sample> {
    let (geometry, layout, dimension) =
        (&*study.level.geometry, study.weak.layout, study.dimension());
    let cells = geometry.cell_count();
    let wanted =
        (cells as f64 * study.problem.time.steps as f64 / SHARE).clamp(COUNTS[0], COUNTS[1]);
    let count = cells.min(wanted as usize);
    let sample = |index: usize| {
        let within = (index as f64 * 0.618_033_988_749_895).fract();
        let cell = if count == cells {
            index
        } else {
            ((index as f64 + within) * cells as f64 / count as f64) as usize
        };
        let (nodes, corners) = match geometry {
            Geometry::Box(lattice) => {
                let each = lattice.simplices_per_brick();
                let points = lattice.cell(unflatten(cell / each, lattice.bricks), cell % each);
                (points.map(|at| lattice.node(at)), points.map(|at| lattice.position(at)))
            }
            Geometry::File(mesh) => {
                let points = mesh.cells[cell];
                (points.map(|at| mesh.node_of_point[at as usize] as usize), mesh.positions(points))
            }
        };
        let own = &corners[..=dimension];
        let centre =
            [0, 1, 2].map(|axis| own.iter().map(|at| at[axis]).sum::<f64>() / own.len() as f64);
        let (shape, weight) =
            (Shape::of_cell(own), layout.weight.eval(&Arguments::at(&centre, 0.0)));
        let volume = shape.measure * weight * cells as f64 / count as f64;
        Sample { zone: layout.zone_of(cell, cells), nodes, corners, centre, shape, volume }
    };
    (0..count).map(sample).collect()
}

/// The values of each variable at the corners of each sample, at one time.
pub(super) struct Snapshot {
    pub t: f64,
    /// The time over which the scheme acts on what it shows.
    pub horizon: f64,
    pub values: Vec<Vec<[f64; 4]>>,
}

/// One variable in one sample.
pub(super) struct Local<'a> {
    pub sample: &'a Sample,
    pub corners: [f64; 4],
    pub u: f64,
    pub gradient: Point,
    pub capacity: f64,
    pub flow: Flow,
    /// The source less the reaction.
    pub gain: f64,
    /// The value of one more formula.
    pub extra: f64,
}

impl Snapshot {
    /// `extra` gives a formula for the terms of a zone.
    pub fn locals<'a>(
        &self,
        (study, samples): (&Study, &'a [Sample]),
        variable: usize,
        extra: impl Fn(&[Term]) -> Formula,
    ) -> Vec<Local<'a>> {
        let (pde, layout, count) = (study.weak.pde, study.weak.layout, study.dimension() + 1);
        let zone = |zone| {
            let material = layout.material(pde, variable, zone);
            let terms = in_cells(material);
            (extra(&terms), terms, capacity(material))
        };
        let (zones, mut others): (Vec<_>, _) =
            ((0..layout.zones.len()).map(zone).collect(), Vec::new());
        let local = |(index, sample): (usize, &'a Sample)| {
            others.clear();
            for values in &self.values {
                others.push(total(values[index]) / count as f64);
                others.extend(sample.shape.gradient(values[index]));
            }
            let own = Variable::SOLUTION.into_iter().zip(&others[4 * variable..]);
            let at = own.fold(Arguments::at(&sample.centre, self.t), |at, (name, &value)| {
                at.with(name, value)
            });
            let ((extra, terms, capacity), u) = (&zones[sample.zone], others[4 * variable]);
            let (mut flow, mut gain) = (Flow::default(), 0.0);
            for (role, formula) in terms {
                let value = formula.eval_with(&at, &others);
                flow.set(*role, value);
                gain += match role {
                    Role::Source => value,
                    Role::Reaction => -value * u,
                    _ => 0.0,
                };
            }
            let (corners, [capacity, extra]) = (
                self.values[variable][index],
                [capacity, extra].map(|it| it.eval_with(&at, &others)),
            );
            Local {
                sample,
                corners,
                u,
                gradient: sample.shape.gradient(corners),
                capacity,
                flow,
                gain,
                extra,
            }
        };
        samples.iter().enumerate().map(local).collect()
    }
}
