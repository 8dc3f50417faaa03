//! The methods. Each is a file or a folder here, and a line in [`METHODS`].

mod adaptive;
mod certified;
mod coarse_mesh;
mod correction;
mod executor;
mod fixed_pod;
mod galerkin;
mod learned;
mod method;
mod multilevel;
mod plain;
mod pooled;
mod sequential;

pub use executor::{Tasks, on_threads};
pub use learned::{Learned, handlers as sweeps};
pub use method::{Dependence, Facts, Footprint, Forecast, Machines, Method, Warmup};
pub use plain::Plain;

pub use crate::plan::SEQUENTIAL;

/// Every method, in the order in which advice names them.
pub const METHODS: &[&dyn Method] = &[
    &sequential::Sequential,
    &certified::Certified,
    &multilevel::Multilevel,
    &pooled::Pooled,
    &adaptive::Adaptive,
    &Learned,
    &coarse_mesh::CoarseMesh,
    &fixed_pod::FixedPod,
    &Plain,
];

/// The method of this name.
pub fn method(name: &str) -> Option<&'static dyn Method> {
    METHODS.iter().copied().find(|method| method.name() == name)
}
