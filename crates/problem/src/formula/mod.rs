//! Formulas in space, time and the solution.

mod batch;
mod compiled;
mod derivative;
mod graph;
mod lexer;
mod names;
mod operation;
mod parser;
mod program;
mod scope;
mod variable;

pub use batch::{Batch, Scratch, Values};
pub use compiled::Formula;
pub(crate) use scope::{Definition, Scope};
pub use variable::{Point, Variable};
