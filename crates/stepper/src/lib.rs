//! Runs a user's program as the stepper of parapod.
//!
//! The program reads a line for each request, `fine T0 T1 PATH` or `coarse T0 T1 PATH`, overwrites
//! the state in that file, and prints `parapod done` or `parapod failed REASON`.

mod exchange;
mod flags;
mod lines;
mod log;
mod output;
mod process;
mod program;
mod session;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use flags::{StepperFlags, Steppers};
pub use log::Log;

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
