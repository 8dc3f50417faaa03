//! Weak forms: formulas, and the role that each plays.

use std::collections::BTreeSet;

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
    /// `-c u dv/dx_i`
    Transport(usize),
    /// `c u v`
    Reaction,
    /// The same, with the sum of each row on the diagonal.
    Lumped,
    /// `c v`, on the right-hand side
    Source,
}

impl Role {
    /// Whether it diffuses or carries the solution.
    pub fn is_flow(self) -> bool {
        !matches!(self, Self::Reaction | Self::Lumped | Self::Source)
    }

    pub fn is_velocity(self) -> bool {
        matches!(self, Self::Velocity(_) | Self::Transport(_))
    }
}

/// The variable of the test function, and that of the solution.
pub(crate) type Pair = [usize; 2];

#[derive(Clone, Debug)]
pub(crate) struct Coefficient {
    pub pair: Pair,
    /// The index of the domain that it is integrated over.
    pub domain: usize,
    pub role: Role,
    pub formula: Formula,
    /// The derivative with respect to `u`.
    pub slope: Formula,
}

impl Coefficient {
    pub fn new(domain: usize, role: Role, formula: Formula) -> Self {
        Self { pair: [0; 2], domain, role, slope: formula.derivative(Variable::U), formula }
    }

    /// Another formula in the same role.
    pub fn with(&self, formula: Formula) -> Self {
        Self { pair: self.pair, ..Self::new(self.domain, self.role, formula) }
    }

    pub fn is_nonlinear(&self) -> bool {
        self.formula.depends_on_solution()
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

    /// The pairs of variables that occur, in order.
    pub fn pairs(&self) -> BTreeSet<Pair> {
        self.all().map(|each| each.pair).collect()
    }

    /// The part for one pair of variables.
    pub fn of(&self, pair: Pair) -> Self {
        let part = |all: &[Coefficient]| all.iter().filter(|it| it.pair == pair).cloned().collect();
        Self { coefficients: part(&self.coefficients), streamline: part(&self.streamline) }
    }

    /// Adds a coefficient, to the one in the same role if there is one.
    pub fn add(&mut self, new: Coefficient) {
        let same = |old: &&mut Coefficient| {
            (old.domain, old.role, old.pair) == (new.domain, new.role, new.pair)
        };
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

/// The named variables that some formulas use, in order.
pub(crate) fn others_in<'a>(formulas: impl IntoIterator<Item = &'a Formula>) -> Vec<usize> {
    let coupled = formulas.into_iter().filter(|formula| formula.depends_on_others());
    let others = coupled.flat_map(Formula::variables).filter_map(|variable| match variable {
        Variable::Other(slot) => Some(usize::from(slot / 4)),
        _ => None,
    });
    others.collect::<BTreeSet<_>>().into_iter().collect()
}
