//! Tests of the public interface.

mod backups;
mod bench;
mod encoding;
mod local;
mod objects;
mod projection;
mod rewind;
mod scheduler;
mod simulation;
mod stragglers;
mod toy;
mod world;
