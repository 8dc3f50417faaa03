//! Points with weights, whose values need no interpolation.

use std::ops::Range;

use parapod_problem::{Values, Variable};

use super::integrand::Integrand;
use super::kernel::Moment;
use super::{Workspace, states};
use crate::domain::Simplices;
use crate::lanes::widened;
use crate::tile::BLOCK;

impl Workspace {
    pub(super) fn add_nodes(
        &mut self,
        integrand: &Integrand,
        nodes: &Simplices,
        moment: Moment,
        (rows, out): (&Range<usize>, &mut [f64]),
    ) {
        let Self { buffers, values, evaluator, .. } = self;
        let (value, parts) = &integrand.hoisted;
        let parts: Vec<_> = parts.iter().map(|part| nodes.sampled(part)).collect();
        for number in nodes.blocks(Some(rows)) {
            let block = &nodes.block(number, value.depends_on_space(), buffers);
            let (weights, run) = nodes.weights(number);
            let run = run.filter(|run| run.end <= moment.state.free.len());
            for (place, state) in states(integrand, moment.state).filter(|_| run.is_none()) {
                values[place][0].clear();
                values[place][0].extend(block.dofs.iter().map(|dofs| state.get(dofs[0])));
            }
            let mut batch = block.batch(0, moment.t);
            let slots = integrand.others.last().map_or(0, |last| 4 * last + 4);
            let mut lists = vec![Values::Scalar(0.0); slots];
            lists.extend(
                parts.iter().map(|all| Values::Full(&all[number * BLOCK..][..block.len()])),
            );
            for (place, state) in states(integrand, moment.state) {
                let list = run.clone().map_or(&values[place][0][..], |run| &state.free[run]);
                match place.checked_sub(1) {
                    None => batch = batch.with(Variable::U, Values::Full(list)),
                    Some(other) => lists[4 * integrand.others[other]] = Values::Full(list),
                }
            }
            let found = evaluator.list(value, &batch.with_others(&lists), block);
            let terms = found.iter().zip(weights).map(|(value, by)| moment.factor * by * value);
            match run.filter(|run| rows.start <= run.start && run.end <= rows.end) {
                Some(run) => widened!({
                    out[run.start - rows.start..].iter_mut().zip(terms).for_each(|(a, b)| *a += b);
                }),
                None => {
                    for (dofs, term) in block.dofs.iter().zip(terms) {
                        if let Some(sum) = out.get_mut((dofs[0] as usize).wrapping_sub(rows.start))
                        {
                            *sum += term;
                        }
                    }
                }
            }
        }
    }
}
