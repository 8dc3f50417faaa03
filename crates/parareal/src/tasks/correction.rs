//! The two steps that `pooled` and `multilevel` repeat on every level.

use parapod_linalg::{Accuracy, vector};

use super::context::{Context, Input};
use super::fine::{Collector, Run};
use super::{Summary, Tasks};
use crate::config::Span;
use crate::operation::{Compress, Propagated, Source, Updated};

/// The error that a whole solve on a coarser mesh may have, if its steps' errors all add up.
const COARSE_ACCURACY: f64 = 2e-3;

impl Tasks {
    pub(super) fn pass(
        &self,
        index: usize,
        span: Span,
        forced: bool,
        inputs: [bool; 3],
        compress: bool,
        context: &mut Context<'_>,
    ) -> Summary {
        let level = self.level(index, context)?;
        let start = context.input_if(inputs[0])?;
        let (iterate, earlier) = (context.input_if(inputs[1])?, context.input_if(inputs[2])?);
        let zero = || vec![0.0; level.history * level.unknowns()];
        let mut state = start.map_or_else(zero, |start| start.vector().to_vec());

        let mut accuracy = self.accuracy(&level);
        if index > 0 {
            let relative = COARSE_ACCURACY / (span.1 - span.0) as f64;
            accuracy = Accuracy { relative, absolute: 0.0 };
        } else if let Some(earlier) = &earlier {
            // A change needs only the digits that the state it is added to has. Passes add up
            // their errors, so each gets a part of the allowance.
            let end = &earlier.vector()[..level.unknowns()];
            let spread = vector::mean_and_spread(end, &mut end.to_vec()).1;
            accuracy =
                Accuracy { relative: 0.0, absolute: accuracy.relative.max(1e-15) * spread / 2.0 };
        }
        let mut collector = compress.then(|| Collector::new(self, &level, span, Compress::Pooled));
        let schedule = collector.as_ref().map(Collector::schedule);
        let wanted = |step| schedule.as_ref().is_some_and(|schedule| schedule(step));
        let mut visit = |step, state: &mut [f64], _: &mut Context<'_>| {
            collector.iter_mut().for_each(|all| all.push(self.config.clock.time(step), state));
            Ok(())
        };
        let run = Run { level: &level, span, stride: 1, forced, accuracy };
        let failure = run.advance(&mut state, wanted, &mut visit, context)?;

        earlier.iter().for_each(|earlier| vector::add_scaled(&mut state, 1.0, earlier.vector()));
        let mut defect = state.clone();
        iterate.iter().for_each(|iterate| vector::add_scaled(&mut defect, -1.0, iterate.vector()));
        let summary = Propagated { norm: vector::largest(&state), modes: 0, failure };
        context.output_vector(state)?;
        context.output_vector(defect)?;
        context.charge(if index == 0 { |time| &mut time.fine } else { |time| &mut time.coarse });
        if let Some(collector) = collector {
            context.output(collector.finish().0)?;
            context.charge(|seconds| &mut seconds.pod);
        }
        Ok(summary.encode())
    }

    pub(super) fn correct(
        &self,
        level: usize,
        inputs: [bool; 2],
        source: Source,
        context: &mut Context<'_>,
    ) -> Summary {
        let level = self.level(level, context)?;
        let (defect, end) = (context.input_if(inputs[0])?, context.input_if(inputs[1])?);
        let mut summary = Updated::default();
        let mut carried = vec![0.0; level.unknowns()];
        match source {
            Source::None => {}
            Source::Mesh => carried = level.prolong(context.input()?.vector()),
            Source::Chain(row) => {
                let (basis, chain) = (context.input()?, context.input()?);
                let basis = basis.columns(0);
                summary.modes = basis.count();
                let row = &chain.vector()[row * (summary.modes + 1)..];
                basis.add_combination(row, &mut carried);
                level.set_mean(&mut carried, row[summary.modes]);
            }
        }
        let plus_carried = |input: Option<&Input>| {
            let zero = || vec![0.0; level.history * level.unknowns()];
            let mut sum = input.map_or_else(zero, |input| input.vector().to_vec());
            level.add(&mut sum, &carried);
            sum
        };
        let state = plus_carried(end.as_ref());
        if let Some(defect) = &defect {
            let change = plus_carried(Some(defect));
            (summary.norm, summary.spread) = level.norms(&state);
            (summary.change, summary.defect) = (level.norm(&change), level.norm(defect.vector()));
            context.output_at(1, vec![super::context::vector_array(change)])?;
        }
        context.output_vector(state)?;
        Ok(summary.encode())
    }
}
