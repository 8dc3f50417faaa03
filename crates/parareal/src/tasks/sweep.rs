//! The tasks of parareal with a sequential sweep: windows, the first guess and the update.

use parapod_linalg::{Accuracy, Columns, pod, principal_modes, vector};
use parapod_schedule::{Failure, Seconds};

use super::context::{Context, factor_arrays, matrix_array};
use super::deim::{self, Hyper};
use super::fine::Run;
use super::level::Level;
use super::reduced::Reduced;
use super::{Summary, Tasks};
use crate::config::Span;
use crate::operation::{Coarse, Updated};

/// A nonlinear coarse propagator that magnifies a change this much has left its range.
const WILDEST_GAIN: f64 = 30.0;

/// What the coarse propagator is applied to.
enum Start<'a> {
    /// A state, with the forcing.
    State(&'a [f64]),
    /// A difference of states of a linear problem, without it.
    Change(&'a [f64]),
    /// Two states, whose results are subtracted.
    Pair(&'a [f64], &'a [f64]),
}

impl Start<'_> {
    /// `propagate(start, forced)` returns `None` if it fails.
    fn apply(
        &self,
        mut propagate: impl FnMut(&[f64], bool) -> Option<Vec<f64>>,
    ) -> Option<Vec<f64>> {
        match *self {
            Self::State(state) => propagate(state, true),
            Self::Change(change) => propagate(change, false),
            Self::Pair(new, old) => {
                Some(vector::difference(&propagate(new, true)?, &propagate(old, true)?))
            }
        }
    }
}

impl Tasks {
    pub(super) fn window(&self, span: Span, merge: bool, context: &mut Context<'_>) -> Summary {
        let (level, factors) = (self.level(0, context)?, context.rest()?);
        let joined =
            |at| Columns::join(level.unknowns(), factors.iter().map(|factor| factor.columns(at)));
        let (states, term) = (joined(0), level.system.nonlinear.as_ref().map(|_| joined(2)));
        let merged = merge.then(|| {
            let ones = |columns: &Columns<'_>| vec![1.0; columns.count()];
            let states =
                principal_modes(&states, &ones(&states), Some(level.mass()), self.truncation(2));
            let weights =
                || factors.iter().flat_map(|factor| factor.values(3)).copied().collect::<Vec<_>>();
            (states, term.as_ref().map(|term| pod(term, &weights(), None, deim::TRUNCATION)))
        });
        context.charge(|seconds| &mut seconds.pod);

        let (states, term) = match &merged {
            Some((states, term)) => {
                (states.basis.columns(), term.as_ref().map(|term| term.basis.columns()))
            }
            None => (states, term),
        };
        let matrices =
            Reduced::project(&level, self.config.clock, span, self.config.coarse_stride, &states);
        let mut model: Vec<_> = matrices.into_iter().map(matrix_array).collect();
        model.extend(term.iter().flat_map(|term| deim::prepare(&states, term)));
        if let Some((states, term)) = merged {
            context.output([states].into_iter().chain(term).flat_map(factor_arrays).collect())?;
        }
        context.output(model)?;
        context.charge(|seconds| &mut seconds.projection);
        Ok(Vec::new())
    }

    /// Applies the coarse propagator, whose space takes in `current` if it is to be augmented.
    /// Returns its result, or `None` if it failed, and the size of its basis.
    fn coarse(
        &self,
        (span, coarse): (Span, Coarse),
        start: Start<'_>,
        current: &[f64],
        context: &mut Context<'_>,
    ) -> Result<(Option<Vec<f64>>, usize), Failure> {
        let (config, level) = (&self.config, self.level(0, context)?);
        if coarse == Coarse::Mesh {
            let levels = (0..=config.coarsest).map(|level| self.level(level, context));
            let levels = levels.collect::<Result<Vec<_>, _>>()?;
            let result = start
                .apply(|state, forced| self.on_coarse_mesh(&levels, span, state, forced, context));
            context.check()?;
            return Ok((result, 0));
        }
        let (basis, model) = (context.input()?, context.input()?);
        let mut reduced =
            Reduced::load(&level, config.clock, span, config.coarse_stride, &basis, &model);
        if coarse == Coarse::AugmentedBasis {
            let mut current = current.to_vec();
            level.remove_mean(&mut current);
            reduced.augment(&current);
            context.charge(|seconds: &mut Seconds| &mut seconds.augmentation);
        }
        let term = level.system.nonlinear.as_deref();
        let mut hyper =
            term.map(|term| Hyper::load(term, &reduced.space, &basis, &model, reduced.stored()));
        let forcing =
            if matches!(start, Start::Change(_)) { Vec::new() } else { reduced.forcing() };
        let end = start.apply(|state, _| {
            Some(reduced.advance(reduced.coefficients(state), &forcing, hyper.as_mut())?.data)
        });
        Ok((end.map(|end| reduced.space.expand(&end)), reduced.space.basis.count()))
    }

