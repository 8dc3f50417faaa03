//! The domain of an equation.

use std::f64::consts::PI;
use std::sync::Arc;

use crate::{Formula, Place, Variable};

/// The most cells (cubes, squares or intervals) that a box may have, after refinement.
pub const MAX_CELLS: usize = 1 << 30;

/// The sides of a box: side `2 * axis` is the lower one, and side `2 * axis + 1` faces it.
pub const SIDES: [&str; 6] = ["xmin", "xmax", "ymin", "ymax", "zmin", "zmax"];

/// The `[mesh]` section.
#[derive(Clone, Debug)]
pub struct Mesh {
    /// The mesh before refinement.
    pub shape: Shape,
    /// Uniform refinements still to be made; on a box each doubles every count of cells.
    pub refine: u32,
    /// What to blame for a mesh that is too large: `refine`, `cells` or `file`.
    pub size_place: Place,
    /// The solid that the mesh stands for, if it is a section through one.
    pub symmetry: Option<Symmetry>,
}

/// A solid in which nothing changes around an axis or a centre. `x` is the radius.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Symmetry {
    /// In 1D a cylinder of unit length; in 2D `y` is the axis.
    Axial,
    /// In 1D.
    Spherical,
}

impl Symmetry {
    pub(crate) const ALL: [Self; 2] = [Self::Axial, Self::Spherical];

    /// As a problem file spells it.
    pub fn name(self) -> &'static str {
        ["axial", "spherical"][self as usize]
    }

    /// The length of the circle, or the area of the sphere, that a point stands for.
    pub fn weight(self) -> Formula {
        let x = Formula::variable(Variable::X);
        match self {
            Self::Axial => &Formula::constant(2.0 * PI) * &x,
            Self::Spherical => &Formula::constant(4.0 * PI) * &(&x * &x),
        }
    }
}

/// Where a mesh comes from.
#[derive(Clone, Debug)]
pub enum Shape {
    /// A generated box.
    Box(BoxMesh),
    /// A Gmsh file.
    File(MeshFile),
}

/// A box. The lists have one entry for each of 1 to 3 axes.
#[derive(Clone, Debug, PartialEq)]
pub struct BoxMesh {
    /// The lowest corner.
    pub origin: Vec<f64>,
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
    /// The positive factor of its coordinates.
    pub scale: f64,
    /// Whether nodes that coincide are joined.
    pub glue: bool,
    /// The `file` key.
    pub place: Place,
}
