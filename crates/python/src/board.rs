//! Where the threads of a solve leave their news and their requests for those of Python.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError, Weak};
use std::time::Duration;

use parapod::{ErrorKind, Progress, Propagator, Request, Solver};

/// How soon a request that waits for Python notices that it was cancelled.
const LOOK_EVERY: Duration = Duration::from_millis(50);

/// How a solve ended.
pub type Outcome = Result<(), (ErrorKind, String)>;

/// A subinterval for one of the user's functions.
pub struct Question {
    pub times: (f64, f64),
    pub state: Vec<f64>,
    pub reply: Sender<Result<Vec<f64>, String>>,
    /// Lives for as long as the solve waits for the reply.
    asker: Weak<()>,
}

impl Question {
    pub fn is_wanted(&self) -> bool {
        self.asker.strong_count() > 0
    }
}

#[derive(Default)]
pub struct Board {
    pub stop: AtomicBool,
    notices: Mutex<Notices>,
    for_fine: Condvar,
    for_coarse: Condvar,
    for_end: Condvar,
}

#[derive(Default)]
struct Notices {
    fine: VecDeque<Question>,
    coarse: VecDeque<Question>,
    progress: Progress,
    outcome: Option<Outcome>,
}

impl Notices {
    fn queue(&mut self, propagator: Propagator) -> &mut VecDeque<Question> {
        match propagator {
            Propagator::Fine => &mut self.fine,
            Propagator::Coarse => &mut self.coarse,
        }
    }
}

impl Board {
    fn notices(&self) -> MutexGuard<'_, Notices> {
        self.notices.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn bell(&self, propagator: Propagator) -> &Condvar {
        match propagator {
            Propagator::Fine => &self.for_fine,
            Propagator::Coarse => &self.for_coarse,
        }
    }

    /// Waits up to `limit` for a question. None is given out once the solve is stopped or over.
    pub fn take(&self, propagator: Propagator, limit: Duration) -> Option<Question> {
        let is_open = |notices: &Notices| notices.outcome.is_none() && !self.stop.load(Relaxed);
        let waited = self.bell(propagator).wait_timeout_while(self.notices(), limit, |notices| {
            notices.queue(propagator).retain(Question::is_wanted);
            is_open(notices) && notices.queue(propagator).is_empty()
        });
        let (mut notices, _) = waited.unwrap_or_else(PoisonError::into_inner);
        if is_open(&notices) { notices.queue(propagator).pop_front() } else { None }
    }

    /// Waits up to `limit` for the end.
    pub fn outcome(&self, limit: Duration) -> Option<Outcome> {
        let waited =
            self.for_end.wait_timeout_while(self.notices(), limit, |n| n.outcome.is_none());
        waited.unwrap_or_else(PoisonError::into_inner).0.outcome.clone()
    }

    pub fn progress(&self) -> Progress {
        self.notices().progress.clone()
    }

    pub fn post(&self, progress: &Progress) {
        self.notices().progress.clone_from(progress);
    }

    pub fn halt(&self) {
        self.close(|_| self.stop.store(true, Relaxed));
    }

    pub fn end(&self, outcome: Outcome) {
        self.close(|notices| notices.outcome = Some(outcome));
    }

    /// The change is made under the lock, so that no thread misses it as it begins to wait.
    fn close(&self, change: impl FnOnce(&mut Notices)) {
        change(&mut self.notices());
        [&self.for_fine, &self.for_coarse, &self.for_end].into_iter().for_each(Condvar::notify_all);
    }
}

impl Solver for Board {
    fn advance(&self, request: Request<'_>, state: &mut [f64]) -> Result<(), String> {
        let ((reply, answer), asker) = (mpsc::channel(), Arc::new(()));
        // Python drops a question only as it stops the solve, and that is not worth a retry.
        let _connected = reply.clone();
        self.notices().queue(request.propagator).push_back(Question {
            times: (request.from, request.to),
            state: state.to_vec(),
            reply,
            asker: Arc::downgrade(&asker),
        });
        self.bell(request.propagator).notify_one();
        loop {
            match answer.recv_timeout(LOOK_EVERY) {
                Ok(end) => return end.map(|end| state.copy_from_slice(&end)),
                Err(RecvTimeoutError::Timeout) if !request.cancel.load(Relaxed) => {}
                Err(_) => return Err("cancelled".to_owned()),
            }
        }
    }
}
