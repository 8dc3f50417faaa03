//! A validated problem.

use std::collections::HashMap;
use std::fmt;

use crate::pde::{check_axes, check_length};
use crate::{Error, Formula, MatrixSystem, Pde, Place, TimeGrid};

/// A problem file, parsed and validated as far as is possible without a mesh.
#[derive(Clone, Debug)]
pub struct Problem {
    /// The file's name without folder and extension.
    pub name: String,
    /// What is solved.
    pub model: Model,
    /// The steps of the fine solver.
    pub time: TimeGrid,
    /// How it steps.
    pub scheme: Scheme,
    /// The `[parareal]` section.
    pub parareal: Parareal,
    /// The `[output]` section.
    pub output: Output,
    pub(crate) warnings: Vec<String>,
    pub(crate) fingerprint: String,
    pub(crate) places: HashMap<String, Place>,
}

impl Problem {
    /// What was accepted but may surprise, each with its place.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// 32 hexadecimal digits that stand for the problem's meaning: its values and the contents of
    /// its files, but not comments, key order, encodings, file names, `parareal.max_iterations` or
    /// `output.vtu_every`.
    pub fn fingerprint(&self) -> &str {
        &self.fingerprint
    }

    /// The place of a section or of one of its keys, such as `parareal.warmup`; for a key that
    /// was left out, that of the section or the file.
    pub fn place(&self, key: &str) -> Place {
        let section = key.split('.').next().unwrap_or_default();
        let found = [key, section, ""].into_iter().find_map(|key| self.places.get(key));
        found.cloned().unwrap_or_default().with_key(key)
    }

    /// The equation, unless the problem is a `[system]`.
    pub fn pde(&self) -> Option<&Pde> {
        match &self.model {
            Model::Pde(pde) => Some(pde),
            Model::System(_) => None,
        }
    }

    /// Checks the lengths of velocities, tensors and probes, and the variables of every formula,
    /// against the dimension of a mesh file. For a box, parsing has done so.
    pub fn check_dimension(&self, dimension: usize) -> Result<(), Error> {
        self.pde().map_or(Ok(()), |pde| pde.check_dimension(dimension))?;
        for probe in &self.output.probes {
            check_length(probe.point.len(), "coordinate", dimension, &probe.place)?;
        }
        self.output.integrals.iter().try_for_each(|each| check_axes(&each.integrand, dimension))
    }
}

/// What is solved.
#[derive(Clone, Debug)]
pub enum Model {
    /// `[mesh]`, `[equation]`, `[region]` and `[boundary]`.
    Pde(Box<Pde>),
    /// `[system]`.
    System(Box<MatrixSystem>),
}

/// A time-stepping scheme.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Scheme {
    /// First order.
    #[default]
    ImplicitEuler,
    /// Second order, without damping.
    CrankNicolson,
    /// Second order, with two steps.
    Bdf2,
}

impl Scheme {
    pub(crate) const ALL: [Self; 3] = [Self::ImplicitEuler, Self::CrankNicolson, Self::Bdf2];

    /// As a problem file spells it.
    pub fn name(self) -> &'static str {
        match self {
            Self::ImplicitEuler => "implicit-euler",
            Self::CrankNicolson => "crank-nicolson",
            Self::Bdf2 => "bdf2",
        }
    }
}

impl fmt::Display for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

macro_rules! methods {
    ($($variant:ident = $name:literal,)*) => {
        /// A way to solve.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
        pub enum Method {
            /// Chosen by the problem and the number of workers.
            #[default]
            Auto,
            $(#[doc = concat!("`", $name, "`.")] $variant,)*
        }

        impl Method {
            /// Every method that a problem file may name.
            pub const ALL: [Self; 1 + [$($name),*].len()] = [Self::Auto, $(Self::$variant),*];

            /// As a problem file spells it.
            pub fn name(self) -> &'static str {
                match self {
                    Self::Auto => "auto",
                    $(Self::$variant => $name,)*
                }
            }
        }
    };
}

methods! {
    Adaptive = "adaptive",
    FixedPod = "fixed-pod",
    CoarseMesh = "coarse-mesh",
    Sequential = "sequential",
    Pooled = "pooled",
    Multilevel = "multilevel",
    Certified = "certified",
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// The `[parareal]` section as given; [`Problem::place`] finds each key.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Parareal {
    /// `None` means [`Method::Auto`].
    pub method: Option<Method>,
    /// At least 1; may exceed the number of steps.
    pub subintervals: Option<usize>,
    /// From 1e-12 to 0.5.
    pub tolerance: Option<f64>,
    /// At least 1.
    pub max_iterations: Option<usize>,
    /// A duration that is not negative; it may reach beyond the end.
    pub warmup: Option<f64>,
    /// A positive duration.
    pub coarse_step: Option<f64>,
    /// Fine steps between snapshots; at least 1.
    pub snapshot_every: Option<usize>,
    /// Subintervals to the left in a window.
    pub left: Option<usize>,
    /// Earlier iterations in a window.
    pub previous: Option<usize>,
    /// Each at least 0 and below 1.
    pub discard: Option<[f64; 3]>,
    /// At least 1.
    pub max_modes: Option<usize>,
    /// Levels of mesh coarsening; at least 1.
    pub coarsening: Option<u32>,
}

/// The `[output]` section. Integrals and probes have distinct names, and a `[system]` has none.
#[derive(Clone, Debug)]
pub struct Output {
    /// In file order.
    pub integrals: Vec<Integral>,
    /// In file order.
    pub probes: Vec<Probe>,
    /// The step numbers of `times`: ascending, distinct, from 0 to the number of steps.
    pub steps: Vec<usize>,
    /// Every so many states get a ParaView file; 0 for none.
    pub vtu_every: usize,
}

/// An integral over the domain.
#[derive(Clone, Debug)]
pub struct Integral {
    /// The heading of its column.
    pub name: String,
    /// In `x y z t u ux uy uz`.
    pub integrand: Formula,
}

/// The solution at a point.
#[derive(Clone, Debug)]
pub struct Probe {
    /// The heading of its column.
    pub name: String,
    /// One coordinate for each axis; it may lie outside the mesh.
    pub point: Vec<f64>,
    /// Where the point stands.
    pub place: Place,
}
