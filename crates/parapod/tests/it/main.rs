//! The commands that need no service, through the binary, and the library.

mod accuracy;
mod bad_input;
mod commands;
#[path = "../shared/fixtures.rs"]
mod fixtures;
mod folder;
mod library;
mod means;
mod modules;
mod ordinary_input;
mod results;
mod stored;
mod support;
