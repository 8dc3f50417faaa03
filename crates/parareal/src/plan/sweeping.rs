//! Parareal with a sequential sweep over whole states, for any coarse propagator.

use parapod_schedule::Role;

use super::course::{Course, Guess, LongSteps, Pass, Solved};
use super::ledger::Ledger;
use crate::config::Config;
use crate::fine::{FineSolve, Propagated};
use crate::sweep::{Moved, Predict, Recipe, Sweep, Updated};
use crate::task::{Builder, Name, Read, Ticket};

/// Supplies each subinterval's coarse propagator, adding whatever tasks that takes.
pub trait Predictor: Clone + Send + 'static {
    type Coarse: Recipe;

    /// Adds the warm-up, or the fine solve of a subinterval. It may learn from either.
    fn solve(
        &mut self,
        name: Name,
        solve: FineSolve,
        _subinterval: Option<usize>,
        stage: &mut Builder,
    ) -> Ticket<Propagated> {
        stage.add(name, Role::Fine, &solve)
    }

    /// The propagator in the stage's pass, or for the first guess if that is pass 0.
    fn coarse(&mut self, config: &Config, subinterval: usize, stage: &mut Builder) -> Self::Coarse;

    /// Is told that a pass is planned, whose first subinterval was this one.
    fn passed(&mut self, _: &Config, _first: usize) {}

    fn keep(&self) -> Vec<Read> {
        Vec::new()
    }
}

impl Predictor for LongSteps {
    type Coarse = Self;

    fn coarse(&mut self, _: &Config, _: usize, _: &mut Builder) -> Self {
        self.clone()
    }
}

/// Adds the sweep over subinterval `n`, whose fine solve reached `end`, and notes its new state. There
/// is no `coarse` propagator where the start has not moved.
pub fn add_sweep<C: Recipe>(
    config: &Config,
    (name, n): (Name, usize),
    (old, new): (&[Read], &mut [Read]),
    end: &Read,
    coarse: Option<C>,
    stage: &mut Builder,
) -> Ticket<Updated> {
    let moved = coarse.map(|coarse| Moved {
        new_start: new[n].clone(),
        old_start: old[n].clone(),
        coarse,
        new_end: name.output("state"),
    });
    new[n + 1] = moved.as_ref().map_or(end.clone(), |moved| moved.new_end.read());
    let (span, fine_end, old_end) = (config.span(n), end.clone(), old[n + 1].clone());
    stage.add(name, Role::Coarse, &Sweep { span, fine_end, old_end, moved })
}

#[derive(Clone)]
pub struct Sweeping<P>(pub P);

impl<P: Predictor> Course for Sweeping<P> {
    fn guess(&mut self, config: &Config, ledger: &Ledger, stage: &mut Builder) -> Guess {
        let (mut states, mut warmup) = (vec![ledger.initial.clone()], None);
        if config.boundaries[0] > 0 {
            let name = stage.name("warmup", None);
            let solve = FineSolve::plain((0, config.boundaries[0]), &states[0], name.output("end"));
            states[0] = solve.end.read();
            stage.fine_steps += config.boundaries[0];
            warmup = Some(self.0.solve(name, solve, None, stage));
        }
        for n in 0..config.subintervals() {
            let (span, start, coarse) =
                (config.span(n), states[n].clone(), self.0.coarse(config, n, stage));
            let predict = |end| Predict { span, start, coarse, end };
            let inherited = ledger.inherited.get(n + 1).cloned().flatten();
            states.push(inherited.unwrap_or_else(|| {
                stage.make(("predict", Some(n)), Role::Coarse, "state", predict)
            }));
        }
        Guess { states, warmup }
    }

    /// After `k` passes the first `k` subintervals are exact, and are not solved again.
    fn pass(&mut self, config: &Config, old: &[Read], _: bool, stage: &mut Builder) -> Pass {
        let (first, mut pass) =
            (stage.iteration - 1, Pass { states: old.to_vec(), solved: Vec::new() });
        for n in first..config.subintervals() {
            let (span, name) = (config.span(n), stage.name("fine", Some(n)));
            let solve = FineSolve::plain(span, &old[n], name.output("end"));
            let end = solve.end.read();
            stage.fine_steps += span.1 - span.0;
            let solve = self.0.solve(name, solve, Some(n), stage);

            let coarse = (n > first).then(|| self.0.coarse(config, n, stage));
            let (name, start) = (stage.name("sweep", Some(n)), old[n].clone());
            let update = add_sweep(config, (name, n), (old, &mut pass.states), &end, coarse, stage);
            pass.solved.push(Solved {
                subinterval: n,
                start,
                end,
                is_summed: false,
                solve,
                update,
            });
        }
        self.0.passed(config, first);
        pass
    }

    fn keep(&self) -> Vec<Read> {
        self.0.keep()
    }
}
