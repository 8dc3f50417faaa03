//! The step solvers and the POD against dense algebra.

mod allocation;
mod bounds;
mod pod;
mod steps;
mod systems;
