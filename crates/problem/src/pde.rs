//! A partial differential equation on a mesh.

use std::sync::Arc;

use crate::{Data, Error, Formula, Mesh, Place, Shape, Variable, Vector};

/// Equations of the form
/// `capacity du/dt - div(diffusion grad u) + velocity . grad u + reaction u = source`.
///
/// In the formulas of a variable's equation, regions and boundaries, `u` is that variable, and any
/// other is a [`Variable::Other`].
#[derive(Clone, Debug)]
pub struct Pde {
    /// The domain.
    pub mesh: Mesh,
    /// Those of the `[variable]` sections; empty for `[equation]`.
    pub names: Vec<String>,
    /// For each variable, the coefficients wherever no region overrides them.
    pub equations: Vec<Equation>,
    /// In file order. Empty on a box.
    pub regions: Vec<Region>,
    /// In file order. On a box each name is one of [`crate::SIDES`] that exists and is not periodic.
    pub boundaries: Vec<Boundary>,
    /// In file order.
    pub points: Vec<PointSource>,
    /// The entries of `[data]`.
    pub data: Vec<Arc<Data>>,
    /// Whether its steady state is wanted.
    pub is_steady: bool,
}

/// The `[equation]` section, or a `[variable]`. What the file leaves out is zero.
#[derive(Clone, Debug)]
pub struct Equation {
    /// `equation` or `variable.NAME`.
    pub key: String,
    /// `None` is a capacity of 1.
    pub storage: Option<Storage>,
    /// In `x y z t u`.
    pub diffusion: Diffusion,
    /// In `x y z t u`.
    pub velocity: Option<Velocity>,
    /// In `x y z t u`.
    pub reaction: Formula,
    /// In `x y z t u`.
    pub source: Formula,
    /// The state at time zero.
    pub initial: Initial,
    /// Whether to add streamline diffusion.
    pub stabilise: bool,
    /// Whether the transport is `div(velocity u)`.
    pub conservative: bool,
    /// Whether the mass matrix is diagonal, and reactions are taken at the nodes.
    pub lumped: bool,
}

/// The first term of an equation.
#[derive(Clone, Debug)]
pub enum Storage {
    /// `capacity du/dt`, in `x y z t u`.
    Capacity(Formula),
    /// `d(content)/dt`, in `x y z u`.
    Content(Formula),
}

impl Storage {
    /// The capacity or the content.
    pub fn formula(&self) -> &Formula {
        let (Self::Capacity(formula) | Self::Content(formula)) = self;
        formula
    }

    /// Whether it is a capacity that changes in time, or with the solution.
    pub fn is_changing(&self) -> bool {
        matches!(self, Self::Capacity(it) if it.depends_on(Variable::T) || it.depends_on_solution())
    }
}

/// A diffusion coefficient. Only constant entries have been checked for their sign.
#[derive(Clone, Debug)]
pub enum Diffusion {
    /// The same in every direction.
    Scalar(Formula),
    /// One entry for each axis, and the place of the list.
    Diagonal(Vec<Formula>, Place),
    /// The rows of a square matrix, and the place of the list.
    Tensor(Vec<Vec<Formula>>, Place),
}

impl Diffusion {
    /// Every entry, row by row.
    pub fn formulas(&self) -> Vec<&Formula> {
        match self {
            Self::Scalar(value) => vec![value],
            Self::Diagonal(entries, _) => entries.iter().collect(),
            Self::Tensor(rows, _) => rows.iter().flatten().collect(),
        }
    }

    /// The `diffusion` key.
    pub fn place(&self) -> &Place {
        match self {
            Self::Scalar(value) => value.place(),
            Self::Diagonal(_, place) | Self::Tensor(_, place) => place,
        }
    }
}

/// A velocity field.
#[derive(Clone, Debug)]
pub struct Velocity {
    /// One for each axis.
    pub components: Vec<Formula>,
    /// The `velocity` key.
    pub place: Place,
}

