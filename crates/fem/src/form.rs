//! Weak forms: formulas, and the role that each plays.

use parapod_problem::{Formula, Variable};

/// What a coefficient `c` multiplies, for a solution `u` and a test function `v`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// `c grad u . grad v`
    Diffusion,
    /// `c du/dx_j dv/dx_i` for `(i, j)`
    Tensor(usize, usize),
    /// `c du/dx_i v`
    Velocity(usize),
    /// `c u v`
    Reaction,
    /// `c v`, on the right-hand side
    Source,
}

#[derive(Clone, Debug)]
pub(crate) struct Coefficient {
    /// The index of the domain that it is integrated over.
    pub domain: usize,
    pub role: Role,
    pub formula: Formula,
    /// The derivative with respect to `u`.
    pub slope: Formula,
}

impl Coefficient {
    pub fn new(domain: usize, role: Role, formula: Formula) -> Self {
        Self { domain, role, slope: formula.derivative(Variable::U), formula }
    }

    /// Another formula in the same role.
    pub fn with(&self, formula: Formula) -> Self {
        Self::new(self.domain, self.role, formula)
    }

    pub fn is_nonlinear(&self) -> bool {
        self.formula.depends_on(Variable::U)
    }

    /// Whether it is the same all over the mesh.
    pub fn is_uniform(&self) -> bool {
        !self.formula.depends_on_space() && !self.is_nonlinear()
    }
}

/// A sum of integrals.
#[derive(Clone, Debug, Default)]
pub(crate) struct Form {
    pub coefficients: Vec<Coefficient>,
    /// The whole diffusion and velocity of each domain that gets streamline diffusion.
    pub streamline: Vec<Coefficient>,
}

impl Form {
    pub fn is_empty(&self) -> bool {
        self.coefficients.is_empty() && self.streamline.is_empty()
    }

    pub fn all(&self) -> impl Iterator<Item = &Coefficient> + Clone {
        self.coefficients.iter().chain(&self.streamline)
    }

    /// Adds a coefficient, to the one in the same role if there is one.
    pub fn add(&mut self, new: Coefficient) {
        let same = |old: &&mut Coefficient| (old.domain, old.role) == (new.domain, new.role);
        match self.coefficients.iter_mut().find(same) {
            Some(old) => *old = old.with(&old.formula + &new.formula),
            None if new.formula.is_zero() => {}
            None => self.coefficients.push(new),
        }
    }
}

impl FromIterator<Coefficient> for Form {
    fn from_iter<I: IntoIterator<Item = Coefficient>>(coefficients: I) -> Self {
        let mut form = Self::default();
        coefficients.into_iter().for_each(|coefficient| form.add(coefficient));
        form
    }
}
