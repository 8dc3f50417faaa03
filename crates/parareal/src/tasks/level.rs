//! One mesh's system, with what the methods need to know about it.

use std::sync::Arc;

use parapod_linalg::sparse::Sparse;
use parapod_linalg::{Clock, Integrator, vector};
use parapod_schedule::Failure;
use parapod_system::{Csr, Family, System};

use crate::{Config, Method, Model};

/// The mean counts as conserved if at most this share of an error reaches it in a subinterval.
const LARGEST_LEAK: f64 = 0.05;
/// A restriction only steers convergence, so it needs few digits.
const RESTRICTION_TOLERANCE: f64 = 1e-3;

pub struct Level {
    pub system: Arc<System>,
    pub integrator: Integrator,
    /// The vectors in a state. Only the full mesh carries a scheme's history between subintervals.
    pub history: usize,
    /// Set if the equation neither damps nor moves the mean.
    pub mean: Option<Mean>,
    /// Whether the forcing is all but gone by the end, so that the solution may decay to nothing.
    pub dies_out: bool,
    /// From the next coarser mesh, if that is in use.
    prolongation: Option<Csr>,
}

/// The mean of a state, which a coarse propagator should leave to be carried exactly.
pub struct Mean {
    volume: f64,
    weights: Vec<f64>,
    /// The rate at which the rest of a state can change its mean, through quadrature error or a
    /// slightly compressible velocity.
    pub leak: f64,
}

impl Mean {
    pub fn of(&self, state: &[f64]) -> f64 {
        vector::dot(&self.weights, &state[..self.weights.len()])
    }

    fn find(system: &System, config: &Config) -> Option<Self> {
        if system.nonlinear.is_some() {
            return None;
        }
        let ones = vec![1.0; system.unknowns()];
        let lumped = Sparse::from(&system.mass).times(&ones);
        let volume: f64 = lumped.iter().sum();
        if !lumped.iter().all(|mass| *mass > 0.0) {
            return None;
        }
        // `None` if constants are not in the kernel; otherwise the norm of `M^-1 K' 1`.
        let leak_of = |values: &[f64]| {
            let matrix = Sparse::on(&system.mass, values);
            let flux = matrix.transposed_times(&ones, ones.len());
            let square: f64 = flux.iter().zip(&lumped).map(|(flux, mass)| flux * flux / mass).sum();
            matrix.annihilates_constants().then(|| (square / volume).sqrt())
        };
        let (operator, mut leak) = (&system.operator, 0.0f64);
        let leaks = operator.parts().map(leak_of).collect::<Option<Vec<f64>>>()?;
        let mut weights = vec![0.0; leaks.len()];
        for time in sample_times(config.clock, 0, 16) {
            operator.part_weights(time, &mut weights);
            let mut sum =
                weights.iter().zip(&leaks).map(|(weight, leak)| weight.abs() * leak).sum();
            if let Some(remainder) = &operator.remainder {
                let mut values = vec![0.0; system.mass.nnz()];
                remainder(time, &mut values);
                sum += leak_of(&values)?;
            }
            leak = leak.max(sum);
        }
        let length = config.clock.end / config.subintervals() as f64;
        let weights = lumped.iter().map(|mass| mass / volume).collect();
        (leak * length <= LARGEST_LEAK).then_some(Self { volume, weights, leak })
    }
}

/// Step times spread over the steps after `from`.
pub fn sample_times(clock: Clock, from: usize, count: usize) -> impl Iterator<Item = f64> {
    (0..count).map(move |at| clock.time(clock.steps - vector::scattered(at, clock.steps - from)))
}

/// The largest size of a forcing after step `from`, up to a factor that does not depend on time.
fn strength(family: &Family, len: usize, clock: Clock, from: usize) -> f64 {
    if family.remainder.is_some() || family.terms.len() > 1 && len < 1 << 16 {
        let sizes = sample_times(clock, from, 8).map(|time| vector::largest(&family.at(time, len)));
        return sizes.fold(0.0, f64::max);
    }
    let sizes: Vec<f64> = family.parts().map(vector::largest).collect();
    let mut weights = sizes.clone();
    let size = |time| {
        family.part_weights(time, &mut weights);
        weights.iter().zip(&sizes).map(|(weight, size)| weight.abs() * size).sum()
    };
    sample_times(clock, from, 64).map(size).fold(0.0, f64::max)
}

