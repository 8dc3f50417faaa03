//! The services as real processes on loopback.
#![cfg(unix)]

mod buckets;
mod faults;
#[path = "../shared/fixtures.rs"]
mod fixtures;
mod harness;
mod jobs;
mod launch;
mod memory;
#[path = "../shared/model.rs"]
mod model;
mod process;
mod results;
mod security;
mod steppers;
mod storage;
mod stored;
mod stragglers;
