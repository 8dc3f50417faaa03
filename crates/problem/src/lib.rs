//! Problem files, formulas and input readers.
#![allow(dead_code)]

mod error;
mod formula;
mod pde;
mod problem;
mod system;
mod table;
mod time;

pub use bundle::Bundle;
pub use error::{Error, Place, escape, quote};
pub use formula::{Batch, Formula, Point, Scratch, Values, Variable};
pub use pde::{
    Boundary, BoxMesh, Condition, Diffusion, Equation, Initial, MAX_CELLS, Mesh, MeshFile, Pde,
    Region, SIDES, Shape, Split, Velocity,
};
pub use problem::{Integral, Method, Model, Output, Parareal, Probe, Problem, Scheme};
pub use system::{Matrix, MatrixSystem, Operator, Vector};
pub use time::{MAX_STEPS, TimeGrid};
mod bundle;

/// `1 row`, `2 rows`.
fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
