//! Lower bounds on the smallest eigenvalue of a symmetric matrix against the mass matrix.
//!
//! Every number here is proved, in exact arithmetic: by the inertia of a factorisation where one is
//! affordable, and otherwise by comparing with a matrix whose entries off the diagonal are negative.
//! A caller that can bear a small chance of failure may also get one from a random trial.

use std::cell::OnceCell;

use parapod_dense::{Analysis, Indefinite};
use parapod_system::{Grid, System};

use crate::sparse::Sparse;
use crate::{trial, vector};

const SECONDS_FOR_A_FLOP: f64 = 5e-11;
const SECONDS_FOR_AN_ENTRY: f64 = 1.5e-9;
/// A factorisation this quick is used even where a comparison would do.
const QUICK: f64 = 0.05;
/// Finding out what a factorisation would cost is itself quick up to this size.
const SMALL: usize = 70_000;
/// No factorisation is tried beyond this size.
const LARGE: usize = 2_000_000;
/// A factorisation this small fits whatever the budget.
const FEW_BYTES: u64 = 16 << 20;
const INVERSE_ITERATIONS: usize = 12;
/// The first try lies this share of the way back from the estimated eigenvalue.
const BACK_OFF: f64 = 0.02;

/// What one bound may take.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    /// Of one core, roughly.
    pub seconds: f64,
    /// For a factorisation.
    pub bytes: u64,
    /// Whether the bound may be too high, with a chance under 6e-9.
    pub takes_chances: bool,
}

/// Bounds eigenvalues against one system's mass matrix `M`.
pub struct Coercivity<'a> {
    mass: Sparse<'a>,
    grid: Option<Grid>,
    /// The diagonal `D` of the magnitudes in each row of `M`, so that `M <= D`.
    lumped: Vec<f64>,
    /// A number with `M >= lumping D`; zero if none is known.
    lumping: f64,
    /// The seconds of one core that a bound may take.
    budget: f64,
    bytes: u64,
    takes_chances: bool,
    analysis: OnceCell<Option<Analysis<'a>>>,
}

/// A bound takes two factorisations at least.
fn factorising_seconds(analysis: &Analysis<'_>) -> f64 {
    2.0 * analysis.flops() * SECONDS_FOR_A_FLOP
}

impl<'a> Coercivity<'a> {
    /// `dimension` is that of the mesh of linear elements behind the system, if there is one.
    pub fn new(system: &'a System, dimension: Option<usize>, budget: Budget) -> Self {
        let mass = Sparse::from(&system.mass);
        let (lumped, analysis) = (mass.lumped(), OnceCell::new());
        let (grid, takes_chances) = (system.grid, budget.takes_chances);
        let (bytes, budget) = (budget.bytes.max(FEW_BYTES), budget.seconds.max(2.0 * QUICK));
        let mut this =
            Self { mass, grid, lumped, lumping: 0.0, budget, bytes, takes_chances, analysis };
        let known = system.lumping.or(dimension.map(|d| 1.0 / (d + 2) as f64));
        this.lumping = known.unwrap_or_else(|| this.find_lumping());
        this
    }

    /// A number with `M >= lumping D`, for the diagonal `D` of the magnitudes in each row of `M`.
    /// It is zero if none could be proved.
    pub fn lumping(&self) -> f64 {
        self.lumping
    }

    fn find_lumping(&self) -> f64 {
        let share = |row: usize| 2.0 * self.mass.entry(row, row) / self.lumped[row] - 1.0;
        let dominance = (0..self.mass.rows()).map(share).fold(1.0, f64::min).max(0.0);
        let holds = |lumping: &f64| {
            let values =
                self.map(self.mass, |i, j, m| m - f64::from(i == j) * lumping * self.lumped[i]);
            let factors = self.analysis(self.budget).and_then(|all| all.factorise(&values));
            factors.is_some_and(|factors| factors.negative == 0)
        };
        let tries = (0..8).map(|cut| 0.19 * 0.3f64.powi(cut));
        tries.take_while(|lumping| *lumping > dominance).find(holds).unwrap_or(dominance)
    }

    fn map(&self, matrix: Sparse<'_>, entry: impl Fn(usize, usize, f64) -> f64) -> Vec<f64> {
        let mut values = Vec::with_capacity(matrix.values.len());
        (0..matrix.rows()).for_each(|i| values.extend(matrix.row(i).map(|(j, a)| entry(i, j, a))));
        values
    }

    fn on<'v>(&'v self, values: &'v [f64]) -> Sparse<'v> {
        Sparse { pattern: self.mass.pattern, values }
    }

