//! Tests of the public interface.

mod encoding;
mod local;
mod objects;
mod projection;
mod scheduler;
mod simulation;
mod toy;
