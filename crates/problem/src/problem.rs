//! A validated problem.

use std::collections::HashMap;
use std::fmt;

use crate::pde::check_length;
use crate::{Error, MatrixSystem, NamedStepper, Output, Pde, Place, Symmetry, TimeGrid};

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
        let sections = key.rmatch_indices('.').map(|(dot, _)| &key[..dot]);
        let mut keys = [key].into_iter().chain(sections).chain([""]);
        let found = keys.find_map(|key| self.places.get(key));
        found.cloned().unwrap_or_default().with_key(key)
    }

    /// The equation, unless the problem is a `[system]` or a `[stepper]`.
    pub fn pde(&self) -> Option<&Pde> {
        match &self.model {
            Model::Pde(pde) => Some(pde),
            Model::System(_) | Model::Stepper(_) => None,
        }
    }

    /// The user's own solver, if the problem names one.
    pub fn stepper(&self) -> Option<&NamedStepper> {
        match &self.model {
            Model::Stepper(stepper) => Some(stepper),
            Model::Pde(_) | Model::System(_) => None,
        }
    }

    /// Checks the lengths of velocities, tensors and probes, and the variables of every formula,
    /// against the dimension of a mesh file. For a box, parsing has done so.
    pub fn check_dimension(&self, dimension: usize) -> Result<(), Error> {
        let Some(pde) = self.pde() else { return Ok(()) };
        pde.check_dimension(dimension)?;
        if let Some(symmetry) = pde.mesh.symmetry {
            let (most, meshes) =
                if symmetry == Symmetry::Axial { (2, "1D or 2D") } else { (1, "1D") };
            if dimension > most {
                let name = symmetry.name();
                let message =
                    format!("`{name}` needs a {meshes} mesh, but this one is {dimension}D");
                return Err(self.place("mesh.symmetry").error(message));
            }
        }
        for probe in &self.output.probes {
            check_length(probe.point.len(), "coordinate", dimension, &probe.place)?;
        }
        self.output.formulas().try_for_each(|formula| pde.check_axes(formula, 0, dimension))
    }
}

/// What is solved.
#[derive(Clone, Debug)]
pub enum Model {
    /// `[mesh]`, and the sections that describe equations on it.
    Pde(Box<Pde>),
    /// `[system]`.
    System(Box<MatrixSystem>),
    /// `[stepper]`.
    Stepper(NamedStepper),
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
    /// Second order, with two stages, and damps what it cannot resolve.
    TrBdf2,
    /// `steady = true`: a single step, which ends on the steady state.
    Steady,
}

impl Scheme {
    pub(crate) const ALL: [Self; 4] =
        [Self::ImplicitEuler, Self::CrankNicolson, Self::Bdf2, Self::TrBdf2];

    /// As a problem file spells it.
    pub fn name(self) -> &'static str {
        match self {
            Self::ImplicitEuler => "implicit-euler",
            Self::CrankNicolson => "crank-nicolson",
            Self::Bdf2 => "bdf2",
            Self::TrBdf2 => "tr-bdf2",
            Self::Steady => "steady",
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
    Learned = "learned",
    Plain = "parareal",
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