impl Level {
    pub fn new(config: &Config, model: &dyn Model, level: usize) -> Result<Self, Failure> {
        let system = Arc::new(model.system(level)?);
        let strided = level > 0 && config.method == Method::CoarseMesh;
        let stride = if strided { config.coarse_stride } else { 1 };
        let (clock, unknowns) = (config.clock, system.unknowns());
        let late = clock.steps - clock.steps.div_ceil(10);
        let fades = |family: &Family| {
            strength(family, unknowns, clock, late) <= 1e-3 * strength(family, unknowns, clock, 0)
        };
        let parallel = config.method != Method::Sequential;
        Ok(Self {
            integrator: Integrator::new(system.clone(), clock, config.scheme, stride),
            history: if level == 0 { config.scheme.levels() } else { 1 },
            mean: parallel.then(|| Mean::find(&system, config)).flatten(),
            dies_out: fades(&system.load) && fades(&system.lift),
            prolongation: (level < config.coarsest).then(|| model.prolongation(level)),
            system,
        })
    }

    pub fn unknowns(&self) -> usize {
        self.system.unknowns()
    }

    pub fn mass(&self) -> Sparse<'_> {
        Sparse::from(&self.system.mass)
    }

    /// The L2 norm of a state, without its history.
    pub fn norm(&self, state: &[f64]) -> f64 {
        self.mass().norm(state)
    }

    /// The norm of a state, and its norm without a conserved mean.
    pub fn norms(&self, state: &[f64]) -> (f64, f64) {
        let mut rest = state[..self.unknowns()].to_vec();
        let mean =
            self.remove_mean(&mut rest) * self.mean.as_ref().map_or(0.0, |mean| mean.volume.sqrt());
        let spread = self.norm(&rest);
        (spread.hypot(mean), spread)
    }

    /// Subtracts a conserved mean, and returns it; zero if the mean is not conserved.
    pub fn remove_mean(&self, state: &mut [f64]) -> f64 {
        let mean = self.mean.as_ref().map_or(0.0, |mean| mean.of(state));
        state.iter_mut().for_each(|value| *value -= mean);
        mean
    }

    /// Gives a vector this mean, if the mean is conserved.
    pub fn set_mean(&self, state: &mut [f64], wanted: f64) {
        if let Some(mean) = &self.mean {
            let shift = wanted - mean.of(state);
            state.iter_mut().for_each(|value| *value += shift);
        }
    }

    /// Adds `change` to a state and to its history.
    pub fn add(&self, state: &mut [f64], change: &[f64]) {
        state
            .chunks_mut(change.len().max(1))
            .for_each(|part| vector::add_scaled(part, 1.0, change));
    }

    fn prolongation(&self) -> Sparse<'_> {
        Sparse::from(self.prolongation.as_ref().expect("the plan stays within the meshes in use"))
    }

    /// Interpolates a vector of the next coarser mesh.
    pub fn prolong(&self, coarser: &[f64]) -> Vec<f64> {
        self.prolongation().times(coarser)
    }

    /// The L2 projection on the next coarser mesh.
    pub fn restrict(&self, below: &Self, state: &[f64]) -> Vec<f64> {
        let mut state = state[..self.unknowns()].to_vec();
        let mean = if below.mean.is_some() { self.remove_mean(&mut state) } else { 0.0 };
        let moments =
            self.prolongation().transposed_times(&self.mass().times(&state), below.unknowns());
        // Two solves of a nonlinear problem are subtracted, and their errors do not cancel.
        let tolerance = if self.system.nonlinear.is_some() { 1e-14 } else { RESTRICTION_TOLERANCE };
        let mut coarser = below.mass().solve_mass(&moments, tolerance);
        if self.mean.is_some() {
            below.set_mean(&mut coarser, mean);
        }
        coarser
    }
}
