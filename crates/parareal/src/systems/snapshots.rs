//! The snapshots of a fine solve, and the factor that a POD makes of them.

use parapod_linalg::sparse::Sparse;
use parapod_linalg::{Clock, Columns, Modes, Snapshots, Truncation, vector};
use parapod_schedule::{Array, Failure};

use super::level::Level;
use crate::config::Span;
use crate::fine::Watch;
use crate::task::{Context, Input, basis_array, vector_array};

/// A POD: of weighted vectors, in an inner product, truncated.
pub type Pod = fn(&Columns<'_>, &[f64], Option<Sparse<'_>>, Truncation) -> Modes;

/// The stored form of a factor: the modes of the states and their singular values, and then for a
/// nonlinear problem those of the nonlinear term.
pub fn factor_arrays(states: Modes, term: Option<Modes>) -> Vec<Array> {
    let arrays = |modes: Modes| [basis_array(modes.basis), vector_array(modes.values)];
    [states].into_iter().chain(term).flat_map(arrays).collect()
}

/// What [`factor_arrays`] wrote.
pub struct Factor(pub Input);

impl Factor {
    pub fn modes(&self) -> Columns<'_> {
        self.0.columns(0)
    }

    pub fn values(&self) -> &[f64] {
        self.0.values(1)
    }

    pub fn term_modes(&self) -> Columns<'_> {
        self.0.columns(2)
    }

    pub fn term_values(&self) -> &[f64] {
        self.0.values(3)
    }
}

/// Takes a snapshot of every so many steps, less its mean, so that an offset cannot drown what varies.
/// Unless the mean is conserved, and so needs no mode, the constant is one more snapshot.
pub struct Collector<'a> {
    level: &'a Level,
    clock: Clock,
    from: usize,
    every: usize,
    states: Snapshots,
    /// The largest entry of any of them.
    extent: f64,
    /// Of the nonlinear term, for hyper-reduction, and room for one of them.
    nonlinear: Option<(Snapshots, Vec<f64>)>,
}

impl<'a> Collector<'a> {
    /// How the snapshots of a nonlinear term are truncated.
    pub const TERM: Truncation = Truncation { discard: 1e-7, max_modes: 200 };

    pub fn new(level: &'a Level, clock: Clock, (from, to): Span, every: usize) -> Self {
        let snapshots = || {
            Snapshots::new(
                level.unknowns(),
                (to - from) / every + 1 + usize::from(!level.conserves_mean),
            )
        };
        let nonlinear = level.system.nonlinear.as_ref();
        let nonlinear = nonlinear.map(|_| (snapshots(), vec![0.0; level.unknowns()]));
        Self { level, clock, from, every, states: snapshots(), extent: 0.0, nonlinear }
    }

    /// The factor's arrays, and its number of modes.
    pub fn finish(mut self, pod: Pod, truncation: Truncation) -> (Vec<Array>, usize) {
        if !self.level.conserves_mean {
            let value = if self.extent > 0.0 { self.extent } else { 1.0 };
            self.states.push(&vec![value; self.level.unknowns()]);
        }
        let compress = |snapshots: Snapshots, mass, truncation| {
            let (basis, scales) = snapshots.finish();
            pod(&basis.columns(), &scales, mass, truncation)
        };
        let modes = compress(self.states, Some(self.level.mass()), truncation);
        let (count, term) =
            (modes.values.len(), self.nonlinear.map(|all| compress(all.0, None, Self::TERM)));
        (factor_arrays(modes, term), count)
    }
}

impl Watch for Collector<'_> {
    fn wants(&self, step: usize) -> bool {
        (step - self.from).is_multiple_of(self.every)
    }

    fn see(&mut self, step: usize, state: &mut [f64], _: &mut Context<'_>) -> Result<(), Failure> {
        if let (Some(term), Some((snapshots, values))) =
            (&self.level.system.nonlinear, &mut self.nonlinear)
        {
            values.fill(0.0);
            term.add(self.clock.time(step), state, values, None);
            snapshots.push(values);
        }
        self.level.centre(state);
        self.extent = self.extent.max(vector::largest(state));
        self.states.push(state);
        Ok(())
    }
}
