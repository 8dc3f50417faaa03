//! Tests of meshes and assembly through the public interface.

mod boxes;
mod flaws;
mod forms;
mod gmsh;
mod matrices;
mod nonlinear;
mod pins;
mod public_data;
mod reading;
mod separation;
mod sketch;
mod splitting;
mod support;
mod validation;
mod vectors;
mod writer;
