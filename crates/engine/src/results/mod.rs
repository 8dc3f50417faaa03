//! From a finished job to its result folder.

mod advice;
mod means;
mod statement;
mod timing;

use std::path::Path;
use std::sync::Arc;

use parapod_fem::Unfolded;
use parapod_output::{
    ErrorControl, Evidence, IterationReport, Layout, Mesh, Report, Results, Stretch, Verdict,
};
use parapod_problem::Scheme;
use parapod_schedule::projection::Network;
use parapod_schedule::{
    self as schedule, Assurance, Data, Key, Object, Objects, Outcome, Scheduler, Status,
};

pub use advice::iterations_left;

use self::means::Means;
use crate::accuracy::estimate;
use crate::error::Error;
use crate::job::Job;

impl Job {
    /// Writes the result folder of a scheduler that has an outcome, reading one state at a time.
    /// If it fails, the earlier results in `dir` are left as they were.
    pub fn write_results(
        &self,
        scheduler: &Scheduler,
        objects: &dyn Objects,
        dir: &Path,
    ) -> Result<Report, Error> {
        self.write_results_with(scheduler, objects, dir, Network::default(), &mut |_| true)
    }

    /// [`Job::write_results`], with the speed-up projected for another network. `go_on` is told
    /// the fraction that is written, and abandons the writing by returning false.
    pub fn write_results_with(
        &self,
        scheduler: &Scheduler,
        objects: &dyn Objects,
        dir: &Path,
        network: Network,
        go_on: &mut dyn FnMut(f64) -> bool,
    ) -> Result<Report, Error> {
        let outcome = scheduler.outcome().ok_or_else(|| other("the job has not finished"))?;
        let read = |key: &Key| -> Result<Arc<Object>, Error> {
            let stored = scheduler.stored(key).ok_or_else(|| malformed(key))?;
            objects.get(stored).map_err(other)
        };
        let mut review = self.discretisation().review();
        let (mut written, total) = (0, outcome.states.len() + outcome.fields.len());
        let mut nodal = |(step, key): &(usize, Key)| -> Result<Vec<f64>, Error> {
            if !go_on(written as f64 / total as f64) {
                return Err(other("the results were not written"));
            }
            written += 1;
            let object = read(key)?;
            let state = values(&object, 0).and_then(|values| values.get(..self.facts.unknowns[0]));
            let state = state.ok_or_else(|| malformed(key))?;
            let nodal = self.discretisation().nodal_values(self.problem().time.time(*step), state);
            review.state(*step, &nodal);
            Ok(nodal)
        };

        let layout = self.layout(outcome);
        let width = 1 + layout.quantities.len();
        let mut results = Results::create(dir, layout).map_err(other)?;
        for state in self.kept(&outcome.states) {
            results.state(&nodal(state)?).map_err(other)?;
        }
        for field in &outcome.fields {
            results.field(&nodal(field)?).map_err(other)?;
        }
        let (mut latest, mut means) = (f64::NEG_INFINITY, Means::new(self, width - 1));
        for key in outcome.series.iter().filter(|_| width > 1) {
            let object = read(key)?;
            let rows = values(&object, 0).filter(|values| values.len() % width == 0);
            let rows = rows.ok_or_else(|| malformed(key))?.chunks_exact(width);
            means.between(values(&object, 1).unwrap_or_default());
            for row in rows.skip(usize::from(self.is_steady())) {
                // Pieces may share the row at which they meet.
                if row[0] > latest {
                    latest = row[0];
                    let row = [&[self.shown(row[0])], &row[1..]].concat();
                    review.row(&row);
                    means.row(&row);
                    results.row(&row).map_err(other)?;
                }
            }
        }
        means.exact().into_iter().for_each(|means| results.late_means(means));
        let mut report = self.report(scheduler, outcome, network);
        // The states of a run that stopped short of the tolerance say nothing about the mesh or the step.
        if report.verdict != Verdict::NotConverged {
            report.warnings.extend(review.warnings(self.config().tolerance));
        }
        report.warnings.extend(means.warning());
        let (mut evidence, history) = (self.evidence(scheduler.status()), scheduler.history());
        evidence.accuracy = self.is_studied.then(|| {
            let mut found =
                estimate(self, scheduler.status(), report.verdict == Verdict::Converged);
            found.seconds = timing::of_accuracy(&history);
            found
        });
        results.finish(report, &evidence, &timing::spans(&history)).map_err(other)
    }

    fn is_steady(&self) -> bool {
        self.problem().scheme == Scheme::Steady
    }

    /// A steady state is the only result, and stands at time 0.
    fn shown(&self, time: f64) -> f64 {
        if self.is_steady() { 0.0 } else { time }
    }

