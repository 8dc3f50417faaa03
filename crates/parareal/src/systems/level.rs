//! One mesh's system as a state space, with what the methods need to know about it.

use std::sync::{Arc, Mutex, PoisonError};

use parapod_linalg::sparse::Sparse;
use parapod_linalg::{
    Accuracy, Clock, Integrator, SEVERAL_ROUND_OFF, Scheme, Shifted, StepError, vector,
};
use parapod_schedule::Failure;
use parapod_system::{Csr, Family, Observer, System};

use super::mean::{is_conserved, sample_times};
use super::sizes;
use crate::config::{Config, STEP_ROUND_OFF};
use crate::control::ROUND_OFF;
use crate::space::{Distance, Size, StateSpace};

/// A restriction only steers convergence, so it needs few digits.
const RESTRICTION_TOLERANCE: f64 = 1e-3;
/// The solver measures its error over the unknowns, where large cells count no more than small ones.
/// Its tolerance is tightened so that the L2 norm is at most this many times that measure.
const LARGEST_GRADING: f64 = 1.5;

/// The systems of a problem on its meshes. Level 0 is the full mesh.
pub trait Model: Send + Sync {
    /// Assembles a level, on the caller's thread pool.
    fn system(&self, level: usize) -> Result<System, Failure>;

    /// Interpolates unknowns of `level + 1` on `level`.
    fn prolongation(&self, level: usize) -> Csr;

    /// The dimension of the mesh, if the systems come from linear finite elements.
    fn dimension(&self) -> Option<usize>;

    /// The failure of a problem that asks for a steady state and has none, or many.
    fn refuse_steady(&self, cause: StepError) -> Failure;
}

pub struct Level {
    pub system: Arc<System>,
    pub integrator: Arc<Integrator>,
    clock: Clock,
    scheme: Scheme,
    /// The vectors in a state. Only the full mesh carries a scheme's history between subintervals.
    pub history: usize,
    /// The squared norm of the constant 1, and the weights that give a state's mean.
    pub volume: f64,
    weights: Vec<f64>,
    /// From a root mean square over the unknowns to a bound on the norm.
    pub breadth: f64,
    pub conserves_mean: bool,
    /// The share of its norm below which a spread is round-off, at the tolerance.
    floor: f64,
    /// That of a fine step.
    pub accuracy: Accuracy,
    /// From the next coarser mesh, if that is in use.
    prolongation: Option<Csr>,
    /// The latest integrator with longer steps, and its stride.
    long: Mutex<Option<(usize, Arc<Integrator>)>>,
    shifted: Mutex<Vec<(f64, Arc<Shifted>)>>,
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

/// Crank-Nicolson does not damp stiff modes, and an operator that changes can mix a step's error in
/// them into smooth ones. So much tighter is each step solved, to make up for that.
fn ringing(system: &System, config: &Config) -> f64 {
    let (operator, clock) = (&system.operator, config.clock);
    let applies =
        system.nonlinear.is_none() && operator.remainder.is_none() && !operator.is_steady();
    let stiffness = |time| {
        Sparse::on(&system.mass, &operator.at(time, system.mass.nnz()))
            .stiffness(Sparse::from(&system.mass))
    };
    let times =
        sample_times(clock, 0, 4).filter(|_| applies && config.scheme == Scheme::CrankNicolson);
    times.map(|time| clock.step() * stiffness(time) / 2.0).fold(1.0, f64::max)
}

fn contrast(system: &System) -> f64 {
    system.measure.as_ref().map_or(1.0, |measure| measure.contrast)
}

impl Level {
    pub fn new(config: &Config, model: &dyn Model, level: usize) -> Result<Self, Failure> {
        let system = Arc::new(model.system(level)?);
        let (clock, scheme, unknowns) = (config.clock, config.scheme, system.unknowns());
        let mass = Sparse::from(&system.mass);
        let mut weights = mass.times(&vec![1.0; unknowns]);
        let volume: f64 = weights.iter().sum();
        weights.iter_mut().for_each(|weight| *weight /= volume);
        let breadth = (unknowns as f64 * vector::largest(&mass.lumped())).sqrt();

        // A solution that decays to nothing is soon smaller than its earlier steps' errors, unless
        // those are round-off.
        let late = clock.steps - clock.steps.div_ceil(10);
        let fades = |family: &Family| {
            strength(family, unknowns, clock, late) <= 1e-3 * strength(family, unknowns, clock, 0)
        };
        let grading = (breadth / volume.sqrt() / LARGEST_GRADING).max(1.0);
        let dies_out = fades(&system.load) && fades(&system.lift);
        // The solver knows the size of the unknowns together, and not that of each variable.
        let relative = if dies_out || system.several().is_some() || system.content.is_some() {
            0.0
        } else {
            let stages = scheme.stages().pow(2) as f64;
            config.step_tolerance()
                / grading
                / ringing(&system, config)
                / stages
                / contrast(&system)
        };
        let stride = if level == 0 { 1 } else { config.mesh_stride };
        Ok(Self {
            integrator: Arc::new(Integrator::new(
                system.clone(),
                clock,
                scheme,
                stride,
                config.solver_memory,
            )),
            clock,
            scheme,
            history: if level == 0 { scheme.levels() } else { 1 },
            volume,
            weights,
            breadth,
            conserves_mean: is_conserved(&system, config, volume),
            floor: ROUND_OFF / config.tolerance,
            accuracy: Accuracy { relative, absolute: 0.0 },
            prolongation: (level < config.coarsest).then(|| model.prolongation(level)),
            long: Mutex::default(),
            shifted: Mutex::default(),
            system,
        })
    }

