//! The late means of the quantities, from the steps between the rows of the series.

use std::collections::VecDeque;

use parapod_output::significant;
use parapod_parareal::LateMean;
use parapod_problem::{Interval, quote};

use crate::job::Job;

/// A mean is reported as wrong if it is off by this share of its quantity's range, and by so many
/// standard errors of the checks.
const NOTICEABLE: f64 = 0.01;
const STANDARD_ERRORS: f64 = 4.0;
/// The share of its largest value down to which a quantity has digits.
const ROUND_OFF: f64 = 1e-9;
const MOST_NAMED: usize = 4;

/// How the checked steps of one quantity lie to the lines between its rows.
#[derive(Clone)]
struct Misses {
    count: f64,
    sum: f64,
    squares: f64,
    /// In the second half of the time.
    rows: Interval,
    checks: Interval,
    /// Over all the time.
    largest: f64,
}

impl Misses {
    const NONE: Self = Self {
        count: 0.0,
        sum: 0.0,
        squares: 0.0,
        rows: Interval::EMPTY,
        checks: Interval::EMPTY,
        largest: 0.0,
    };

    /// What the mean of the rows lacks, if that is clear.
    fn bias(&self, tolerance: f64) -> Option<f64> {
        let mean = self.sum / self.count;
        let variance = (self.squares / self.count - mean * mean).max(0.0);
        let whole = self.rows.hull(self.checks).width();
        // Short pulses are hit too seldom for a standard error, but stand far out of the rows.
        let is_clear = mean.abs() > STANDARD_ERRORS * (variance / (self.count - 1.0)).sqrt()
            || whole > 3.0 * self.rows.width();
        // Rows and checks lie on one fine solve, whose steps are far more exact than the tolerance.
        let noise = (0.01 * tolerance * self.rows.size()).max(ROUND_OFF * self.largest);
        let matters = mean.abs() > (NOTICEABLE * whole).max(noise);
        (is_clear && matters).then_some(mean)
    }
}

/// Is shown what each piece of the series has of the steps between its rows, and then those rows.
pub(super) struct Means<'a> {
    job: &'a Job,
    /// Of the weights, and of each quantity.
    sums: Vec<f64>,
    /// The checked steps that no row has followed yet.
    pending: VecDeque<Vec<f64>>,
    previous: Vec<f64>,
    misses: Vec<Misses>,
}

impl<'a> Means<'a> {
    pub fn new(job: &'a Job, quantities: usize) -> Self {
        let (sums, misses) = (vec![0.0; 1 + quantities], vec![Misses::NONE; quantities]);
        Self { job, sums, pending: VecDeque::new(), previous: Vec::new(), misses }
    }

    pub fn between(&mut self, values: &[f64]) {
        match self.job.config().late_mean {
            LateMean::Steps => self.sums.iter_mut().zip(values).for_each(|(sum, it)| *sum += it),
            _ => self.pending.extend(values.chunks_exact(self.sums.len()).map(Vec::from)),
        }
    }

    pub fn row(&mut self, row: &[f64]) {
        let before = if self.previous.is_empty() { row } else { &self.previous };
        while let Some(check) = self.pending.pop_front_if(|check| check[0] <= row[0]) {
            let share = (check[0] - before[0]) / (row[0] - before[0]);
            for (misses, column) in self.misses.iter_mut().zip(1..) {
                let miss = check[column] - before[column] - share * (row[column] - before[column]);
                misses.count += 1.0;
                misses.sum += miss;
                misses.squares += miss * miss;
                misses.checks = misses.checks.hull(Interval::point(check[column]));
            }
        }
        for (misses, column) in self.misses.iter_mut().zip(1..) {
            misses.largest = misses.largest.max(row[column].abs());
            if row[0] > self.job.problem().time.end / 2.0 {
                misses.rows = misses.rows.hull(Interval::between(before[column], row[column]));
            }
        }
        self.previous.clear();
        self.previous.extend(row);
    }

    /// The means over every step, if those were observed.
    pub fn exact(&self) -> Option<Vec<f64>> {
        let (&weight, sums) = self.sums.split_first()?;
        (weight > 0.0).then(|| sums.iter().map(|sum| sum / weight).collect())
    }

    /// Names the quantities whose rows give a wrong mean.
    pub fn warning(&self) -> Option<String> {
        let (config, names) = (self.job.config(), self.job.discretisation().observed_names());
        let describe = |(name, misses): (&String, &Misses)| {
            let bias = misses.bias(config.tolerance)?;
            let (size, side) =
                (significant(bias.abs(), 2), if bias > 0.0 { "low" } else { "high" });
            Some(format!("of {} is about {size} too {side}", quote(name)))
        };
        let wrong: Vec<_> = names.iter().zip(&self.misses).filter_map(describe).collect();
        let more = if wrong.len() > MOST_NAMED { ", and others are wrong too" } else { "" };
        let message = format!(
            "the rows of the series are {} steps apart and miss what happens between them \
             (aliasing), so the `late_mean` {}{more}",
            config.snapshot_every,
            wrong[..wrong.len().min(MOST_NAMED)].join(", and that "),
        );
        let warning = self.job.problem().place("parareal.snapshot_every").error(message);
        (!wrong.is_empty()).then(|| warning.with_help("set `snapshot_every = 1`").to_string())
    }
}
