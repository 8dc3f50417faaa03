//! Problem files, formulas and input readers.
//!
//! ```
//! use parapod_problem::{Bundle, Point, Problem};
//!
//! let text = r#"
//!     mesh = { box = ["2*pi"], cells = 32 }
//!     equation = { diffusion = 0.1, source = "t * cos(x)" }
//!     time = { end = 1, step = "1/65" }
//! "#;
//! let problem = Problem::parse(&Bundle::from_text("wave.toml", text))?;
//! assert_eq!(problem.time.steps, 65);
//! let source = &problem.pde().unwrap().equations[0].source;
//! assert_eq!(source.eval(&Point::at(&[0.0], 3.0)), 3.0);
//! # Ok::<(), parapod_problem::Error>(())
//! ```

mod bundle;
mod data;
mod digest;
mod document;
mod error;
mod files;
mod fingerprint;
mod formula;
mod load;
mod mesh;
mod output;
mod pde;
mod problem;
mod read;
mod schema;
mod statement;
mod stepper;
mod system;
mod table;
mod time;
mod wide;

pub use bundle::Bundle;
pub use data::{Data, On};
pub use error::{Error, Place, escape, quote};
pub use formula::{
    Batch, Extent, Field, Formula, Interval, MAX_VARIABLES, Mean, Point, Scratch, Values, Variable,
};
pub use mesh::{BoxMesh, MAX_CELLS, Mesh, MeshFile, SIDES, Shape, Split, Symmetry};
pub use output::{Content, Flux, Output, Probe, Recorded};
pub use pde::{
    Boundary, Condition, Diffusion, Equation, Initial, Pde, PointSource, Region, Storage, Velocity,
};
pub use problem::{Method, Model, Parareal, Problem, Scheme};
pub use schema::json_schema;
pub use statement::Statement;
pub use stepper::{MAX_STEPPER_NAME, NamedStepper, is_stepper_name};
pub use system::{Matrix, MatrixSystem, Operator, Vector};
pub use time::{MAX_STEPS, TimeGrid};
pub use wide::in_wide_registers;

/// `1 row`, `2 rows`.
fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// A number for a message: twelve digits at most, and no long run of zeros.
fn show(value: f64) -> String {
    let value = format!("{value:.11e}").parse().unwrap_or(value);
    let is_plain = value == 0.0 || (1e-4..1e12).contains(&value.abs());
    if is_plain { value.to_string() } else { format!("{value:e}") }
}
