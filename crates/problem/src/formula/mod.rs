//! Formulas in space, time and the solution.

mod batch;
mod bounds;
mod compiled;
mod derivative;
mod exponents;
mod field;
mod graph;
mod hoist;
mod interval;
mod jumps;
mod lexer;
mod mean;
mod memo;
mod names;
mod operation;
mod parser;
mod program;
mod roots;
mod scope;
mod smooth;
mod variable;

pub use batch::{Batch, Scratch, Values};
pub use bounds::Extent;
pub use compiled::Formula;
pub use field::Field;
pub use interval::Interval;
pub use mean::Mean;
pub(crate) use scope::{Definition, Scope};
pub use variable::{MAX_VARIABLES, Point, Variable};
