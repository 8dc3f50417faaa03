//! Ordinary differential equations as solvers of a user's.

use std::sync::Arc;

use parapod_engine::{Job, Settings};
use parapod_linalg::vector;
use parapod_parareal::{Propagator, Request, Solver};
use parapod_problem::Bundle;

use crate::support::{Solved, overrides, run};

type Slope = dyn Fn(f64, &[f64], &mut [f64]) + Send + Sync;

/// A Runge-Kutta method of order 1, 2 or 4, and its steps in a subinterval.
pub type Steps = (usize, usize);

#[derive(Clone)]
pub struct Ode {
    pub slope: Arc<Slope>,
    pub initial: Vec<f64>,
    pub end: f64,
    pub subintervals: usize,
    pub coarse: Steps,
    pub fine: Steps,
}

impl Solver for Ode {
    fn advance(&self, request: Request<'_>, state: &mut [f64]) -> Result<(), String> {
        let is_fine = request.propagator == Propagator::Fine;
        let (order, steps) = if is_fine { self.fine } else { self.coarse };
        // Where each stage is, and its weight.
        let stages: &[(f64, f64)] = match order {
            1 => &[(0.0, 1.0)],
            2 => &[(0.0, 0.0), (0.5, 1.0)],
            _ => &[(0.0, 1.0 / 6.0), (0.5, 1.0 / 3.0), (0.5, 1.0 / 3.0), (1.0, 1.0 / 6.0)],
        };
        let (step, mut slope) =
            ((request.to - request.from) / steps as f64, vec![0.0; state.len()]);
        for i in 0..steps {
            let start = state.to_vec();
            for &(share, weight) in stages {
                let mut stage = start.clone();
                vector::add_scaled(&mut stage, share * step, &slope);
                (self.slope)(request.from + (i as f64 + share) * step, &stage, &mut slope);
                vector::add_scaled(state, weight * step, &slope);
            }
        }
        Ok(())
    }
}

impl Ode {
    pub fn new(
        initial: Vec<f64>,
        (end, subintervals): (f64, usize),
        [coarse, fine]: [Steps; 2],
        slope: impl Fn(f64, &[f64], &mut [f64]) + Send + Sync + 'static,
    ) -> Self {
        Self { slope: Arc::new(slope), initial, end, subintervals, coarse, fine }
    }

    /// By `learned`, unless the settings say otherwise.
    pub fn job(&self, settings: &str) -> Job {
        let Self { initial, end, subintervals, .. } = self;
        let text = format!(
            "stepper = {{ name = 'ode', initial = {initial:?} }}
            time.end = {end:?}
            parareal = {{ method = 'learned', subintervals = {subintervals}, max_iterations = 200 }}"
        );
        let bundle = Bundle::new("ode.toml", text, overrides(settings), []);
        Job::new(bundle, Settings::default()).unwrap_or_else(|error| panic!("{error}"))
    }

    pub fn solve(&self, settings: &str) -> Solved {
        run(self.job(settings).with_solver(Arc::new(self.clone())), 1)
    }

    /// The largest relative distance from the sequential solution, which is found without parapod.
    pub fn error(&self, solved: &Solved) -> f64 {
        assert_eq!(solved.states.len(), self.subintervals + 1);
        let (mut exact, cancel) = (self.initial.clone(), false.into());
        let time = |step| solved.job.problem().time.time(step);
        let (mut peak, tolerance) = (vector::norm(&exact), solved.job.config().tolerance);
        let errors = solved.states.windows(2).map(|pair| {
            let request =
                Request::new(Propagator::Fine, [time(pair[0].0), time(pair[1].0)], &cancel);
            self.advance(request, &mut exact).unwrap();
            peak = peak.max(vector::norm(&exact));
            // Round-off of the largest state so far is allowed for.
            let scale = vector::norm(&exact).max(1e-13 * peak / tolerance);
            vector::norm(&vector::difference(&pair[1].1, &exact)) / scale
        });
        parapod_parareal::largest(errors)
    }
}

/// As published with nnGParareal.
pub fn burgers() -> Ode {
    let (count, h) = (128, 2.0 / 127.0);
    let wave = |i| ((4.5 * std::f64::consts::PI * (i as f64 * h - 1.0)).cos() + 1.0) / 2.0;
    Ode::new((0..count).map(wave).collect(), (5.9, 128), [(1, 4), (4, 60)], move |_, u, out| {
        for i in 0..count {
            let (left, right) = (u[(i + count - 1) % count], u[(i + 1) % count]);
            out[i] =
                0.01 * (left - 2.0 * u[i] + right) / (h * h) - u[i] * (right - left) / (2.0 * h);
        }
    })
}

/// A front whose foot is tiny, and blows up if it is ever negative.
pub fn front() -> Ode {
    let initial = (0..100).map(|i| f64::from(i < 5)).collect();
    Ode::new(initial, (70.0, 48), [(1, 2), (4, 20)], |_, u, out| {
        for i in 0..100 {
            let (left, right) = (u[i.max(1) - 1], u[i.min(98) + 1]);
            out[i] = 0.3 * (left - 2.0 * u[i] + right) + u[i] * (1.0 - u[i]);
        }
    })
}

pub fn duffing() -> Ode {
    Ode::new(vec![1.0, 0.0], (60.0, 48), [(2, 4), (4, 40)], |t, u, out| {
        out.copy_from_slice(&[u[1], -0.2 * u[1] - u[0] - u[0].powi(3) + 0.8 * (1.3 * t).cos()]);
    })
}

pub fn brusselator() -> Ode {
    Ode::new(vec![1.0, 3.07], (100.0, 32), [(4, 10), (4, 100)], |_, u, out| {
        let reaction = u[0] * u[0] * u[1];
        out.copy_from_slice(&[1.0 + reaction - 4.0 * u[0], 3.0 * u[0] - reaction]);
    })
}

/// Rings of oscillators, with random couplings, growth and forcing. Some are chaotic and some blow up.
pub fn random(seed: u64) -> Ode {
    let mut rng = fastrand::Rng::with_seed(seed);
    let count = [1, 2, 3, 5, 12, 300][rng.usize(..6)];
    let mut some = |size: f64| if rng.bool() { size * (2.0 * rng.f64() - 1.0) } else { 0.0 };
    let [growth, turn, spread, square, cube, force, pulse, beat, offset] =
        [1.0, 3.0, 1.0, 1.0, 1.0, 3.0, 1.0, 6.0, 300.0].map(&mut some);
    let unit = 10f64.powf(some(12.0));
    let initial = (0..count).map(|_| unit * (offset + 4.0 * rng.f64() - 2.0)).collect();
    let subintervals = rng.usize(6..40);
    let end = subintervals as f64 * (0.02 + 0.4 * rng.f64());
    let steps = [(rng.usize(1..3), rng.usize(1..5)), (4, 8)];
    Ode::new(initial, (end, subintervals), steps, move |t, state, out| {
        let u = |i: usize| state[i % count] / unit - offset;
        let (rate, forcing) = (growth - 0.2 + pulse * (beat * t).sin(), force * (beat * t).cos());
        for (i, out) in out.iter_mut().enumerate() {
            let [far, left, own, right] = [0, 1, 2, 3].map(|by| u(i + 2 * count + by - 2));
            let linear =
                rate * own + turn * (right - left) + spread.abs() * (left - 2.0 * own + right);
            *out = unit
                * (linear + square * (right - far) * left - cube.abs() * own.powi(3) + forcing);
        }
    })
}
