//! What a running task has at hand: its objects, its clock and its control.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

use parapod_linalg::{Basis, Columns, Matrix};
use parapod_schedule::{Array, Control, Data, Failure, Key, Object, Seconds, Task, TaskIo};
use serde::{Deserialize, Serialize};

/// An object that an operation reads.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Read {
    #[serde(rename = "<")]
    pub key: Key,
}

/// An object that an operation writes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Write {
    #[serde(rename = ">")]
    key: Key,
}

impl Read {
    pub(super) const TAG: &str = "<";
}

impl Write {
    pub(super) const TAG: &str = ">";

    pub fn new(key: Key) -> Self {
        Self { key }
    }

    /// The same object, for later tasks.
    pub fn read(&self) -> Read {
        Read { key: self.key.clone() }
    }
}

/// Reads and writes a task's objects, and charges the time between to phases.
pub struct Context<'a> {
    io: &'a mut dyn TaskIo,
    control: &'a Control,
    /// The place of each key among the task's inputs or outputs.
    places: HashMap<&'a str, usize>,
    /// The steps of the whole job, if progress is shown against those and not the task's own.
    pub whole: Option<usize>,
    mark: Instant,
    /// Time that no phase has been charged with yet.
    pending: f64,
    pub seconds: Seconds,
}

impl<'a> Context<'a> {
    pub fn new(task: &'a Task, io: &'a mut dyn TaskIo, control: &'a Control) -> Self {
        let places = |keys: &'a [Key]| keys.iter().map(String::as_str).zip(0..);
        let places = places(&task.inputs).chain(places(&task.outputs)).collect();
        let (mark, seconds) = (Instant::now(), Seconds::default());
        Self { io, control, places, whole: None, mark, pending: 0.0, seconds }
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

    fn place(&self, key: &str) -> Result<usize, Failure> {
        self.check()?;
        let place = self.places.get(key).copied();
        place.ok_or_else(|| Failure::Failed(format!("the task does not list object {key}")))
    }

    pub fn read(&mut self, object: &Read) -> Result<Input, Failure> {
        let place = self.place(&object.key)?;
        self.aside(|io| io.input(place)).0.map(Input)
    }

    pub fn read_if(&mut self, object: &Option<Read>) -> Result<Option<Input>, Failure> {
        object.as_ref().map(|object| self.read(object)).transpose()
    }

    pub fn read_all(&mut self, objects: &[Read]) -> Result<Vec<Input>, Failure> {
        objects.iter().map(|object| self.read(object)).collect()
    }

    pub fn write(&mut self, object: &Write, arrays: Vec<Array>) -> Result<(), Failure> {
        let place = self.place(&object.key)?;
        self.aside(|io| io.output(place, Object { arrays })).0
    }

    pub fn write_vector(&mut self, object: &Write, vector: Vec<f64>) -> Result<(), Failure> {
        self.write(object, vec![vector_array(vector)])
    }

    pub fn write_matrix(&mut self, object: &Write, matrix: Matrix) -> Result<(), Failure> {
        self.write(object, vec![matrix_array(matrix)])
    }

    /// Is set when the task should stop.
    pub fn cancel(&self) -> &AtomicBool {
        &self.control.cancel
    }

    pub fn check(&self) -> Result<(), Failure> {
        if self.control.cancel.load(Relaxed) { Err(Failure::Cancelled) } else { Ok(()) }
    }

    /// Publishes that a step of a span has been reached, and fails if the task was cancelled.
    pub fn progress(&self, step: usize, (from, to): (usize, usize)) -> Result<(), Failure> {
        let (done, total) = self.whole.map_or((step - from, to - from), |whole| (step, whole));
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

    /// Its one array, as vectors in double precision.
    pub fn block(&self) -> Columns<'_, f64> {
        Columns::new(self.0.arrays[0].rows, self.0.arrays[0].cols, self.vector())
    }
}

pub fn matrix_array(Matrix { rows, cols, data }: Matrix) -> Array {
    Array { rows, cols, data: Data::F64(data) }
}

pub fn vector_array(vector: Vec<f64>) -> Array {
    matrix_array(Matrix::column(vector))
}

pub fn basis_array(Basis { rows, cols, data }: Basis) -> Array {
    Array { rows, cols, data: Data::F32(data) }
}
