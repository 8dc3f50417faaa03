//! What the unknowns stand for, where they are not simply one variable.

/// How errors are measured: in the L2 norm of each variable, against that variable's own size.
pub struct Measure {
    /// How many there are.
    pub variables: usize,
    /// The variable of each unknown.
    pub variable_of: Vec<u8>,
    /// On the pattern of the mass matrix, each variable's L2 product, scaled so that no change of
    /// the solution is larger in it than the change of the unknowns is in the mass matrix.
    pub plain: Vec<f64>,
    /// The largest ratio of two capacities of one variable.
    pub contrast: f64,
}

/// A content may jump or stay flat as the solution `u` grows, so neither determines the other. The
/// unknown `x` is their mean, with the content in the units of `u`, and determines both.
pub trait Content: Send + Sync {
    /// Overwrites `u` with the solution, and `slopes` with `du/dx`, which lies above 0 and up to 2. For an
    /// unknown without a content they are `x` and 1. The mass matrix is diagonal in all other rows.
    fn solution(&self, x: &[f64], u: &mut [f64], slopes: &mut [f64]);

    /// Each unknown with a content comes with a guess for its solution, `u`, and so one for its content,
    /// `2 x - u`. Moves it to where the two agree, keeping the content plus `weights` times the solution.
    fn reconcile(&self, x: &mut [f64], u: &[f64], weights: &[f64]);
}
