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
}

impl Variable {
    /// All of them, in the order of a [`Point`].
    pub const ALL: [Self; 8] =
        [Self::X, Self::Y, Self::Z, Self::T, Self::U, Self::Ux, Self::Uy, Self::Uz];
    /// The coordinates, by axis.
    pub const SPACE: [Self; 3] = [Self::X, Self::Y, Self::Z];
    /// The derivatives of the solution, by axis.
    pub const GRADIENT: [Self; 3] = [Self::Ux, Self::Uy, Self::Uz];

    /// As a formula spells it.
    pub fn name(self) -> &'static str {
        ["x", "y", "z", "t", "u", "ux", "uy", "uz"][self as usize]
    }
}

impl fmt::Display for Variable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// A value for every variable; zero by default.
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
        self.0[variable as usize] = value;
        self
    }
}
