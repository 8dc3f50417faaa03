//! Tests of the public interface.

mod bench;
mod encoding;
mod local;
mod objects;
mod projection;
mod rewind;
mod scheduler;
mod simulation;
mod toy;
