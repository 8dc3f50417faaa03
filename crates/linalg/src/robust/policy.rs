//! Which way a matrix is solved, and when that way is set up anew. Every rule goes by counts and by
//! the matrix, and never by a clock.

use parapod_system::System;

use crate::parallel;
use crate::sparse::Sparse;

/// Up to so many unknowns, complete factors of a matrix that does not change are quickest.
const SMALL: usize = 3000;
/// Up to so many, those of a solid mesh are still affordable.
const MODERATE: usize = 40_000;
/// Multigrid serves a matrix whose skew part is at most this share of each row.
const NEARLY_SYMMETRIC: f64 = 0.05;

/// The ways to solve, from the cheapest in memory to the surest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Way {
    /// Conjugate gradients around algebraic multigrid.
    Multigrid,
    /// GMRES around an incomplete LU factorisation.
    Incomplete,
    /// A sparse Cholesky or LU factorisation, which GMRES adapts to later matrices.
    Complete,
}

/// How long a matrix will serve.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Life {
    /// For one step, or one iteration.
    #[default]
    Brief,
    /// As a Jacobian that is kept.
    Kept,
    /// In every step with this weight of the operator.
    Constant(f64),
}

/// What the choice of a way knows about a matrix.
#[derive(Clone, Copy, Debug, Default)]
pub struct Traits {
    pub unknowns: usize,
    /// Those that couple a variable to itself.
    pub entries: usize,
    /// The largest ratio of a row's magnitude to its mass.
    pub stiffness: f64,
    /// The largest share of a row that is skew.
    pub skew: f64,
    pub life: Life,
}

impl Traits {
    pub fn of(matrix: Sparse<'_>, system: &System, life: Life) -> Self {
        let mass = Sparse::from(&system.mass);
        let (stiffness, skew) = parallel::join(|| matrix.stiffness(mass), || matrix.skew_share());
        Self { unknowns: matrix.rows(), entries: system.own_entries(), stiffness, skew, life }
    }

    pub fn is_constant(&self) -> bool {
        matches!(self.life, Life::Constant(_))
    }

    pub fn is_symmetric(&self) -> bool {
        self.skew <= 1e-13
    }

    /// The share of an iteration's solution that round-off leaves uncertain.
    pub fn reach(&self) -> f64 {
        (1e-16 * self.stiffness).clamp(1e-13, 1e-3)
    }

    /// Fill is modest in one and two dimensions, where rows are short.
    fn is_planar(&self) -> bool {
        self.entries <= 10 * self.unknowns
    }

    /// The ways to try, in order.
    pub fn ways(&self) -> &'static [Way] {
        use Way::{Complete, Incomplete, Multigrid};
        let is_line = self.entries <= 3 * self.unknowns;
        let suits_multigrid = self.unknowns > SMALL && !is_line && self.skew <= NEARLY_SYMMETRIC;
        let factors_pay = match self.life {
            Life::Constant(_) if self.unknowns <= SMALL => true,
            Life::Constant(_) => {
                self.stiffness > 100.0 && (self.is_planar() || self.unknowns <= MODERATE)
            }
            Life::Kept if is_line => true,
            Life::Kept | Life::Brief => {
                self.stiffness > 1000.0 && (self.is_planar() || self.unknowns <= 5000)
            }
        };
        match (suits_multigrid, factors_pay) {
            (true, true) if self.is_constant() && self.is_planar() => {
                &[Complete, Multigrid, Incomplete]
            }
            (true, true) => &[Multigrid, Complete, Incomplete],
            (true, false) => &[Multigrid, Incomplete, Complete],
            (false, true) => &[Complete, Incomplete],
            (false, false) => &[Incomplete, Complete],
        }
    }

    /// The iterations after which a way that was set up for this very matrix is given up.
    pub fn patience(&self, way: Way) -> usize {
        match (way, self.ways()) {
            (Way::Multigrid, [Way::Multigrid, Way::Complete, ..]) => 50,
            (Way::Multigrid, _) => 200,
            _ => 600,
        }
    }
}

/// Keeps something that was made for an earlier matrix until the iterations that it has wasted since
/// would have paid for a new one.
#[derive(Clone, Copy, Debug, Default)]
pub struct Renewal {
    /// The fewest iterations of any solve since it was made.
    best: Option<usize>,
    wasted: usize,
}

impl Renewal {
    /// What a way's set-up costs, in its iterations.
    fn cost(way: Way) -> usize {
        match way {
            Way::Multigrid => 15,
            Way::Incomplete => 4,
            Way::Complete => 30,
        }
    }

    pub fn note(&mut self, iterations: usize) {
        let best = self.best.map_or(iterations, |best| best.min(iterations));
        (self.best, self.wasted) = (Some(best), self.wasted + iterations - best);
    }

    pub fn is_due(&self, way: Way) -> bool {
        self.wasted > Self::cost(way)
    }

    /// The iterations after which a solve gives up on what is old.
    pub fn patience(&self) -> usize {
        30 + 2 * self.best.unwrap_or(0)
    }
}

/// When a nonlinear step keeps its Jacobian, takes a new one, or takes one for every iteration.
#[derive(Clone, Copy, Debug, Default)]
pub struct JacobianPolicy {
    renewal: Renewal,
    /// The steps that Newton's method still takes alone, and those that it was given last.
    pause: usize,
    last_pause: usize,
}

impl JacobianPolicy {
    /// What a Jacobian and the set-up of its solver cost, in iterations with a kept one.
    const COST: usize = 8;
    const LONGEST_PAUSE: usize = 32;

    /// Whether this step tries to do with one Jacobian. Asked once for each step.
    pub fn tries_one(&mut self) -> bool {
        let tries = self.pause == 0;
        self.pause = self.pause.saturating_sub(1);
        tries
    }

    pub fn is_due(&self) -> bool {
        self.renewal.wasted > Self::COST
    }

    pub fn renewed(&mut self) {
        self.renewal = Renewal::default();
    }

    pub fn succeeded(&mut self, iterations: usize) {
        self.renewal.note(iterations.max(2));
        self.last_pause = 0;
    }

    /// Notes that even a new Jacobian did not do for a step.
    pub fn failed(&mut self) {
        self.pause = self.last_pause;
        self.last_pause = (2 * self.last_pause).clamp(1, Self::LONGEST_PAUSE);
    }
}

/// The diagonal and the row sums of a matrix, which tell whether a later one is much like it.
#[derive(Default)]
pub struct Likeness(Vec<[f64; 2]>);

impl Likeness {
    fn row(matrix: Sparse<'_>, row: usize) -> [f64; 2] {
        let add = |[own, sum]: [f64; 2], (column, value)| {
            [if column == row { value } else { own }, sum + value]
        };
        matrix.row(row).fold([0.0; 2], add)
    }

    pub fn of(matrix: Sparse<'_>) -> Self {
        Self((0..matrix.rows()).map(|row| Self::row(matrix, row)).collect())
    }

    /// A preconditioner for a far larger matrix would make every error look small.
    pub fn holds_for(&mut self, matrix: Sparse<'_>) -> bool {
        let [unlike] = parallel::sum(&mut self.0, |first, rows| {
            let is_like = |(&[own, sum], row): (&[f64; 2], usize)| {
                let now = Self::row(matrix, row);
                (now[0] - own).abs() <= 0.3 * own.abs()
                    && (now[1] - sum).abs() <= 0.3 * sum.abs() + 1e-14 * own.abs()
            };
            [f64::from(!rows.iter().zip(first..).all(is_like))]
        });
        unlike == 0.0
    }
}
