//! The commands that need no service, through the binary, and the library.

mod bad_input;
mod commands;
mod folder;
mod library;
mod ordinary_input;
mod results;
mod support;
