//! The step solvers and the POD against dense algebra.

mod allocation;
mod pod;
mod steps;
mod systems;
