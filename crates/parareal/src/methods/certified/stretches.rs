//! The stretches of steps on each of which `certified` decides once, and what they do to errors.

use crate::config::{Config, Span, split_evenly, within};
use crate::control::{Gain, Scales};
use crate::space::{Distance, Size};

/// A run has about this many stretches, within the limits on their steps and their number.
const STRETCHES: usize = 200;
const STEPS: (usize, usize) = (16, 500);
const MOST_STRETCHES: usize = 4000;
/// Before any time from which an error could grow this much, only the sequential solve's own bits do.
const TOLERABLE_GAIN: f64 = 30.0;

#[derive(Clone, Default)]
pub struct Stretches {
    /// The steps at which they start, and then the last.
    pub cuts: Vec<usize>,
    /// The steps after 0 whose states are results: the boundaries and the fields.
    pub marks: Vec<usize>,
    /// For each stretch, once the problem has been inspected.
    pub gains: Vec<Gain>,
}

pub fn marks(config: &Config) -> Vec<usize> {
    let mut marks = [&config.boundaries[..], &config.field_steps].concat();
    marks.sort_unstable();
    marks.dedup();
    marks.retain(|&step| step > 0);
    marks
}

/// The scale of a state. Only those at boundaries are remembered, as verification remembers them.
pub fn scale_at(config: &Config, scales: &mut Scales, step: usize, size: Size) -> f64 {
    match config.boundaries.binary_search(&step) {
        Ok(_) => scales.next(size),
        Err(_) => scales.clone().next(size),
    }
}

impl Stretches {
    /// Long subintervals are split and short ones joined.
    pub fn new(config: &Config) -> Self {
        let steps = config.clock.steps;
        let length = (steps / STRETCHES).clamp(STEPS.0, STEPS.1).max(steps / MOST_STRETCHES);
        let mut cuts = vec![0];
        for &boundary in config.boundaries.iter().filter(|&&boundary| boundary > 0) {
            let from = cuts[cuts.len() - 1];
            let parts = (boundary - from + length / 3) / length;
            if parts > 0 || boundary == steps {
                cuts.extend(&split_evenly(from, boundary, parts.max(1))[1..]);
            }
        }
        Self { cuts, marks: marks(config), gains: Vec::new() }
    }

    pub fn count(&self) -> usize {
        self.cuts.len() - 1
    }

    pub fn span(&self, stretch: usize) -> Span {
        (self.cuts[stretch], self.cuts[stretch + 1])
    }

    /// The marks in a span, but for one at its end.
    pub fn marks_inside(&self, (from, to): Span) -> &[usize] {
        within(&self.marks, (from, to - 1))
    }

    /// The number of stretches at the start that have to be solved as `sequential` solves them. They
    /// end at a boundary.
    pub fn exact(&self, config: &Config) -> usize {
        let (mut ahead, mut first) = (0.0f64, 0);
        for (stretch, gain) in self.gains.iter().enumerate().rev() {
            let most = gain.within * gain.exit * ahead.max(1.0);
            if most.is_nan() || most > TOLERABLE_GAIN {
                first = stretch + 1;
                break;
            }
            ahead = gain.within.max(gain.across * ahead);
        }
        let is_boundary =
            |&at: &usize| at == 0 || config.boundaries.binary_search(&self.cuts[at]).is_ok();
        (first..self.count()).find(is_boundary).unwrap_or(self.count())
    }

    /// For each stretch, what is left at its end if every one from `first` on adds an error of 1.
    pub fn levels(&self, first: usize) -> Vec<f64> {
        let mut sum = Distance::default();
        let level = |gain: &Gain| {
            sum = gain.carry(sum);
            sum.rest += 1.0;
            sum.total()
        };
        std::iter::repeat_n(0.0, first).chain(self.gains[first..].iter().map(level)).collect()
    }
}
