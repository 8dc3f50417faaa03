//! Tests of meshes and assembly through the public interface.

mod boxes;
mod forms;
mod gmsh;
mod matrices;
mod nonlinear;
mod public_data;
mod separation;
mod support;
mod validation;
mod vectors;
mod writer;
