//! Where the terms in the solution could give a step several solutions, or none.

mod hazards;
mod watch;
mod way;

pub(crate) use hazards::{Hazards, growth_rate};
pub(crate) use watch::{Reading, watch_from};
