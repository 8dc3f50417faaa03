//! Formulas in space, time and the solution.

mod batch;
mod bounds;
mod compiled;
mod derivative;
mod exponents;
mod field;
mod graph;
mod hoist;
mod jumps;
mod lexer;
mod memo;
mod names;
mod operation;
mod parser;
mod program;
mod scope;
mod variable;

pub use batch::{Batch, Scratch, Values};
pub use bounds::{Extent, Interval};
pub use compiled::Formula;
pub use field::Field;
pub(crate) use scope::{Definition, Scope};
pub use variable::{MAX_VARIABLES, Point, Variable};
