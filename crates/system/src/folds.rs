//! What lies between two states of a nonlinear system.
//!
//! A step's equation has one solution as long as no term has a pole, and no reaction grows faster than
//! the step is short. Otherwise it may have several, and the physical one is the first on the way from
//! the state before. *Growth* here is a reaction's rate of growth times the `implicit` weight of a step.

/// What is met on the straight way from one state to another.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Passage {
    /// The share of the way before the first pole, or the first place with far more growth than at the start.
    pub share: f64,
    /// Whether any point passes a pole.
    pub has_pole: bool,
    /// The largest growth at either end.
    pub growth: f64,
    /// Whether what the equation takes roots of is negative at the end by little more than a step's error.
    pub is_defined: bool,
}

impl Passage {
    /// Nothing at all.
    pub const CLEAR: Self = Self { share: 1.0, has_pole: false, growth: 0.0, is_defined: true };

    /// Whether no other solution of a step can lie before the end.
    pub fn is_clear(&self) -> bool {
        self.share == 1.0 && self.growth < 1.0 && self.is_defined
    }
}

/// Watches one march, and remembers the values that it has found harmless.
pub trait Folds: Send {
    /// Whether the way to `x` from the state of the call before is certainly clear. It only reads `x` once.
    fn is_harmless(&mut self, t: f64, implicit: f64, x: &[f64]) -> bool;

    /// Looks at every quadrature point.
    fn passage(&self, t: f64, implicit: f64, ends: [&[f64]; 2]) -> Passage;
}

/// Begins to watch a march from a state.
pub type FoldsFrom = Box<dyn Fn(&[f64]) -> Box<dyn Folds> + Send + Sync>;
