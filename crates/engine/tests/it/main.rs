//! Whole solves: accuracy, the methods and the stopping rule.

mod auto;
mod cases;
mod certified;
mod methods;
mod orders;
mod reference;
mod stopping;
mod support;
mod trust;
