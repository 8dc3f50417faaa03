//! The variables of formulas, and values for them.

use std::fmt;

/// What a formula can depend on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Variable {
    /// The first coordinate.
    X,
    /// The second coordinate.
    Y,
    /// The third coordinate.
    Z,
    /// Time.
    T,
    /// The solution.
    U,
    /// `du/dx`.
    Ux,
    /// `du/dy`.
    Uy,
    /// `du/dz`.
    Uz,
    /// One of several named variables or a derivative of it; see [`Self::of`].
    Other(u8),
}

/// The most named variables of a problem.
pub const MAX_VARIABLES: usize = 24;

/// A set of variables.
pub(super) type Bits = u128;

/// Stands in such a set for any [`super::Field`].
pub(super) const FIELD: Bits = 1 << (Bits::BITS - 1);
pub(super) const SPACE: Bits = 0b111 | FIELD;
pub(super) const OTHERS: Bits = !0xff & !FIELD;

impl Variable {
    /// All but the named ones, in the order of a [`Point`].
    pub const ALL: [Self; 8] =
        [Self::X, Self::Y, Self::Z, Self::T, Self::U, Self::Ux, Self::Uy, Self::Uz];
    /// The coordinates, by axis.
    pub const SPACE: [Self; 3] = [Self::X, Self::Y, Self::Z];
    /// The derivatives of the solution, by axis.
    pub const GRADIENT: [Self; 3] = [Self::Ux, Self::Uy, Self::Uz];
    /// The solution and then its derivatives.
    pub const SOLUTION: [Self; 4] = [Self::U, Self::Ux, Self::Uy, Self::Uz];

    /// What [`Self::SOLUTION`] is for the named variable with this index.
    pub fn of(variable: usize) -> [Self; 4] {
        [0, 1, 2, 3].map(|part| Self::Other(4 * variable as u8 + part))
    }

    /// The member of [`Self::ALL`] that it is, or that it is like.
    pub fn kind(self) -> Self {
        match self {
            Self::Other(slot) => Self::SOLUTION[usize::from(slot % 4)],
            own => own,
        }
    }

    /// Its place in a [`Point`]. The named ones follow those.
    #[inline(always)]
    pub fn index(self) -> usize {
        match self {
            Self::X => 0,
            Self::Y => 1,
            Self::Z => 2,
            Self::T => 3,
            Self::U => 4,
            Self::Ux => 5,
            Self::Uy => 6,
            Self::Uz => 7,
            Self::Other(slot) => 8 + usize::from(slot),
        }
    }

    #[inline]
    pub(super) fn bit(self) -> Bits {
        1 << self.index()
    }

    /// As a formula spells its [kind](Self::kind).
    pub fn name(self) -> &'static str {
        ["x", "y", "z", "t", "u", "ux", "uy", "uz"][self.kind().index()]
    }

    /// As a formula spells it, given the names of the variables and which of them `u` stands for.
    pub fn spelled(self, names: &[String], own: usize) -> String {
        let variable = if let Self::Other(slot) = self { usize::from(slot / 4) } else { own };
        match (self.name().strip_prefix('u'), names.get(variable)) {
            (Some(axis), Some(name)) => format!("{name}{axis}"),
            _ => self.name().into(),
        }
    }
}

impl fmt::Display for Variable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// A value for each of [`Variable::ALL`]; zero by default.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Point(pub [f64; 8]);

impl Point {
    /// A position of up to three coordinates, at time `t`.
    #[inline]
    pub fn at(position: &[f64], t: f64) -> Self {
        let mut point = Self::time(t);
        point.0[..3].iter_mut().zip(position).for_each(|(to, from)| *to = *from);
        point
    }

    /// The origin at time `t`.
    #[inline]
    pub fn time(t: f64) -> Self {
        Self::default().with(Variable::T, t)
    }

    /// The same point with one variable changed.
    #[inline]
    pub fn with(mut self, variable: Variable, value: f64) -> Self {
        self.0[variable.index()] = value;
        self
    }
}
