//! The tasks of a pass: the fine solves, their samples, and a sweep that draws on those.

use parapod_schedule::{Record, Role};

use super::coarse::Fitted;
use super::fit::reach;
use super::samples::{Sample, Shelf, Shelve};
use super::trial::Trial;
use crate::config::Config;
use crate::control::largest;
use crate::fine::FineSolve;
use crate::plan::{Course, Guess, Ledger, Pass, Predictor, Solved, Sweeping, add_sweep};
use crate::sweep::{Predict, Recipe, Updated};
use crate::task::{Builder, Read, Ticket};

/// The samples of so many passes are kept.
pub const PASSES_KEPT: usize = 8;
/// A fit draws on at most so many shelves, those nearest in time.
const MOST_SHELVES: usize = 64;
/// A sweep has gone astray if a state is so many times larger than any that the fine solver reached.
const ASTRAY: f64 = 1e3;
/// After so many such sweeps the fit is given up.
const MOST_RETREATS: usize = 3;

#[derive(Clone)]
pub struct Learner<C> {
    coarse: C,
    passes: usize,
    retreats: usize,
    /// For each subinterval, a start and `G` of it.
    images: Vec<Option<(Read, Read)>>,
    /// The latest pass: the states before it, and its samples.
    before: Vec<Read>,
    samples: Vec<Sample>,
    shelves: Vec<Shelf>,
}

impl<C: Predictor<Coarse = C> + Recipe> Learner<C> {
    pub fn new(config: &Config, coarse: C) -> Self {
        let images = vec![None; config.subintervals()];
        let (before, samples, shelves) = Default::default();
        Self { coarse, passes: 0, retreats: 0, images, before, samples, shelves }
    }

    /// `G(start)`, which the guess or a sweep has left unless the start comes from elsewhere.
    fn image(&self, config: &Config, n: usize, start: &Read, stage: &mut Builder) -> Read {
        if let Some((_, image)) = self.images[n].as_ref().filter(|(of, _)| of == start) {
            return image.clone();
        }
        let (span, start, coarse) = (config.span(n), start.clone(), self.coarse.clone());
        let predict = |end| Predict { span, start, coarse, end };
        stage.make(("image", Some(n)), Role::Coarse, "state", predict)
    }

    /// The first subinterval of the latest pass.
    fn first(&self) -> usize {
        self.images.len() - self.samples.len()
    }

    fn shelve(&mut self, config: &Config, stage: &mut Builder) {
        let (pass, mut from) = (self.passes, self.first());
        self.shelves.retain(|shelf| shelf.pass + PASSES_KEPT > pass);
        for samples in self.samples.chunks(config.learning.unwrap_or_default().shelf.max(1)) {
            let (name, to) = (stage.name("shelve", Some(from)), from + samples.len());
            let (sketches, misses) = (name.output("sketches"), name.output("misses"));
            self.shelves.push(Shelf {
                pass,
                from,
                to,
                sketches: sketches.read(),
                misses: misses.read(),
            });
            stage.add(name, Role::Reduce, &Shelve { samples: samples.to_vec(), sketches, misses });
            from = to;
        }
    }

    fn shelves_for(&self, config: &Config, n: usize) -> Vec<Shelf> {
        let away = |shelf: &Shelf| shelf.from.saturating_sub(n).max(n.saturating_sub(shelf.to - 1));
        // The fit is also tried as it was a pass ago, when it reached further.
        let limit = if config.is_autonomous() { usize::MAX } else { reach(self.passes - 1) };
        let mut near: Vec<_> = self.shelves.iter().filter(|shelf| away(shelf) <= limit).collect();
        if near.len() > MOST_SHELVES {
            near.sort_by_key(|shelf| (away(shelf), usize::MAX - shelf.pass));
        }
        near.into_iter().take(MOST_SHELVES).cloned().collect()
    }

