//! A partial differential equation on a mesh.

use std::sync::Arc;

use crate::{Error, Formula, Place, Variable, Vector};

/// The most cells (cubes, squares or intervals) that a box may have, after refinement.
pub const MAX_CELLS: usize = 1 << 30;

/// The sides of a box: side `2 * axis` is at the origin, and side `2 * axis + 1` faces it.
pub const SIDES: [&str; 6] = ["xmin", "xmax", "ymin", "ymax", "zmin", "zmax"];

/// `du/dt - div(diffusion grad u) + velocity . grad u + reaction u = source`.
#[derive(Clone, Debug)]
pub struct Pde {
    /// The domain.
    pub mesh: Mesh,
    /// The coefficients, wherever no region overrides them.
    pub equation: Equation,
    /// In file order. Empty on a box.
    pub regions: Vec<Region>,
    /// In file order. On a box each name is one of [`SIDES`] that exists and is not periodic.
    pub boundaries: Vec<Boundary>,
}

/// The `[mesh]` section.
#[derive(Clone, Debug)]
pub struct Mesh {
    /// The mesh before refinement.
    pub shape: Shape,
    /// Uniform refinements still to be made; on a box each doubles every count of cells.
    pub refine: u32,
    /// What to blame for a mesh that is too large: `refine`, `cells` or `file`.
    pub size_place: Place,
}

/// Where a mesh comes from.
#[derive(Clone, Debug)]
pub enum Shape {
    /// A generated box.
    Box(BoxMesh),
    /// A Gmsh file.
    File(MeshFile),
}

/// A box from the origin. The three lists have one entry for each of 1 to 3 axes.
#[derive(Clone, Debug, PartialEq)]
pub struct BoxMesh {
    /// Positive side lengths.
    pub lengths: Vec<f64>,
    /// At least 1, and at least 2 along a periodic axis once refined.
    pub cells: Vec<usize>,
    /// Whether each axis wraps around.
    pub periodic: Vec<bool>,
    /// How cells are cut into simplices.
    pub split: Split,
}

/// How the cells of a box are cut into simplices.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Split {
    /// Every cell along the same diagonal.
    #[default]
    Kuhn,
    /// Mirrored from cell to cell.
    Bisection,
}

impl Split {
    pub(crate) const ALL: [Self; 2] = [Self::Kuhn, Self::Bisection];

    /// As a problem file spells it.
    pub fn name(self) -> &'static str {
        ["kuhn", "bisection"][self as usize]
    }
}

/// A Gmsh file, not yet parsed.
#[derive(Clone, Debug)]
pub struct MeshFile {
    /// The name as the problem spells it.
    pub name: String,
    /// The contents, decompressed if they were gzipped.
    pub bytes: Arc<[u8]>,
    /// Whether `$Periodic` is required (`true`), ignored (`false`) or used if it is there.
    pub periodic: Option<bool>,
    /// The `file` key.
    pub place: Place,
}

/// The `[equation]` section. What the file leaves out is zero.
#[derive(Clone, Debug)]
pub struct Equation {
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

/// A `[region.NAME]` section: what differs from `[equation]` in a physical group.
#[derive(Clone, Debug)]
pub struct Region {
    /// The group's name or number.
    pub name: String,
    /// Where the name stands.
    pub place: Place,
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

/// A `[boundary.NAME]` section.
#[derive(Clone, Debug)]
pub struct Boundary {
    /// A side of a box, or a physical group's name or number.
    pub name: String,
    /// Where the name stands.
    pub place: Place,
    /// What holds there.
    pub condition: Condition,
}

/// A boundary condition, with formulas in `x y z t`.
#[derive(Clone, Debug)]
pub enum Condition {
    /// `u = value`.
    Value(Formula),
    /// `n . diffusion grad u = flux`: positive into the domain.
    Flux(Formula),
    /// `n . diffusion grad u = transfer (ambient - u)`.
    Transfer {
        /// The transfer coefficient.
        transfer: Formula,
        /// The value outside.
        ambient: Formula,
    },
}

impl Pde {
    /// The number of axes, if it is known without reading a mesh file.
    pub fn dimension(&self) -> Option<usize> {
        match &self.mesh.shape {
            Shape::Box(shape) => Some(shape.lengths.len()),
            Shape::File(_) => None,
        }
    }

    /// Whether any coefficient depends on `u`.
    pub fn is_nonlinear(&self) -> bool {
        self.formulas().iter().any(|formula| formula.depends_on(Variable::U))
    }

    fn diffusions(&self) -> impl Iterator<Item = &Diffusion> {
        let regional = self.regions.iter().flat_map(|region| &region.diffusion);
        std::iter::once(&self.equation.diffusion).chain(regional)
    }

    fn velocities(&self) -> impl Iterator<Item = &Velocity> {
        self.equation.velocity.iter().chain(self.regions.iter().flat_map(|region| &region.velocity))
    }

    /// Every formula of the equation, the regions and the boundaries.
    pub fn formulas(&self) -> Vec<&Formula> {
        let mut all: Vec<_> = self.diffusions().flat_map(Diffusion::formulas).collect();
        all.extend(self.velocities().flat_map(|velocity| &velocity.components));
        all.extend([&self.equation.reaction, &self.equation.source]);
        if let Initial::Formula(initial) = &self.equation.initial {
            all.push(initial);
        }
        for region in &self.regions {
            all.extend([&region.reaction, &region.source, &region.initial].into_iter().flatten());
        }
        for boundary in &self.boundaries {
            match &boundary.condition {
                Condition::Value(formula) | Condition::Flux(formula) => all.push(formula),
                Condition::Transfer { transfer, ambient } => all.extend([transfer, ambient]),
            }
        }
        all
    }

    pub(crate) fn check_dimension(&self, dimension: usize) -> Result<(), Error> {
        for velocity in self.velocities() {
            check_length(velocity.components.len(), "component", dimension, &velocity.place)?;
        }
        for diffusion in self.diffusions() {
            match diffusion {
                Diffusion::Scalar(_) => {}
                Diffusion::Diagonal(list, at) => check_length(list.len(), "value", dimension, at)?,
                Diffusion::Tensor(rows, at) => check_length(rows.len(), "row", dimension, at)?,
            }
        }
        self.formulas().iter().try_for_each(|formula| check_axes(formula, dimension))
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

pub(crate) fn check_axes(formula: &Formula, dimension: usize) -> Result<(), Error> {
    let mut absent =
        Variable::SPACE.iter().skip(dimension).chain(Variable::GRADIENT.iter().skip(dimension));
    match absent.find(|&&variable| formula.depends_on(variable)) {
        Some(variable) => {
            Err(formula.error(format!("uses `{variable}`, but the mesh is {dimension}D")))
        }
        None => Ok(()),
    }
}
