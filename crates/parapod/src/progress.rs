//! A look at a running solve.

use std::time::Duration;

use parapod_schedule::{Iteration, Role, Status};

/// How far a solve has come.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// What is being done, such as `iteration 3`.
    pub activity: String,
    /// How much of that is done, from 0 to 1.
    pub fraction: f64,
    /// The time until it is done, if there is an estimate.
    pub remaining: Option<Duration>,
    /// The time for which the problem has been run, earlier attempts included.
    pub elapsed: Duration,
    /// The relative error to reach; 0 if it is not known.
    pub tolerance: f64,
    /// The finished iterations.
    pub iterations: Vec<Pass>,
    /// Everything that the user should have been told so far, as sentences.
    pub notes: Vec<String>,
    /// The job's id, on a cluster.
    pub job: Option<String>,
}

/// A finished iteration.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Pass {
    /// Its number, from 1.
    pub k: usize,
    /// The estimated largest relative error after it.
    pub estimate: f64,
    /// The true largest relative error after it, under verification.
    pub error: Option<f64>,
    /// The size of its largest basis.
    pub modes_max: usize,
}

fn has_passes(status: &Status) -> bool {
    parapod_parareal::method(&status.method).is_none_or(|method| method.has_passes())
}

impl Pass {
    /// A method without passes has one entry, which is no iteration.
    pub(crate) fn all(status: &Status) -> Vec<Self> {
        let passes = status.iterations.iter().filter(|_| has_passes(status));
        let pass = |pass: &Iteration| Self {
            k: pass.k,
            estimate: pass.estimate,
            error: pass.error,
            modes_max: pass.modes.iter().copied().max().unwrap_or(0),
        };
        passes.map(pass).collect()
    }
}

impl Progress {
    /// Takes over a scheduler's counts, a plan's status and, for each running task, its role,
    /// iteration, steps done and steps in all. It is public only for the `watch` command.
    #[doc(hidden)]
    pub fn follow(
        &mut self,
        progress: &parapod_schedule::Progress,
        status: &Status,
        running: impl Iterator<Item = (Role, usize, u64, u64)>,
    ) {
        let running: Vec<_> = running.collect();
        let before = if self.activity == "time stepping" { self.fraction } else { 0.0 };
        // Time stepping takes most of the time of a stage that has any.
        let stepping = |role| matches!(role, Role::Fine | Role::Reference | Role::Accuracy);
        let (role, count) = match progress.roles.iter().find(|(role, _)| stepping(*role)) {
            Some(&(role, count)) => (Some(role), count),
            None => (None, progress.tasks),
        };
        self.activity = match (role, progress.iteration) {
            (Some(Role::Reference), _) => "sequential solve for verification".to_owned(),
            (Some(Role::Accuracy), _) => "further solves for the accuracy".to_owned(),
            _ if !has_passes(status) => "time stepping".to_owned(),
            (Some(_), 0) => "warm-up".to_owned(),
            (None, 0) => "starting guess".to_owned(),
            (Some(_), k) => format!("iteration {k}"),
            (None, k) => format!("iteration {k}, coarse correction"),
        };
        let under_way =
            running.iter().filter(|&&(of, k, ..)| Some(of) == role && k <= progress.iteration);
        let partial: f64 = under_way.map(|&(.., done, all)| done as f64 / all.max(1) as f64).sum();
        self.fraction = ((count.done as f64 + partial) / count.total.max(1) as f64).min(1.0);
        self.remaining = progress.remaining.and_then(|left| Duration::try_from_secs_f64(left).ok());
        // A stage of one solve, or of none, in a method without passes counts the steps of the whole job.
        if !has_passes(status)
            && !matches!(role, Some(Role::Reference | Role::Accuracy))
            && (role.is_none() || count.total == 1)
        {
            let reached = running.iter().map(|&(.., done, all)| done as f64 / all.max(1) as f64);
            (self.fraction, self.remaining) = (reached.fold(before, f64::max), None);
        }
        self.elapsed = Duration::try_from_secs_f64(progress.clock).unwrap_or_default();
        self.iterations = Pass::all(status);
        for note in status.notes.iter().chain(&progress.trouble) {
            if !self.notes.contains(note) {
                self.notes.push(note.clone());
            }
        }
    }
}
