//! The services as real processes on loopback.
#![cfg(unix)]

mod faults;
#[path = "../shared/fixtures.rs"]
mod fixtures;
mod harness;
mod jobs;
mod process;
mod results;
mod security;
mod storage;
mod stored;
