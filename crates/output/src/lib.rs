//! The result folder of parapod: NumPy arrays, the series, files for ParaView and the report.
//!
//! Everything here takes plain data. [`Results`] is given one state at a time, so its memory does
//! not grow with the number of states.

mod accuracy;
mod evidence;
mod extent;
mod folder;
mod mesh;
mod npy;
mod page;
mod picture;
mod report;
mod results;
mod series;
mod spread;
mod statement;
mod text;
mod timeline;
mod vtk;

pub use accuracy::{Accuracy, QuantityAccuracy, Refine};
pub use evidence::{Document, ErrorControl, Evidence, Stretch};
pub use extent::Extent;
pub use folder::{Error, is_result_file};
pub use mesh::Mesh;
pub use report::{
    FORMAT, IterationReport, Phases, Quantity, Report, Speedup, SpeedupPoint, Timing, Verdict,
};
pub use results::{Layout, Results};
pub use statement::Topic;
pub use text::{counted, duration, scientific, significant};
pub use timeline::{Activity, Span};
