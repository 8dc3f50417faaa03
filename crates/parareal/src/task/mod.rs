//! Tasks with names and types: what they compute, what they read and write, and what they report.

mod batch;
mod builder;
mod context;
mod operation;
mod summary;

pub use batch::batch;
pub use builder::{Builder, Name, Seat, Ticket};
pub use context::{Context, Input, basis_array, matrix_array, vector_array};
pub(crate) use operation::operation;
pub use operation::{Compute, Handler, Operation, execute};
pub(crate) use summary::summary;
pub use summary::{Numbers, Source};

pub use self::context::{Read, Write};