    fn shifted(&self, values: &[f64], shift: f64) -> Vec<f64> {
        values.iter().zip(self.mass.values).map(|(a, m)| a - shift * m).collect()
    }

    /// The analysis, if two factorisations take no more than so many seconds.
    fn analysis(&self, seconds: f64) -> Option<&Analysis<'a>> {
        let worth_asking =
            self.mass.values.len() as f64 * 2e-8 <= seconds && self.mass.rows() <= LARGE;
        let analyse = || Analysis::new(self.mass.pattern, self.mass.values);
        let analysis = worth_asking.then(|| self.analysis.get_or_init(analyse).as_ref())??;
        let affordable = factorising_seconds(analysis) <= seconds;
        (affordable && analysis.bytes() <= self.bytes).then_some(analysis)
    }

    /// An upper bound on `|x' A y| / (|x| |y|)` in the norm of `M`, for a matrix `A` whose transpose
    /// has entries of the same magnitudes. It may be infinite.
    pub fn radius(&self, values: &[f64]) -> f64 {
        let sums = self.on(values).lumped();
        let largest =
            sums.iter().zip(&self.lumped).map(|(sum, mass)| sum / mass).fold(0.0, f64::max);
        if largest == 0.0 { 0.0 } else { largest / self.lumping }
    }

    /// A number with `x' S x >= lowest x' M x` for all `x`, or if `mean_free` for all whose mean is
    /// zero; it may be minus infinity. Also says whether it is known to be near the eigenvalue.
    pub fn lowest(&self, symmetric: &[f64], mean_free: bool) -> (f64, bool) {
        let small = self.mass.rows() <= SMALL;
        let by_inertia = |seconds| self.by_inertia(self.analysis(seconds)?, symmetric, mean_free);
        match small.then(|| by_inertia(2.0 * QUICK)).flatten() {
            Some(lowest) if lowest > 0.0 => return (lowest, true),
            // A few huge entries blunt the factorisation, and not the comparison.
            Some(lowest) => return (lowest.max(self.by_comparison(symmetric, mean_free)), true),
            None => {}
        }
        match self.by_comparison(symmetric, mean_free) {
            lowest if lowest > 0.0 => (lowest, false),
            _ if let Some(lowest) = self.by_trial(symmetric, mean_free) => (lowest, false),
            lowest => {
                by_inertia(self.budget).map_or((lowest, false), |sharp| (sharp.max(lowest), true))
            }
        }
    }

    /// Goes on for no longer than a factorisation would take.
    fn by_trial(&self, values: &[f64], mean_free: bool) -> Option<f64> {
        if !self.takes_chances {
            return None;
        }
        let seconds = self.analysis(self.budget).map_or(self.budget, factorising_seconds);
        let iterations = seconds / (SECONDS_FOR_AN_ENTRY * values.len() as f64);
        trial::lowest((self.on(values), self.mass), mean_free, iterations as usize)
    }

    /// Finds a shift below the spectrum, estimates the eigenvalue by inverse iteration from there,
    /// and proves a shift just under that estimate.
    fn by_inertia(&self, analysis: &Analysis<'_>, values: &[f64], mean_free: bool) -> Option<f64> {
        let (matrix, rows) = (self.on(values), self.mass.rows());
        if mean_free && rows < 2 {
            return Some(0.0);
        }
        let moments = self.mass.times(&vec![1.0; rows]);
        // Factors of `S - shift M` if that is positive on the vectors in question. With one negative
        // eigenvalue it is positive on those orthogonal to `c` exactly when `c' inverse c < 0`.
        let below = |shift: f64| -> Option<(Indefinite<'_>, Vec<f64>)> {
            let factors = analysis.factorise(&matrix.under_shifted(shift, self.mass))?;
            let mut image = moments.clone();
            factors.solve(&mut image);
            let excused = mean_free && factors.negative == 1 && vector::dot(&image, &moments) < 0.0;
            (factors.negative == 0 || excused).then_some((factors, image))
        };
        let stiffness = matrix.stiffness(self.mass);
        if stiffness == 0.0 {
            return Some(0.0);
        }
        let shifts = (0..10).map(|tries| -1e-12 * stiffness * 30f64.powi(tries));
        let (mut proved, mut factored) = shifts.into_iter().find_map(|s| Some((s, below(s)?)))?;
        let mut x: Vec<f64> = (0..rows).map(|i| vector::noise(i) + 0.3).collect();
        for _ in 0..6 {
            let (factors, image) = factored;
            for _ in 0..INVERSE_ITERATIONS {
                // The constant would swamp the solve, whose matrix may be all but singular on it.
                let mean = vector::dot(&x, &moments) / moments.iter().sum::<f64>();
                x.iter_mut().for_each(|value| *value -= if mean_free { mean } else { 0.0 });
                x = self.mass.times(&x);
                factors.solve(&mut x);
                if mean_free {
                    let share = vector::dot(&x, &moments) / vector::dot(&image, &moments);
                    vector::add_scaled(&mut x, -share, &image);
                }
                let length = self.mass.norm(&x);
                x.iter_mut().for_each(|value| *value /= length);
            }
            drop(factors);
            let estimate = vector::dot(&x, &matrix.times(&x));
            let gap = estimate - proved;
            let mut shifts = [BACK_OFF, 0.15, 0.5].into_iter().map(|back| estimate - back * gap);
            let Some(next) = shifts.find_map(|shift| Some((shift, below(shift)?))) else { break };
            (proved, factored) = (next.0.max(proved), next.1);
            if estimate - proved <= (2.0 * BACK_OFF * estimate.abs()).max(1e-12 * stiffness) {
                break;
            }
        }
        Some(proved)
    }

    /// Gershgorin's and Barta's bounds, after a shift that takes out the least reaction.
    fn by_comparison(&self, values: &[f64], mean_free: bool) -> f64 {
        let least = |ratios: &mut dyn Iterator<Item = f64>| ratios.fold(f64::INFINITY, f64::min);
        let rows = || 0..self.mass.rows();
        let shift = least(&mut rows().map(|i| self.on(values).row_sums(i).0 / self.lumped[i]));
        let shifted = self.shifted(values, shift);
        // `x' B x >= |x|' C |x|`, where `C` has every entry off the diagonal made negative.
        let comparison = self.map(self.on(&shifted), |i, j, a| if i == j { a } else { -a.abs() });
        let comparison = self.on(&comparison);
        // For any positive `v`, `C >= min (C v / D v) D`.
        let barta = |v: &[f64]| match v.iter().all(|value| *value > 0.0) {
            true => {
                let image = comparison.times(v);
                least(&mut rows().map(|i| image[i] / (v[i] * self.lumped[i])))
            }
            false => f64::NEG_INFINITY,
        };
        let mut v = vec![1.0; self.mass.rows()];
        let mut lowest = barta(&v);
        let is_held = comparison.values.iter().sum::<f64>()
            > 1e-13 * self.on(values).lumped().iter().sum::<f64>();
        if is_held && !mean_free {
            let solve_seconds = 5e-7 * comparison.values.len() as f64;
            for _ in 0..((self.budget / solve_seconds) as usize).clamp(1, 3) {
                let right: Vec<f64> =
                    v.iter().zip(&self.lumped).map(|(v, mass)| v * mass).collect();
                let (next, solved) = comparison.conjugate_gradients(&right, 1e-5);
                (lowest, v) = (lowest.max(barta(&next)), next);
                if !solved {
                    break;
                }
            }
        }
        let lattice = self.grid.filter(|_| mean_free);
        let coupling = lattice.map_or(0.0, |grid| self.poincare(grid, self.on(&shifted)));
        shift + coupling + if lowest >= 0.0 { lowest } else { lowest / self.lumping }
    }

    /// What the couplings along the axes of a lattice add for a vector without mean. The weakest
    /// along each axis gives a lattice of equal couplings, whose second eigenvalue is known.
    fn poincare(&self, Grid { shape, periodic }: Grid, matrix: Sparse<'_>) -> f64 {
        let along = |axis: usize| {
            let (count, stride) = (shape[axis], shape[..axis].iter().product::<usize>());
            let wraps = periodic[axis] && count > 2;
            let coupling = |row: usize| match row / stride % count {
                at if at + 1 < count => Some(-matrix.entry(row, row + stride)),
                at => wraps.then(|| -matrix.entry(row, row - at * stride)),
            };
            let weakest = (0..matrix.rows()).filter_map(coupling).fold(f64::INFINITY, f64::min);
            let angle = std::f64::consts::PI / count as f64 * if wraps { 1.0 } else { 0.5 };
            weakest.max(0.0) * 4.0 * angle.sin().powi(2)
        };
        let lowest = (0..3).filter(|&axis| shape[axis] > 1).map(along).reduce(f64::min);
        lowest.unwrap_or(0.0) / vector::largest(&self.lumped)
    }
}
