//! The services as real processes on loopback.
#![cfg(unix)]

mod faults;
mod harness;
mod jobs;
mod process;
mod results;
mod security;
mod storage;
