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
//! let source = &problem.pde().unwrap().equation.source;
//! assert_eq!(source.eval(&Point::at(&[0.0], 3.0)), 3.0);
//! # Ok::<(), parapod_problem::Error>(())
//! ```

mod bundle;
mod digest;
mod document;
mod error;
mod files;
mod fingerprint;
mod formula;
mod load;
mod pde;
mod problem;
mod read;
mod schema;
mod system;
mod table;
mod time;
mod wide;

pub use bundle::Bundle;
pub use error::{Error, Place, escape, quote};
pub use formula::{Batch, Extent, Formula, Interval, Point, Scratch, Values, Variable};
pub use pde::{
    Boundary, BoxMesh, Condition, Diffusion, Equation, Initial, MAX_CELLS, Mesh, MeshFile, Pde,
    Region, SIDES, Shape, Split, Velocity,
};
pub use problem::{Integral, Method, Model, Output, Parareal, Probe, Problem, Scheme};
pub use schema::json_schema;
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
