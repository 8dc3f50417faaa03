//! Meshes and P1 finite elements: turns a [`Problem`] into a [`System`].
//!
//! A *point* is a corner of a cell. A *node* is a point together with its periodic twins. The
//! *unknowns* are the nodes whose value no boundary condition prescribes.

mod advice;
mod assembler;
mod averaged;
mod body;
mod capacity;
mod checks;
mod comparison;
mod coupled;
mod domain;
mod element;
mod equation;
mod field;
mod fields;
mod finite;
mod flaws;
mod folds;
mod form;
mod forms;
mod geometry;
mod gmsh;
mod graph;
mod groups;
mod hierarchy;
mod initial;
mod lanes;
mod lattice;
mod layout;
mod level;
mod lines;
mod local;
mod lumps;
mod matrices;
mod mesh;
mod moments;
mod nonlinear;
mod numbering;
mod observer;
mod parallel;
mod pins;
mod points;
mod polynomial;
mod sampler;
mod series;
mod sites;
mod size;
mod space;
mod streamline;
mod system;
mod tile;
mod time;
mod unfolded;
mod units;
mod validate;
mod vectors;
mod weak;

use std::sync::Arc;

use parapod_problem::{Error, Model, Place, Problem};
use parapod_system::{Csr, System};

pub use crate::checks::Review;
pub use crate::checks::blind::BlindSpots;
pub use crate::comparison::Norms;
pub use crate::coupled::Unit;
use crate::field::Field;
use crate::matrices::Matrices;
pub use crate::size::Size;
use crate::size::{require_room, system_bytes};
pub use crate::unfolded::Unfolded;

/// The positions of the nodes.
#[derive(Clone, Debug, PartialEq)]
pub struct Nodes {
    /// Coordinates for each node.
    pub dimension: usize,
    /// Node by node.
    pub coordinates: Vec<f64>,
}

enum Kind {
    Field(Box<Field>),
    /// With its warnings.
    Matrices(Matrices, Vec<String>),
    /// So many unknowns of a user's solver, of which nothing else is known.
    Opaque(usize),
}

/// A validated problem on its meshes, ready to be assembled. Level 0 is the full mesh, and each
/// further level is about half as fine. Methods panic for a level that does not exist.
pub struct Discretisation {
    problem: Arc<Problem>,
    kind: Kind,
}

impl Discretisation {
    /// Reads the mesh and checks the formulas on samples of it. A mesh whose system cannot fit in
    /// `memory` bytes is refused before it is built.
    pub fn new(problem: Arc<Problem>, memory: u64) -> Result<Self, Error> {
        Self::with_units(problem, memory, &[])
    }

    /// The same with the [`Self::units`] of an earlier one, unless there are none.
    pub fn with_units(problem: Arc<Problem>, memory: u64, units: &[Unit]) -> Result<Self, Error> {
        let kind = match &problem.model {
            Model::Pde(pde) => Kind::Field(Box::new(Field::new(&problem, pde, memory, units)?)),
            Model::System(system) => {
                let matrices = Matrices::new(system, problem.time, &size_place(&problem), memory)?;
                Kind::Matrices(matrices, system_warnings(&problem))
            }
            Model::Stepper(stepper) => Kind::Opaque(stepper.initial.len()),
        };
        Ok(Self { problem, kind })
    }

    fn field(&self) -> Option<&Field> {
        match &self.kind {
            Kind::Field(field) => Some(field),
            Kind::Matrices(..) | Kind::Opaque(_) => None,
        }
    }

    /// What may make the solution inaccurate, each with its place.
    pub fn warnings(&self) -> &[String] {
        match &self.kind {
            Kind::Field(field) => &field.warnings,
            Kind::Matrices(_, warnings) => warnings,
            Kind::Opaque(_) => &[],
        }
    }

    /// Those of [`Self::warnings`] that say what the mesh or the step misses of the formulas, found anew.
    pub fn unresolved(&self) -> Vec<String> {
        match (self.field(), &self.problem.model) {
            (Some(field), Model::Pde(pde)) => checks::before_run(&field.study(&self.problem, pde)),
            _ => system_warnings(&self.problem),
        }
    }

    /// What solves with half the step or half the cells may not show.
    pub fn blind_spots(&self) -> BlindSpots {
        match (self.field(), &self.problem.model) {
            (Some(field), Model::Pde(pde)) => checks::blind::of(&field.study(&self.problem, pde)),
            (_, Model::System(system)) => {
                let grid = self.problem.time;
                let signals = system.signals.iter().filter(|_| !grid.averages);
                let mut all = signals.chain(system.operators.iter().map(|it| &it.factor));
                let found = all.find(|formula| checks::blind::jumps_in_step(formula, grid));
                BlindSpots { in_step: found.map(|it| it.place().clone()), ..BlindSpots::default() }
            }
            _ => BlindSpots::default(),
        }
    }