    /// Adds the sweep over the latest samples, with the fit or without.
    fn sweep(
        &mut self,
        config: &Config,
        (label, is_fitted): (&str, bool),
        stage: &mut Builder,
    ) -> (Vec<Read>, Vec<Ticket<Updated>>) {
        let (first, mut states, mut updates) = (self.first(), self.before.clone(), Vec::new());
        for (n, sample) in (first..).zip(&self.samples) {
            let name = stage.name(label, Some(n));
            let fitted = (n > first).then(|| Fitted {
                coarse: self.coarse.clone(),
                old_end: sample.fine.clone(),
                old_image: sample.coarse.clone(),
                new_image: name.output("image"),
                shelves: if is_fitted { self.shelves_for(config, n) } else { Vec::new() },
            });
            if let Some(fitted) = &fitted {
                self.images[n] = Some((states[n].clone(), fitted.new_image.read()));
            }
            let states = (&self.before[..], &mut states[..]);
            updates.push(add_sweep(config, (name, n), states, &sample.fine, fitted, stage));
        }
        (states, updates)
    }

    fn is_fitting(&self) -> bool {
        self.retreats < MOST_RETREATS
    }
}

impl<C: Predictor<Coarse = C> + Recipe> Course for Learner<C> {
    const TAKES_RISKS: bool = true;
    /// Its rate improves with every pass.
    const TRIAL_PASSES: usize = 6;

    fn guess(&mut self, config: &Config, ledger: &Ledger, stage: &mut Builder) -> Guess {
        let guess = Sweeping(self.coarse.clone()).guess(config, ledger, stage);
        for (n, pair) in guess.states.windows(2).enumerate() {
            let is_predicted = ledger.inherited.get(n + 1).is_none_or(Option::is_none);
            self.images[n] = is_predicted.then(|| (pair[0].clone(), pair[1].clone()));
        }
        guess
    }

    /// Each pass makes one more subinterval exact. After a retreat that one is solved again, since the
    /// error control has not seen it.
    fn pass(&mut self, config: &Config, old: &[Read], _: bool, stage: &mut Builder) -> Pass {
        let (first, mut solves) = (self.passes - self.retreats, Vec::new());
        let earlier = std::mem::replace(&mut self.before, old.to_vec());
        (self.passes, self.samples) = (self.passes + 1, Vec::new());
        for (n, start) in old.iter().enumerate().take(config.subintervals()).skip(first) {
            let (span, name) = (config.span(n), stage.name("fine", Some(n)));
            let solve = FineSolve::plain(span, start, name.output("end"));
            stage.fine_steps += span.1 - span.0;
            let fine = solve.end.read();
            solves.push(match earlier.get(n).filter(|_| n > first).cloned() {
                Some(accepted) => stage.add(name, Role::Fine, &Trial { solve, accepted }),
                None => stage.add(name, Role::Fine, &solve),
            });
            let coarse = self.image(config, n, start, stage);
            self.samples.push(Sample { start: start.clone(), fine, coarse });
        }
        if self.is_fitting() {
            self.shelve(config, stage);
        }
        let (states, updates) = self.sweep(config, ("sweep", self.is_fitting()), stage);
        let each = (first..).zip(&self.samples).zip(solves.into_iter().zip(updates));
        let solved = each.map(|((subinterval, sample), (solve, update))| {
            let (start, end) = (sample.start.clone(), sample.fine.clone());
            Solved { subinterval, start, end, is_summed: false, solve, update }
        });
        Pass { states, solved: solved.collect() }
    }

    fn retreat(
        &mut self,
        config: &Config,
        pass: &Pass,
        records: &[&Record],
        stage: &mut Builder,
    ) -> Option<Vec<Read>> {
        let reached = largest(pass.solved.iter().map(|it| it.solve.read(records).norm));
        let swept = largest(pass.solved.iter().map(|it| it.update.read(records).size.norm));
        let is_astray = reached.is_finite() && (swept.is_nan() || swept > ASTRAY * reached);
        (self.is_fitting() && is_astray).then(|| {
            self.retreats += 1;
            self.sweep(config, ("plain", false), stage).0
        })
    }

    fn keep(&self) -> Vec<Read> {
        let images = self.images.iter().flatten().map(|(_, image)| image);
        let samples = self.samples.iter().flat_map(|it| [&it.fine, &it.coarse]);
        let shelves = self.shelves.iter().flat_map(|it| [&it.sketches, &it.misses]);
        images.chain(&self.before).chain(samples).chain(shelves).cloned().collect()
    }
}
