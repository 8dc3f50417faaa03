//! Whole solves: accuracy, the methods and error control.

mod auto;
mod cases;
mod certified;
mod learned;
mod mesh_traps;
mod methods;
mod orders;
mod physics;
mod reference;
mod routes;
mod stopping;
mod support;
mod traps;
mod trust;