    fn on_coarse_mesh(
        &self,
        levels: &[std::sync::Arc<Level>],
        span: Span,
        state: &[f64],
        forced: bool,
        context: &mut Context<'_>,
    ) -> Option<Vec<f64>> {
        let (coarsest, above) = levels.split_last()?;
        let pairs = levels.windows(2);
        let mut state =
            pairs.fold(state.to_vec(), |state, pair| pair[0].restrict(&pair[1], &state));
        let accuracy = if forced {
            self.accuracy(coarsest)
        } else {
            Accuracy { relative: 1e-7, absolute: 0.0 }
        };
        let run =
            Run { level: coarsest, span, stride: self.config.coarse_stride, forced, accuracy };
        run.advance(&mut state, |_| false, &mut |_, _, _| Ok(()), context).ok()?;
        let finite = state.iter().all(|value| value.is_finite());
        finite.then(|| above.iter().rev().fold(state, |state, level| level.prolong(&state)))
    }

    /// If the coarse propagator fails, the guess is that nothing changes. A conserved mean is
    /// guessed to stay as it is; the first sweep makes it exact.
    pub(super) fn predict(&self, span: Span, coarse: Coarse, context: &mut Context<'_>) -> Summary {
        let (level, start) = (self.level(0, context)?, context.input()?);
        let mut start = start.vector()[..level.unknowns()].to_vec();
        let mean = level.remove_mean(&mut start);
        let end = self.coarse((span, coarse), Start::State(&start), &start, context)?.0;
        let mut end = end.unwrap_or(start);
        level.set_mean(&mut end, mean);
        context.output_vector(end.repeat(level.history))?;
        Ok(Vec::new())
    }

    /// If the coarse propagator fails, the fine result goes uncorrected.
    pub(super) fn sweep(&self, span: Span, coarse: Coarse, context: &mut Context<'_>) -> Summary {
        let (level, fine, previous) = (self.level(0, context)?, context.input()?, context.input()?);
        let (mut state, mut modes) = (fine.vector().to_vec(), 0);
        if coarse != Coarse::None {
            let (new, old) = (context.input()?, context.input()?);
            let [new, old] = [&new, &old].map(|state| &state.vector()[..level.unknowns()]);
            let mut change = vector::difference(new, old);
            let mean = level.remove_mean(&mut change);
            let linear = level.system.nonlinear.is_none();
            let start = if linear { Start::Change(&change) } else { Start::Pair(new, old) };
            let correction;
            (correction, modes) = self.coarse((span, coarse), start, new, context)?;
            let tame = |moved: &Vec<f64>| {
                linear || level.norm(moved) <= WILDEST_GAIN * level.norm(&change)
            };
            let mut correction = correction.filter(tame).unwrap_or_else(|| vec![0.0; new.len()]);
            level.set_mean(&mut correction, mean);
            level.add(&mut state, &correction);
        }
        let distance = |state: &[f64]| level.norm(&vector::difference(state, previous.vector()));
        let (norm, spread) = level.norms(&state);
        let summary = Updated {
            norm,
            spread,
            change: distance(&state),
            defect: distance(fine.vector()),
            modes,
        };
        if coarse != Coarse::None {
            context.output_vector(state)?;
        }
        Ok(summary.encode())
    }
}
