//! What follows a pass: another, a change of course, or the end.

use parapod_linalg::StepError;
use parapod_schedule::{Iteration, Next, Verdict};

use super::estimate::largest;
use super::{Course, Findings, Planner};

/// Integrals of squares and gradients magnify an error, so their states get this much less.
const OBSERVED_SHARE: f64 = 0.25;
/// A coarser mesh that shrinks the change by less than this is no better than none.
const POOR_MESH: f64 = 0.5;
/// Iterates this many times larger than every earlier state are past saving.
const EXPLOSION: f64 = 1e12;

impl Planner {
    fn place(&self, step: usize) -> String {
        let time = self.config.clock.time(step);
        match self.config.boundaries.partition_point(|&boundary| boundary < step) {
            0 => format!("t = {time:.6}"),
            n => format!("t = {time:.6}, in subinterval {n} of {}", self.config.subintervals()),
        }
    }

    pub(super) fn failed(&self, who: &str, (step, error): (usize, StepError)) -> String {
        format!("{who} failed at {}: {error}.", self.place(step))
    }

    fn record(&mut self, estimates: Vec<f64>, modes: Vec<usize>, errors: Vec<f64>) -> f64 {
        let estimate = largest(estimates.iter().copied());
        let error = self.config.verify.then(|| largest(errors.iter().copied()));
        let k = self.status.iterations.len() + 1;
        self.status.iterations.push(Iteration { k, estimate, error, estimates, errors, modes });
        estimate
    }

    /// Why the iterates are of no use, if they are not.
    fn divergence(&self, findings: &Findings) -> Option<String> {
        let pass = format!("Pass {}", self.status.iterations.len());
        if let Some(failure) = findings.failure {
            return Some(self.failed(&pass, failure));
        }
        let norms = || self.estimator.updates.iter().map(|update| update.norm);
        let place = |n: usize| self.place(self.config.boundaries[n]);
        if let Some(n) = norms().position(|norm| !norm.is_finite()) {
            return Some(format!("{pass} diverged: its state is not finite at {}.", place(n)));
        }
        let [.., first, second, third] = self.estimator.peaks[..] else { return None };
        let limit = EXPLOSION * self.estimator.peaks[0];
        let n =
            norms().position(|norm| norm > limit).filter(|_| first < second && second < third)?;
        Some(format!("{pass} diverged: its state grows with every pass, from {}.", place(n)))
    }

    /// Whether the passes still needed would take longer than one sequential solve.
    fn too_slow(&self, estimate: f64) -> bool {
        let (Some(workers), [.., first, _, last]) =
            (self.config.give_up_on, &self.estimator.changes[..])
        else {
            return false;
        };
        let subintervals = self.config.subintervals();
        let rate = (last / first).sqrt();
        let passes = (self.config.tolerance / estimate).ln() / rate.ln();
        // The coarse work about doubles the cost of a pass.
        rate >= 0.9 || 2.0 * passes * subintervals.div_ceil(workers) as f64 > subintervals as f64
    }

    pub(super) fn after_pass(&mut self, findings: Findings) -> Next {
        let modes = self.estimator.updates[1..].iter().map(|update| update.modes).collect();
        let estimates = self.estimator.finish_pass(&self.config);
        let estimate = self.record(estimates, modes, findings.errors.clone());
        let (k, tolerance) = (self.status.iterations.len(), self.config.tolerance);
        let passes = if k == 1 { "1 pass".into() } else { format!("{k} passes") };
        let target = if self.config.observes() { OBSERVED_SHARE * tolerance } else { tolerance };
        let last = k >= self.config.max_iterations.min(self.config.subintervals());

        let divergence = self.divergence(&findings);
        let (verdict, message) = if divergence.is_none()
            && estimate <= if last { tolerance } else { target }
        {
            let message = format!(
                "Converged in {passes}: the estimated error {estimate:.1e} is within the tolerance {tolerance:e}."
            );
            (Verdict::Converged, message)
        } else if self.config.give_up_on.is_some()
            && k < self.config.max_iterations
            && (divergence.is_some() || last || self.too_slow(estimate) && !self.has_coarser_mesh())
        {
            let cause = divergence
                .unwrap_or(format!("After {passes} the error shrinks too slowly to gain."));
            self.status.notes.push(format!("{cause} Finishing sequentially."));
            self.status.method = crate::Method::Sequential.name().into();
            return Next::Stage(self.sequential_stage(self.builder()));
        } else if let Some(message) = divergence {
            return self.outcome(Verdict::Diverged, message);
        } else if last {
            let message = format!(
                "Not converged after {passes}: the estimated error {estimate:.1e} is above the tolerance {tolerance:e}."
            );
            (Verdict::NotConverged, message)
        } else {
            self.tune(&findings);
            return Next::Stage(self.pass_stage());
        };
        match self.config.observes() {
            true => Next::Stage(self.observe_stage(verdict, message)),
            false => self.outcome(verdict, message),
        }
    }

    fn has_coarser_mesh(&self) -> bool {
        matches!(&self.course, Some(Course::Correction(course)) if course.uses_coarser_mesh())
    }

    /// Solves the coarser meshes better, or drops them if they are solved well and still fail.
    fn tune(&mut self, findings: &Findings) {
        let Some(Course::Correction(course)) = &mut self.course else { return };
        let raised = course.tune(&findings.inner);
        let poor = |rate: &f64| *rate > POOR_MESH && (!raised || *rate > 1.0);
        if let Some(rate) =
            self.estimator.contraction().filter(poor).filter(|_| course.uses_coarser_mesh())
        {
            course.pool_on_full_mesh();
            self.estimator.changes.drain(..self.estimator.changes.len() - 1);
            self.status.method = crate::Method::Pooled.name().into();
            self.status.notes.push(format!(
                "The coarser mesh is too poor: pass {} only shrank the change by a factor of {rate:.2}. \
                 Going on with a basis pooled on the full mesh.",
                self.status.iterations.len()
            ));
        }
    }

    pub(super) fn after_sequential(&mut self, findings: Findings) -> Next {
        let ends = self.estimator.updates[1..].iter();
        let estimates = ends.map(|end| if end.norm.is_finite() { 0.0 } else { f64::NAN }).collect();
        self.record(estimates, vec![0; self.config.subintervals()], findings.errors);
        match findings.failure {
            Some(failure) => self.outcome(Verdict::Diverged, self.failed("The solve", failure)),
            None => self.outcome(Verdict::Converged, "Solved sequentially.".into()),
        }
    }

    pub(super) fn after_observing(
        &mut self,
        findings: Findings,
        verdict: Verdict,
        message: String,
    ) -> Next {
        let estimates = self.status.iterations.last().map(|last| last.estimates.clone());
        self.record(
            estimates.unwrap_or_default(),
            vec![0; self.config.subintervals()],
            findings.errors,
        );
        let k = self.status.iterations.len();
        self.status
            .notes
            .push(format!("Pass {k} only computed the outputs, from the final states."));
        match findings.failure {
            Some(failure) => self.outcome(Verdict::Diverged, self.failed("The last pass", failure)),
            None => self.outcome(verdict, message),
        }
    }
}
