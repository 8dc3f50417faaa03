//! What a running task has at hand: its objects, its clock and its control.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use parapod_linalg::{Basis, Columns, Matrix, Modes};
use parapod_schedule::{Array, Control, Data, Failure, Object, Seconds, Task, TaskIo};

/// Reads inputs and writes outputs in order, and charges the time between to phases.
pub struct Context<'a> {
    io: &'a mut dyn TaskIo,
    control: &'a Control,
    inputs: std::ops::Range<usize>,
    written: usize,
    mark: Instant,
    /// Time that no phase has been charged with yet.
    pending: f64,
    pub seconds: Seconds,
}

impl<'a> Context<'a> {
    pub fn new(task: &Task, io: &'a mut dyn TaskIo, control: &'a Control) -> Self {
        let (inputs, seconds) = (0..task.inputs.len(), Seconds::default());
        Self { io, control, inputs, written: 0, mark: Instant::now(), pending: 0.0, seconds }
    }

    /// Runs `work` off the clock; returns its result and how long it took.
    pub fn aside<T>(&mut self, work: impl FnOnce(&mut dyn TaskIo) -> T) -> (T, f64) {
        let start = Instant::now();
        self.pending += (start - self.mark).as_secs_f64();
        let result = work(self.io);
        self.mark = Instant::now();
        (result, (self.mark - start).as_secs_f64())
    }

    /// Charges the time since the last charge to a phase.
    pub fn charge(&mut self, phase: fn(&mut Seconds) -> &mut f64) {
        self.aside(|_| ());
        *phase(&mut self.seconds) += std::mem::take(&mut self.pending);
    }

    pub fn remaining(&self) -> usize {
        self.inputs.len()
    }

    pub fn input(&mut self) -> Result<Input, Failure> {
        self.check()?;
        let index = self.inputs.next().ok_or(Failure::Failed("a task lacks an input".into()))?;
        self.aside(|io| io.input(index)).0.map(Input)
    }

    pub fn input_if(&mut self, present: bool) -> Result<Option<Input>, Failure> {
        present.then(|| self.input()).transpose()
    }

    pub fn rest(&mut self) -> Result<Vec<Input>, Failure> {
        (0..self.remaining()).map(|_| self.input()).collect()
    }

    pub fn output(&mut self, arrays: Vec<Array>) -> Result<(), Failure> {
        self.written += 1;
        self.output_at(self.written - 1, arrays)
    }

    pub fn output_at(&mut self, index: usize, arrays: Vec<Array>) -> Result<(), Failure> {
        self.aside(|io| io.output(index, Object { arrays })).0
    }

    pub fn output_vector(&mut self, vector: Vec<f64>) -> Result<(), Failure> {
        self.output(vec![vector_array(vector)])
    }

    pub fn check(&self) -> Result<(), Failure> {
        if self.control.cancel.load(Relaxed) { Err(Failure::Cancelled) } else { Ok(()) }
    }

    /// Publishes progress, and fails if the task was cancelled.
    pub fn progress(&self, done: usize, total: usize) -> Result<(), Failure> {
        self.control.steps_total.store(total as u64, Relaxed);
        self.control.steps_done.store(done as u64, Relaxed);
        self.check()
    }
}

/// An object, read by the layout that its producer gave it. Its checksum vouches for that layout.
pub struct Input(Arc<Object>);

impl Input {
    pub fn count(&self) -> usize {
        self.0.arrays.len()
    }

    pub fn values(&self, index: usize) -> &[f64] {
        match &self.0.arrays[index].data {
            Data::F64(values) => values,
            Data::F32(_) => panic!("array {index} is a basis"),
        }
    }

    pub fn vector(&self) -> &[f64] {
        self.values(0)
    }

    pub fn matrix(&self, index: usize) -> Matrix {
        let Array { rows, cols, .. } = self.0.arrays[index];
        Matrix { rows, cols, data: self.values(index).to_vec() }
    }

    pub fn columns(&self, index: usize) -> Columns<'_> {
        match &self.0.arrays[index] {
            Array { rows, cols, data: Data::F32(values) } => Columns::new(*rows, *cols, values),
            _ => panic!("array {index} is no basis"),
        }
    }
}

pub fn matrix_array(Matrix { rows, cols, data }: Matrix) -> Array {
    Array { rows, cols, data: Data::F64(data) }
}

pub fn vector_array(vector: Vec<f64>) -> Array {
    matrix_array(Matrix::column(vector))
}

/// A factor: its basis, then its singular values.
pub fn factor_arrays(modes: Modes) -> Vec<Array> {
    let Basis { rows, cols, data } = modes.basis;
    vec![Array { rows, cols, data: Data::F32(data) }, vector_array(modes.values)]
}
