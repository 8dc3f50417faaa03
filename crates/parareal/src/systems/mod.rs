//! A problem given as a `System` on each of its meshes: its states, its fine propagator, what can be
//! proved about it, and what its coarse propagators share.

mod coarse;
mod inspect;
mod level;
mod levels;
mod mean;
mod sampled;
mod sizes;
mod snapshots;

pub use coarse::{Start, correction, guess};
pub use level::{Level, Model};
pub use levels::{Run, Systems};
pub use sampled::{Sampled, weighted_sum};
pub use snapshots::{Collector, Factor, factor_arrays};
