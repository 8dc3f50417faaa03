//! `learned`: parareal whose coarse propagator `G` is corrected by what earlier passes saw.
//!
//! Every fine solve gives a *sample*: a start, and the *miss* `F - G` there. Plain parareal takes the miss
//! at a new start to be that at the old one. This method estimates it from the samples nearby.
//!
//! | module | holds |
//! | --- | --- |
//! | `samples` | how samples are shortened and stored |
//! | `fit` | the weights of the samples for a start |
//! | `trial` | solves from starts that may be out of a solver's range |
//! | `coarse` | the corrected propagator |
//! | `course`, `method` | the tasks of a pass; the defaults and the costs |

mod coarse;
mod course;
mod fit;
mod method;
mod samples;
mod trial;

pub use method::{Learned, handlers};