/// A state at time zero.
#[derive(Clone, Debug)]
pub enum Initial {
    /// In `x y z t`, to be evaluated at `t = 0`.
    Formula(Formula),
    /// One value for each column of `states.npy`; the length has not been checked.
    Values(Vector),
}

/// A `[region.NAME]` section: what differs for one variable in a physical group.
#[derive(Clone, Debug)]
pub struct Region {
    /// The index of the variable.
    pub variable: usize,
    /// The group's name or number.
    pub name: String,
    /// Where the name stands.
    pub place: Place,
    /// Replaces [`Equation::storage`].
    pub storage: Option<Storage>,
    /// Replaces [`Equation::diffusion`].
    pub diffusion: Option<Diffusion>,
    /// Replaces [`Equation::velocity`].
    pub velocity: Option<Velocity>,
    /// Replaces [`Equation::reaction`].
    pub reaction: Option<Formula>,
    /// Replaces [`Equation::source`].
    pub source: Option<Formula>,
    /// Replaces [`Equation::initial`].
    pub initial: Option<Formula>,
}

/// What a `[boundary.NAME]` section says of one variable.
#[derive(Clone, Debug)]
pub struct Boundary {
    /// The index of the variable.
    pub variable: usize,
    /// A side of a box, or a physical group's name or number.
    pub name: String,
    /// Where the name stands.
    pub place: Place,
    /// What holds there.
    pub condition: Condition,
}

/// A boundary condition, with formulas in `x y z t` and, but for a value, in `u`.
#[derive(Clone, Debug)]
#[allow(clippy::large_enum_variant, reason = "a problem has only a few")]
pub enum Condition {
    /// `u = value`.
    Value(Formula),
    /// What enters the domain is the sum of these parts.
    Natural {
        /// Positive into the domain.
        flux: Option<Formula>,
        /// `transfer` and `ambient`, for `transfer (ambient - u)`.
        transfer: Option<[Formula; 2]>,
        /// The `outflow` key, if the velocity carries `u` out.
        outflow: Option<Place>,
    },
    /// `u` may jump, and the flux is this times the jump.
    Contact(Formula),
}

impl Condition {
    /// Its formulas.
    pub fn formulas(&self) -> Vec<&Formula> {
        match self {
            Self::Value(formula) | Self::Contact(formula) => vec![formula],
            Self::Natural { flux, transfer, .. } => {
                flux.iter().chain(transfer.iter().flatten()).collect()
            }
        }
    }
}

/// What a `[point.NAME]` section gives one variable.
#[derive(Clone, Debug)]
pub struct PointSource {
    /// The index of the variable.
    pub variable: usize,
    /// One coordinate for each axis, in `t`.
    pub at: Vec<Formula>,
    /// The `at` key.
    pub place: Place,
    /// The total strength, in `x y z t`.
    pub source: Formula,
}

impl Pde {
    /// The number of axes, if it is known without reading a mesh file.
    pub fn dimension(&self) -> Option<usize> {
        match &self.mesh.shape {
            Shape::Box(shape) => Some(shape.lengths.len()),
            Shape::File(_) => None,
        }
    }

    /// Whether any coefficient depends on the solution.
    pub fn is_nonlinear(&self) -> bool {
        let mut all = (0..self.equations.len()).flat_map(|variable| self.formulas(variable));
        all.any(Formula::depends_on_solution)
    }

    /// The regions of a variable.
    pub fn regions_of(&self, variable: usize) -> impl Iterator<Item = &Region> {
        self.regions.iter().filter(move |region| region.variable == variable)
    }

    /// The conditions on a variable, each with its index.
    pub fn boundaries_of(&self, variable: usize) -> impl Iterator<Item = (usize, &Boundary)> {
        self.boundaries.iter().enumerate().filter(move |(_, each)| each.variable == variable)
    }