    /// Begins to look at the results of a run.
    pub fn review(&self) -> Review<'_> {
        let on_mesh = self.field().zip(self.problem.pde());
        let study = on_mesh.map(|(field, pde)| field.study(&self.problem, pde));
        Review::new(&self.problem, self.observed_names(), study)
    }

    /// How the mesh that is solved on differs from its file. None of this needs mending.
    pub fn notes(&self) -> &[String] {
        self.field().map_or(&[], |field| &field.notes)
    }

    /// Whether the system has a nonlinear part.
    pub fn is_nonlinear(&self) -> bool {
        self.field().zip(self.problem.pde()).is_some_and(|(field, pde)| field.is_nonlinear(pde))
    }

    /// Whether the linear part of the system is a sum of fixed arrays times functions of time.
    pub fn separates(&self) -> bool {
        match &self.kind {
            Kind::Field(field) => field.equation.separates(),
            Kind::Matrices(matrices, _) => matrices.separates(),
            Kind::Opaque(_) => false,
        }
    }

    /// Whether the linear operator is the same at all times.
    pub fn has_steady_operator(&self) -> bool {
        match &self.kind {
            Kind::Field(field) => field.equation.has_steady_operator(),
            Kind::Matrices(matrices, _) => matrices.has_steady_operator(),
            Kind::Opaque(_) => false,
        }
    }

    /// The number of meshes; 1 for a matrix system.
    pub fn levels(&self) -> usize {
        self.field().map_or(1, |field| field.levels.len())
    }

    /// The extent of a level.
    pub fn size(&self, level: usize) -> Size {
        match &self.kind {
            Kind::Field(field) => field.size(level),
            Kind::Matrices(matrices, _) => matrices.size(),
            &Kind::Opaque(unknowns) => {
                let (nodes, bytes) = (unknowns, 8 * unknowns as u64);
                Size { unknowns, nodes, cells: 0, nonzeros: 0, dimension: 0, is_box: false, bytes }
            }
        }
    }

    /// Assembles a level on the current rayon pool; the result is the same to the last bit for any
    /// number of threads. Only level 0 has an observer. Fails for a formula that is bad somewhere
    /// between the samples of [`Self::new`].
    pub fn assemble(&self, level: usize) -> Result<System, Error> {
        match (&self.kind, &self.problem.model) {
            (Kind::Field(field), Model::Pde(pde)) => {
                system::assemble(field, &self.problem, pde, level)
            }
            (Kind::Matrices(matrices, _), Model::System(system)) => Ok(matrices.assemble(system)),
            _ => Err(self.place().error("has no system to assemble")),
        }
    }

    /// Interpolation from the unknowns of `level + 1` to those of `level`, with prescribed values
    /// taken as zero.
    pub fn prolongation(&self, level: usize) -> Csr {
        self.field().expect("a matrix system has one level").prolongation(level)
    }

    /// The nodes of the full mesh; `None` for a matrix system.
    pub fn nodes(&self) -> Option<Nodes> {
        let geometry = &self.field()?.levels[0].geometry;
        let dimension = geometry.dimension();
        let positions = (0..geometry.node_count()).map(|node| geometry.node_position(node));
        Some(Nodes {
            dimension,
            coordinates: positions.flat_map(|at| at.into_iter().take(dimension)).collect(),
        })
    }

    /// What the unknowns of each variable are measured in; none if they are simply its values.
    pub fn units(&self) -> &[Unit] {
        self.field().filter(|field| field.layout.is_coupled).map_or(&[], |field| &field.units)
    }

    /// The value at each of [`Self::nodes`] of one variable after another, given the unknowns of
    /// level 0 at time `t`.
    pub fn nodal_values(&self, t: f64, unknowns: &[f64]) -> Vec<f64> {
        match self.field().zip(self.problem.pde()) {
            Some((field, pde)) => field.nodal_values(pde, t, unknowns),
            None => unknowns.to_vec(),
        }
    }

    /// The full mesh for a viewer; `None` for a matrix system.
    pub fn unfolded(&self) -> Option<Unfolded<'_>> {
        Some(Unfolded(&self.field()?.levels[0].geometry))
    }

    /// The observer's names: those of `[output]`, or `y1`, `y2` and so on.
    pub fn observed_names(&self) -> Vec<String> {
        match &self.problem.model {
            Model::Pde(_) => self.problem.output.names(),
            Model::System(system) => matrices::names(system),
            Model::Stepper(_) => Vec::new(),
        }
    }

    /// Where the size of the problem is set.
    pub fn place(&self) -> Place {
        size_place(&self.problem)
    }
}

fn size_place(problem: &Problem) -> Place {
    match &problem.model {
        Model::Pde(pde) => pde.mesh.size_place.clone(),
        Model::System(_) => problem.place("system"),
        Model::Stepper(_) => problem.place("stepper.initial"),
    }
}

fn system_warnings(problem: &Problem) -> Vec<String> {
    match &problem.model {
        Model::System(system) => checks::of_system(system, (problem.time, problem.scheme)),
        Model::Pde(_) | Model::Stepper(_) => Vec::new(),
    }
}
