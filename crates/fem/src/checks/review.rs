//! The checks of a run's results.

use parapod_problem::{Interval, Problem};

use super::overshoot::Extremes;
use super::pending::Pending;
use super::sample::Sample;
use super::study::Study;
use super::swings::Swings;

/// The states of a run that are sampled.
const SNAPSHOTS: usize = 4;

/// Looks at the states and the series of a run for what its mesh and its steps got wrong.
pub struct Review<'a> {
    on_mesh: Option<(Study<'a>, Pending, Extremes)>,
    swings: Swings<'a>,
    warnings: Vec<String>,
    /// The states that have been sampled.
    sampled: usize,
}

impl<'a> Review<'a> {
    /// `names` are those of the series' columns.
    pub(crate) fn new(problem: &'a Problem, names: Vec<String>, study: Option<Study<'a>>) -> Self {
        let on_mesh = study.map(|study| {
            let (mut pending, extremes) = (Pending::new(&study), Extremes::new(&study));
            pending.run_at_start(&study);
            (study, pending, extremes)
        });
        Self { on_mesh, swings: Swings::new(problem, names), warnings: Vec::new(), sampled: 0 }
    }

    /// Takes the value at each node of one variable after another, at a step.
    pub fn state(&mut self, step: usize, nodal: &[f64]) {
        if self.swings.size == 0.0 {
            self.swings.size = Interval::around(nodal).map_or(0.0, Interval::size);
        }
        let Some((study, pending, extremes)) = &mut self.on_mesh else { return };
        extremes.state(study, step, nodal);
        // The first state after the start, and then ever later ones up to the last.
        let (grid, nodes) = (study.problem.time, study.level.geometry.node_count());
        let later = (SNAPSHOTS - 1).saturating_sub(self.sampled);
        let due = if self.sampled == 0 { 1 } else { grid.steps >> (2 * later) };
        if step >= due.max(1) && self.sampled < SNAPSHOTS {
            self.sampled = if step == grid.steps { SNAPSHOTS } else { self.sampled + 1 };
            let value = |variable: usize, sample: &Sample, corner: usize| {
                nodal[variable * nodes + sample.nodes[corner]]
            };
            self.warnings.extend(pending.run(study, [grid.time(step); 2], value));
        }
    }

    /// Takes a row of the series, with its time first.
    pub fn row(&mut self, row: &[f64]) {
        self.on_mesh.iter_mut().for_each(|(_, _, extremes)| extremes.row(row));
        self.swings.row(row);
    }

    /// What it found, but for what was known before the run. States may be off by the `tolerance`.
    pub fn warnings(mut self, tolerance: f64) -> Vec<String> {
        let overshoots =
            self.on_mesh.map(|(study, _, extremes)| extremes.warnings(&study, tolerance));
        match overshoots.filter(|all| !all.is_empty()) {
            Some(overshoots) => self.warnings.extend(overshoots),
            None => self.warnings.extend(self.swings.warning()),
        }
        self.warnings
    }
}
