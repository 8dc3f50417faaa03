//! The commands that need no service, through the binary, and the library.

mod accuracy;
mod bad_input;
mod commands;
#[path = "../shared/fixtures.rs"]
mod fixtures;
mod folder;
mod library;
mod means;
mod memory;
#[cfg(unix)]
#[path = "../shared/model.rs"]
mod model;
mod modules;
mod ordinary_input;
mod results;
#[cfg(unix)]
mod steppers;
mod stored;
mod support;
