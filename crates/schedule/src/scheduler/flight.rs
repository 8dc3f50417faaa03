//! An attempt that is running, and what is known of its progress.

/// Names a worker for as long as it stays attached.
pub type WorkerId = u64;

#[derive(Clone, Copy)]
pub(super) struct Flight {
    pub attempt: u32,
    /// The copy of the outputs that it writes.
    pub copy: u32,
    /// The graph's epoch and the job's clock when it began.
    pub epoch: u64,
    pub since: f64,
    /// Only an attempt that was placed on a named worker is watched.
    pub worker: Option<WorkerId>,
    pub steps: Steps,
}

/// Why a task should get a backup: a further attempt beside those that are running.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Lag {
    /// It may be slow. That is worth a worker that has nothing else to do.
    Doubtful,
    /// It is slow, so it takes its turn among the ready tasks again.
    Slow,
}

/// The time steps that an attempt has reported.
#[derive(Clone, Copy)]
pub(super) struct Steps {
    pub done: u64,
    pub total: u64,
    /// When they last changed, or else when the attempt began.
    pub moved: f64,
    /// The time and the count from which the pace is measured. Assembly lies before them.
    pub first: Option<(f64, u64)>,
}

impl Steps {
    pub fn new(now: f64) -> Self {
        Steps { done: 0, total: 0, moved: now, first: None }
    }

    /// Takes a report, and says whether it was news.
    pub fn hear(&mut self, done: u64, total: u64, now: f64) -> bool {
        if (done, total) == (self.done, self.total) {
            return false;
        }
        // A task may walk over several spans.
        let first = self.first.filter(|_| total == self.total && done > self.done);
        let first = first.or((done > 0).then_some((now, done)));
        *self = Steps { done, total, moved: now, first };
        true
    }

    /// The seconds that a step takes.
    pub fn pace(&self) -> Option<f64> {
        let (since, from) = self.first.filter(|&(_, from)| from < self.done)?;
        Some((self.moved - since) / (self.done - from) as f64)
    }

    /// The seconds that the remaining steps will take.
    pub fn remaining(&self) -> Option<f64> {
        Some(self.pace()? * self.total.saturating_sub(self.done) as f64)
    }
}