    fn kept<'a>(&self, states: &'a [(usize, Key)]) -> &'a [(usize, Key)] {
        &states[if self.is_steady() { states.len() - 1 } else { 0 }..]
    }

    fn variables(&self) -> Vec<String> {
        self.problem().pde().map(|pde| pde.names.clone()).unwrap_or_default()
    }

    fn layout(&self, outcome: &Outcome) -> Layout {
        let (problem, discretisation) = (self.problem(), self.discretisation());
        let times = |states: &[(usize, Key)]| {
            states.iter().map(|&(step, _)| self.shown(problem.time.time(step))).collect()
        };
        Layout {
            columns: discretisation.size(0).nodes,
            mesh: discretisation.unfolded().map(mesh),
            nodes: discretisation.nodes().map_or(Vec::new(), |nodes| nodes.coordinates),
            times: times(self.kept(&outcome.states)),
            field_times: times(&outcome.fields),
            vtu_every: problem.output.vtu_every,
            quantities: discretisation.observed_names(),
            variables: self.variables(),
            end: self.shown(problem.time.end),
            statement: statement::topics(self),
        }
    }

    fn evidence(&self, status: &Status) -> Evidence {
        let control = status.assurance.map_or(ErrorControl::Unknown, |assurance| match assurance {
            Assurance::Bound => ErrorControl::Bound,
            Assurance::Safeguard => ErrorControl::Safeguard,
            Assurance::Sequential => ErrorControl::Sequential,
        });
        let time = |step| self.problem().time.time(step);
        let stretches = status.stretches.iter();
        let stretches = stretches
            .map(|it| Stretch::new(time(it.from), time(it.to), it.fine, it.bound, it.modes));
        let mut evidence = Evidence::new(status.fine_steps, control, stretches.collect());
        evidence.variables = self.variables();
        evidence.stepper = self.stepper().map(str::to_owned);
        evidence
    }

    fn report(&self, scheduler: &Scheduler, outcome: &Outcome, network: Network) -> Report {
        let (problem, status, history) = (self.problem(), scheduler.status(), scheduler.history());
        let ends = self.boundaries()[1..].iter().map(|&step| self.shown(problem.time.time(step)));
        let iterations = status.iterations.iter().map(|pass| IterationReport {
            k: pass.k,
            estimate: pass.estimate,
            error: pass.error,
            modes_max: pass.modes.iter().copied().max().unwrap_or(0),
            seconds: timing::phases(history.iter().filter(|e| e.task.iteration == pass.k)),
            estimates: pass.estimates.clone(),
            errors: pass.errors.clone(),
            modes: pass.modes.clone(),
        });
        let later_notes = status.notes.iter().filter(|note| !self.notes().contains(note));
        let mut report = Report {
            verdict: verdict(outcome),
            message: outcome.message.clone(),
            problem: problem.name.clone(),
            method: status.method.clone(),
            notes: self.notes().iter().chain(later_notes).cloned().collect(),
            warnings: self.warnings().to_vec(),
            unknowns: self.facts.unknowns[0],
            steps: problem.time.steps,
            end: self.shown(problem.time.end),
            subintervals: ends.len(),
            subinterval_ends: ends.collect(),
            tolerance: self.config().tolerance,
            initial_modes: status.initial_modes.unwrap_or(0),
            initial_error: status.initial_error,
            iterations: iterations.collect(),
            seconds: timing::timing(&history),
            ..Report::default()
        };
        let sequential = self.method() == parapod_parareal::SEQUENTIAL;
        if sequential && self.settings().verify {
            report.seconds.sequential.get_or_insert(report.seconds.wall);
        }
        report.speedup =
            timing::speedup(&report, &history, sequential, self.has_passes().then_some(network));
        report.advice =
            advice::advice(&report, self, status.assurance == Some(Assurance::Sequential));
        report
    }
}

/// An outcome's verdict, as reports give it.
pub fn verdict(outcome: &Outcome) -> Verdict {
    match outcome.verdict {
        schedule::Verdict::Converged => Verdict::Converged,
        schedule::Verdict::NotConverged => Verdict::NotConverged,
        schedule::Verdict::Diverged => Verdict::Diverged,
    }
}

fn mesh(unfolded: Unfolded) -> Mesh {
    let (dimension, points) = (unfolded.dimension(), 0..unfolded.point_count());
    let corners = |cell| unfolded.cell(cell).into_iter().take(dimension + 1);
    Mesh {
        dimension,
        points: points.clone().map(|point| unfolded.point(point)).collect(),
        cells: (0..unfolded.cell_count()).flat_map(corners).map(|point| point as u32).collect(),
        nodes: points.map(|point| unfolded.node(point) as u32).collect(),
    }
}

/// An array of a state or of a piece of the series.
fn values(object: &Object, index: usize) -> Option<&[f64]> {
    match &object.arrays.get(index)?.data {
        Data::F64(values) => Some(values),
        Data::F32(_) => None,
    }
}

fn malformed(key: &str) -> Error {
    other(format!("object {key} is not the result that the job expects"))
}

fn other(cause: impl ToString) -> Error {
    Error::Other(cause.to_string())
}