    pub fn unknowns(&self) -> usize {
        self.system.unknowns()
    }

    pub fn mass(&self) -> Sparse<'_> {
        Sparse::from(&self.system.mass)
    }

    /// Whether the equation is linear, with an operator that is a sum of fixed matrices.
    pub fn operator_separates(&self) -> bool {
        self.system.nonlinear.is_none() && self.system.operator.remainder.is_none()
    }

    /// The L2 norm of a state, without its history.
    pub fn norm(&self, state: &[f64]) -> f64 {
        self.mass().norm(state)
    }

    /// The error that the fine solver may make in a step, round-off included, for a state of this size
    /// in the norm of the mass matrix.
    pub fn allowed(&self, size: Size) -> Distance {
        let round_off = STEP_ROUND_OFF * self.system.several().map_or(1.0, |_| SEVERAL_ROUND_OFF);
        let spread = contrast(&self.system).sqrt() * size.spread;
        let rest = self.accuracy.relative * self.breadth / self.volume.sqrt() * spread
            + round_off * size.norm;
        Distance { rest, mean: if self.conserves_mean { rest } else { 0.0 } }
    }

    fn mean(&self, state: &[f64]) -> f64 {
        vector::dot(&self.weights, &state[..self.unknowns()])
    }

    /// Subtracts the mean, and returns it.
    pub fn centre(&self, state: &mut [f64]) -> f64 {
        let mean = self.mean(state);
        state.iter_mut().for_each(|value| *value -= mean);
        mean
    }

    /// Subtracts a conserved mean, and returns it; zero if the mean is not conserved.
    pub fn remove_mean(&self, state: &mut [f64]) -> f64 {
        if self.conserves_mean { self.centre(state) } else { 0.0 }
    }

    /// Gives a vector this mean, if the mean is conserved.
    pub fn set_mean(&self, state: &mut [f64], wanted: f64) {
        if self.conserves_mean {
            let shift = wanted - self.mean(state);
            state.iter_mut().for_each(|value| *value += shift);
        }
    }

    /// Interpolates a vector of the next coarser mesh.
    pub fn prolong(&self, coarser: &[f64]) -> Vec<f64> {
        self.prolongation().times(coarser)
    }

    /// The same for a whole state, whose prescribed values are not zero as those of a change are. It
    /// interpolates between unknowns alone, so that a constant offset stays one.
    pub fn prolong_state(&self, coarser: &[f64]) -> Vec<f64> {
        let (mut state, mean) =
            (self.prolong(coarser), coarser.iter().sum::<f64>() / coarser.len() as f64);
        for (row, value) in state.iter_mut().enumerate() {
            let weight = self.prolongation().row_sums(row).0;
            *value = if weight > 0.0 { *value / weight } else { mean };
        }
        state
    }

    /// [`Self::restrict`] for a whole state, likewise.
    pub fn restrict_state(&self, below: &Self, state: &[f64]) -> Vec<f64> {
        let mut state = state.to_vec();
        let mean = self.centre(&mut state);
        self.restrict(below, &state).iter().map(|value| value + mean).collect()
    }

