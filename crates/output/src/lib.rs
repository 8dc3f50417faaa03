//! The result folder of parapod: NumPy arrays, the series, files for ParaView and the report.
//!
//! Everything here takes plain data. [`Results`] is given one state at a time, so its memory does
//! not grow with the number of states.

mod folder;
mod mesh;
mod npy;
mod page;
mod picture;
mod report;
mod results;
mod series;
mod spread;
mod text;
mod timeline;
mod vtk;

pub use folder::{Error, is_result_file};
pub use mesh::Mesh;
pub use report::{
    FORMAT, IterationReport, Phases, Quantity, Report, Speedup, SpeedupPoint, Timing, Verdict,
};
pub use results::{Layout, Results};
pub use text::{counted, duration, scientific, significant};
pub use timeline::{Activity, Span};
