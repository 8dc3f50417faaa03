//! A running solve, as Python holds it. `_native.pyi` gives the same interface with its types.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use parapod::{ErrorKind, Propagator};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyByteArray;

use crate::board::{Board, Outcome, Question};
use crate::order::{Folder, Order};

/// What a main thread usually has.
const STACK: usize = 8 << 20;

/// A solve that has begun.
#[pyclass(frozen, module = "parapod._native")]
pub struct Run(Arc<Board>);

/// Ctrl-C can strike before Python has put a new solve into a variable.
impl Drop for Run {
    fn drop(&mut self) {
        self.0.stop.store(true, Relaxed);
    }
}

/// A request to advance a state over a subinterval.
#[pyclass(frozen, module = "parapod._native")]
pub struct Call(Question);

#[derive(IntoPyObject)]
struct Snapshot {
    activity: String,
    fraction: f64,
    remaining: Option<f64>,
    estimate: Option<f64>,
    notes: Vec<String>,
    job: Option<String>,
}

fn work(order: Order, folder: &Folder, board: &Arc<Board>) -> Outcome {
    let solve = || order.carry_out(folder, board.clone(), &board.stop, |now| board.post(now));
    let solved = catch_unwind(AssertUnwindSafe(solve)).map_err(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no cause is known");
        (ErrorKind::Other, format!("parapod has a bug: {text}"))
    });
    // Python does not wait long for a solve that it stopped, and may have tidied up too early.
    if folder.is_scratch && board.stop.load(Relaxed) {
        _ = std::fs::remove_dir_all(&folder.path);
    }
    solved?.map_err(|error| (error.kind(), error.to_string()))
}

fn limit(seconds: f64) -> Duration {
    Duration::try_from_secs_f64(seconds).unwrap_or_default()
}

#[pymethods]
impl Run {
    #[new]
    fn new(order: Order, folder: PathBuf, is_scratch: bool) -> PyResult<Self> {
        let (board, folder) = (Arc::<Board>::default(), Folder { path: folder, is_scratch });
        let (shared, builder) = (board.clone(), std::thread::Builder::new().stack_size(STACK));
        builder.name("parapod".into()).spawn(move || shared.end(work(order, &folder, &shared)))?;
        Ok(Self(board))
    }

    fn coarse_call(&self, py: Python<'_>, seconds: f64) -> Option<Call> {
        py.detach(|| self.0.take(Propagator::Coarse, limit(seconds))).map(Call)
    }

    fn fine_call(&self, py: Python<'_>) -> Option<Call> {
        py.detach(|| self.0.take(Propagator::Fine, Duration::MAX)).map(Call)
    }

    fn progress(&self) -> Snapshot {
        let progress = self.0.progress();
        Snapshot {
            activity: progress.activity,
            fraction: progress.fraction,
            remaining: progress.remaining.map(|left| left.as_secs_f64()),
            estimate: progress.iterations.last().map(|pass| pass.estimate),
            notes: progress.notes,
            job: progress.job,
        }
    }

    fn stop(&self) {
        self.0.halt();
    }

    fn outcome(&self, py: Python<'_>, seconds: f64) -> Option<(&'static str, String)> {
        // Letting go of the interpreter lock for no time would cost a wait to get it back.
        let outcome = match limit(seconds) {
            Duration::ZERO => self.0.outcome(Duration::ZERO),
            limit => py.detach(|| self.0.outcome(limit)),
        };
        Some(match outcome? {
            Ok(()) => ("solved", String::new()),
            Err((ErrorKind::BadInput, message)) => ("bad input", message),
            Err((ErrorKind::Stopped, message)) => ("stopped", message),
            Err((_, message)) => ("failed", message),
        })
    }
}

#[pymethods]
impl Call {
    #[getter]
    fn times(&self) -> (f64, f64) {
        self.0.times
    }

    #[getter]
    fn is_wanted(&self) -> bool {
        self.0.is_wanted()
    }

    fn state<'py>(&self, py: Python<'py>) -> Bound<'py, PyByteArray> {
        PyByteArray::new(py, bytemuck::cast_slice(&self.0.state))
    }

    fn answer(&self, state: &[u8]) -> PyResult<()> {
        if state.len() != size_of_val(&*self.0.state) {
            return Err(PyValueError::new_err("the state has changed its length"));
        }
        // Nobody listens if the request was cancelled meanwhile.
        _ = self.0.reply.send(Ok(bytemuck::pod_collect_to_vec(state)));
        Ok(())
    }

    fn fail(&self, cause: String) {
        _ = self.0.reply.send(Err(cause));
    }
}