    fn prolongation(&self) -> Sparse<'_> {
        Sparse::from(self.prolongation.as_ref().expect("the plan stays within the meshes in use"))
    }

    /// The L2 projection on the next coarser mesh.
    pub fn restrict(&self, below: &Self, state: &[f64]) -> Vec<f64> {
        let mut state = state[..self.unknowns()].to_vec();
        let mean = if below.conserves_mean { self.remove_mean(&mut state) } else { 0.0 };
        let moments =
            self.prolongation().transposed_times(&self.mass().times(&state), below.unknowns());
        // Two solves of a nonlinear problem are subtracted, and their errors do not cancel.
        let tolerance = if self.system.nonlinear.is_some() { 1e-14 } else { RESTRICTION_TOLERANCE };
        let mut coarser = below.mass().solve_mass(&moments, tolerance);
        if self.conserves_mean {
            below.set_mean(&mut coarser, mean);
        }
        coarser
    }

    /// Each part of the operator times the constant of unit norm, as the fine solver takes it.
    pub fn images_of_constant(&self) -> Vec<Vec<f64>> {
        let image =
            |part| Sparse::on(&self.system.mass, part).times_constant(1.0 / self.volume.sqrt());
        self.system.operator.parts().map(image).collect()
    }

    /// An integrator for steps of this stride.
    pub fn with_stride(&self, stride: usize) -> Arc<Integrator> {
        let slot = || self.long.lock().unwrap_or_else(PoisonError::into_inner);
        let kept = slot().clone().filter(|kept| kept.0 == stride);
        match kept {
            _ if stride == 1 => self.integrator.clone(),
            Some((_, integrator)) => integrator,
            None => {
                let (system, memory) = (self.system.clone(), self.integrator.memory());
                let new =
                    Arc::new(Integrator::new(system, self.clock, self.scheme, stride, memory));
                slot().insert((stride, new)).1.clone()
            }
        }
    }

    /// The solver of `M + weight K`, which keeps its factors for the job's later tasks.
    pub fn shifted(&self, weight: f64) -> Arc<Shifted> {
        let mut all = self.shifted.lock().unwrap_or_else(PoisonError::into_inner);
        let at = all.iter().position(|known| known.0 == weight).unwrap_or_else(|| {
            all.push((weight, Arc::new(Shifted::new(weight, self.integrator.memory()))));
            all.len() - 1
        });
        all[at].1.clone()
    }

    fn split(&self, mut vector: Vec<f64>) -> Distance {
        let mean = self.remove_mean(&mut vector).abs() * self.volume.sqrt();
        Distance { rest: self.norm(&vector), mean }
    }
}

impl StateSpace for Level {
    fn initial(&self) -> Vec<f64> {
        self.system.initial.repeat(self.history)
    }

    fn error(&self, state: &[f64], reference: &[f64]) -> f64 {
        match &self.system.measure {
            Some(measure) => sizes::error(&self.system, measure, [state, reference], self.floor),
            None => self.size(&vector::difference(state, reference)).norm,
        }
    }

    fn size(&self, state: &[f64]) -> Size {
        if let Some(measure) = &self.system.measure {
            return sizes::size(&self.system, measure, state);
        }
        let mean = self.mean(state);
        let rest: Vec<f64> = state[..self.unknowns()].iter().map(|value| value - mean).collect();
        let spread = self.norm(&rest);
        Size { norm: spread.hypot(mean * self.volume.sqrt()), spread }
    }

    /// In the norms that `Damping` describes.
    fn distance(&self, step: usize, difference: &[f64]) -> Distance {
        let (now, older) = difference.split_at(self.unknowns());
        let (system, mut now) = (&self.system, now.to_vec());
        if !older.is_empty() {
            let half: Vec<f64> =
                now.iter().zip(older).map(|(now, older)| (now - older) / 2.0).collect();
            vector::add_scaled(&mut now, 1.0, &half);
            let [z, q] = [now, half].map(|vector| self.split(vector));
            return Distance { rest: z.rest.hypot(q.rest), mean: z.mean.hypot(q.mean) };
        } else if self.scheme == Scheme::CrankNicolson
            && self.operator_separates()
            && !system.operator.is_steady()
        {
            let values = system.operator.at(self.clock.time(step), system.mass.nnz());
            let mut rate =
                self.mass().solve_mass(&Sparse::on(&system.mass, &values).times(&now), 1e-12);
            self.remove_mean(&mut rate);
            vector::add_scaled(&mut now, self.clock.step() / 2.0, &rate);
        }
        self.split(now)
    }

    fn observer(&self) -> Option<&dyn Observer> {
        self.system.observer.as_deref()
    }
}
