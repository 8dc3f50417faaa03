//! The semi-discrete system that parapod integrates:
//!
//! ```text
//! d/dt (M x + lift(t)) + K(t) x + N(t, x) = load(t)
//! ```
//!
//! With a [`Content`], `2 x - u(x)` takes the place of `x` in the first term.
//!
//! Finite elements and users' own matrices both become a [`System`]; the solvers know nothing
//! else about them. Functions of time are only ever asked for their value at the time of a step or of
//! one of its stages.

mod family;
mod folds;
mod measure;

pub use family::{Family, Means, TimeFunction};
pub use folds::{Folds, FoldsFrom, Passage};
pub use measure::{Content, Measure};

/// An assembled sparse matrix.
pub type Csr = nalgebra_sparse::CsrMatrix<f64>;

/// A system of ordinary differential equations with a constant mass matrix.
pub struct System {
    /// `M`: symmetric positive definite, and the inner product of every norm and POD. Its pattern
    /// (explicit zeros allowed, diagonal present, structurally symmetric) is also the pattern of
    /// `K(t)` and of the Jacobian of `N`.
    pub mass: Csr,
    /// The values of `K(t)` on the pattern of `mass`.
    pub operator: Family,
    /// The right-hand side.
    pub load: Family,
    /// The parts of `load` that are means over time.
    pub means: Means,
    /// The mass that Dirichlet values carry into the unknowns' equations.
    pub lift: Family,
    /// `N`, where the equation is nonlinear.
    pub nonlinear: Option<Box<dyn Nonlinear>>,
    /// Where `N` could give a step several solutions, or has none beyond some state.
    pub folds: Option<FoldsFrom>,
    /// `x` at time zero.
    pub initial: Vec<f64>,
    /// The lattice of the unknowns, where the mesh is a box.
    pub grid: Option<Grid>,
    /// The quantities that the user asked to follow in time.
    pub observer: Option<Box<dyn Observer>>,
    /// Where some unknowns stand for a content.
    pub content: Option<Box<dyn Content>>,
    /// Where the mass matrix alone does not say how large an error is.
    pub measure: Option<Measure>,
    /// If one is known, a number with `M >= lumping D`, for the diagonal `D` of its rows' magnitudes.
    pub lumping: Option<f64>,
}

impl System {
    /// `M x' = 0` from zero, to which the other parts can be added.
    pub fn with_mass(mass: Csr) -> Self {
        Self {
            initial: vec![0.0; mass.nrows()],
            mass,
            operator: Family::default(),
            load: Family::default(),
            means: Means::default(),
            lift: Family::default(),
            nonlinear: None,
            folds: None,
            grid: None,
            observer: None,
            content: None,
            measure: None,
            lumping: None,
        }
    }

    /// Its measure, if it has more than one variable.
    pub fn several(&self) -> Option<&Measure> {
        self.measure.as_ref().filter(|measure| measure.variables > 1)
    }

    /// The entries of the pattern that couple a variable to itself. Their number for each unknown tells
    /// the dimension of a mesh.
    pub fn own_entries(&self) -> usize {
        let Some(Measure { variable_of, .. }) = self.several() else { return self.mass.nnz() };
        self.mass.triplet_iter().filter(|&(i, j, _)| variable_of[i] == variable_of[j]).count()
    }

    /// The length of `x`.
    pub fn unknowns(&self) -> usize {
        self.mass.nrows()
    }
}

/// Unknowns on a lattice: `(i, j, k)` has index `i + shape[0] * (j + shape[1] * k)` and couples
/// only to points at most one step away along each axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Grid {
    /// Unknowns along each axis; 1 for an axis that the mesh lacks.
    pub shape: [usize; 3],
    /// Whether each axis wraps around.
    pub periodic: [bool; 3],
}

/// The rows or the columns of a matrix.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lines {
    /// The rows.
    Rows,
    /// The columns.
    Columns,
}

/// The nonlinear part `N(t, x)` of a system.
pub trait Nonlinear: Send + Sync {
    /// Adds `N(t, x)` to `residual` and, if given, `dN/dx` to values on the mass matrix's pattern.
    fn add(&self, t: f64, x: &[f64], residual: &mut [f64], jacobian: Option<&mut [f64]>);

    /// Whether `N` takes no derivative in space, so that its Jacobian is a weighted mass matrix.
    fn is_pointwise(&self) -> bool;

    /// Adds the sums of the rows or the columns of `dN/dx`, at about the cost of `N`. They leave
    /// out stabilisation, and count the neighbours whose values are prescribed.
    fn add_jacobian_sums(&self, t: f64, x: &[f64], lines: Lines, sums: &mut [f64]);

    /// The given rows of `N` alone, at a cost that does not grow with the mesh.
    fn sample(&self, rows: &[usize]) -> Box<dyn NonlinearRows + '_>;
}

/// A few rows of `N`, for hyper-reduction.
pub trait NonlinearRows {
    /// The unknowns that the rows depend on.
    fn support(&self) -> &[usize];

    /// Overwrites `values` with the rows of `N`, given `x` on the support, and `jacobian`
    /// (row-major, rows by support) with their derivatives.
    fn evaluate(&mut self, t: f64, x: &[f64], values: &mut [f64], jacobian: &mut [f64]);
}

/// Quadratic and linear forms of the unknowns, from whose values an [`Observer`] gets its
/// quantities. A reduced model projects them once, and then needs no full state for a series.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Forms {
    /// Symmetric matrices, as values on the mass matrix's pattern.
    pub matrices: Vec<Vec<f64>>,
    /// Vectors, each as long as the unknowns.
    pub vectors: Vec<Vec<f64>>,
}

/// Integrals, probes or system outputs.
pub trait Observer: Send + Sync {
    /// One name for each quantity.
    fn names(&self) -> &[String];

    /// Overwrites `values` with the quantities at time `t`.
    fn observe(&self, t: f64, x: &[f64], values: &mut [f64]);

    /// The forms that determine every quantity, assembled at the first call on the caller's rayon
    /// pool. `None` if a quantity is not at most quadratic, if it needs something that does not
    /// separate in time and space, or if the vectors would be too many to hold.
    fn forms(&self) -> Option<&Forms>;

    /// What [`Self::observe`] gives for `x = centre * ones + v`, at a cost that does not grow with
    /// the mesh, from `quadratic[k] = v' matrices[k] v` and `linear[k] = vectors[k] . v`. Any centre
    /// will do; with one near the mean of `x`, a large offset costs no digits. Without
    /// [`Self::forms`] the values are NaN.
    fn observe_forms(
        &self,
        t: f64,
        centre: f64,
        quadratic: &[f64],
        linear: &[f64],
        values: &mut [f64],
    );
}