    /// The capacities and contents that are given for a variable.
    pub fn storages(&self, variable: usize) -> impl Iterator<Item = &Storage> {
        let regional = self.regions_of(variable).flat_map(|region| &region.storage);
        self.equations[variable].storage.iter().chain(regional)
    }

    /// Whether a variable has a `content` anywhere.
    pub fn has_content(&self, variable: usize) -> bool {
        self.storages(variable).any(|storage| matches!(storage, Storage::Content(_)))
    }

    /// Whether a variable's first term is no constant matrix times `du/dt`.
    pub fn has_changing_storage(&self, variable: usize) -> bool {
        self.has_content(variable) || self.storages(variable).any(Storage::is_changing)
    }

    fn diffusions(&self, variable: usize) -> impl Iterator<Item = &Diffusion> {
        let regional = self.regions_of(variable).flat_map(|region| &region.diffusion);
        std::iter::once(&self.equations[variable].diffusion).chain(regional)
    }

    /// The velocities that are given for a variable.
    pub fn velocities(&self, variable: usize) -> impl Iterator<Item = &Velocity> {
        let regional = self.regions_of(variable).flat_map(|region| &region.velocity);
        self.equations[variable].velocity.iter().chain(regional)
    }

    /// Every formula of a variable's equation, regions, boundaries and points.
    pub fn formulas(&self, variable: usize) -> Vec<&Formula> {
        let equation = &self.equations[variable];
        let mut all: Vec<_> = self.diffusions(variable).flat_map(Diffusion::formulas).collect();
        all.extend(self.velocities(variable).flat_map(|velocity| &velocity.components));
        all.extend([&equation.reaction, &equation.source]);
        all.extend(self.storages(variable).map(Storage::formula));
        if let Initial::Formula(initial) = &equation.initial {
            all.push(initial);
        }
        for region in self.regions_of(variable) {
            all.extend([&region.reaction, &region.source, &region.initial].into_iter().flatten());
        }
        all.extend(self.boundaries_of(variable).flat_map(|(_, each)| each.condition.formulas()));
        let points = self.points.iter().filter(|point| point.variable == variable);
        all.extend(points.flat_map(|point| point.at.iter().chain([&point.source])));
        all
    }

    pub(crate) fn check_dimension(&self, dimension: usize) -> Result<(), Error> {
        for point in &self.points {
            check_length(point.at.len(), "coordinate", dimension, &point.place)?;
        }
        for variable in 0..self.equations.len() {
            for velocity in self.velocities(variable) {
                check_length(velocity.components.len(), "component", dimension, &velocity.place)?;
            }
            for diffusion in self.diffusions(variable) {
                let (length, noun) = match diffusion {
                    Diffusion::Scalar(_) => continue,
                    Diffusion::Diagonal(list, _) => (list.len(), "value"),
                    Diffusion::Tensor(rows, _) => (rows.len(), "row"),
                };
                check_length(length, noun, dimension, diffusion.place())?;
            }
            for formula in self.formulas(variable) {
                self.check_axes(formula, variable, dimension)?;
            }
        }
        Ok(())
    }

    /// For a formula in which `u` is the variable `own`.
    pub(crate) fn check_axes(
        &self,
        formula: &Formula,
        own: usize,
        dimension: usize,
    ) -> Result<(), Error> {
        let is_absent = |variable: &Variable| {
            let lists = [Variable::SPACE, Variable::GRADIENT];
            lists.iter().any(|axes| axes[dimension..].contains(&variable.kind()))
        };
        formula.variables().find(is_absent).map_or(Ok(()), |variable| {
            let name = variable.spelled(&self.names, own);
            Err(formula.error(format!("uses `{name}`, but the mesh is {dimension}D")))
        })
    }
}

pub(crate) fn check_length(
    length: usize,
    noun: &str,
    dimension: usize,
    place: &Place,
) -> Result<(), Error> {
    if length == dimension {
        return Ok(());
    }
    let found = crate::counted(length, noun);
    Err(place.error(format!("has {found}, but a {dimension}D mesh needs {dimension}")))
}
