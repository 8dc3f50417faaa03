//! Units in which several variables are of one size. A solver's accuracy is relative to the whole state,
//! so only then does it hold for each of them.

use parapod_system::Measure;

use crate::sparse::Sparse;

/// Variables get new units when their sizes in the old ones differ by more than this factor.
const MOST_IMBALANCE: f64 = 16.0;
/// So a step's round-off can be this many times that of a single variable.
pub const SEVERAL_ROUND_OFF: f64 = 2.0 * MOST_IMBALANCE;
/// A variable that is smaller than this counts as zero.
const NOTHING: f64 = 1e-140;

/// For each variable, the root of the sum of squares of a value for each unknown.
fn sizes(measure: &Measure, values: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut squares = vec![0.0; measure.variables];
    values
        .zip(&measure.variable_of)
        .for_each(|(value, &at)| squares[usize::from(at)] += value * value);
    squares.into_iter().map(f64::sqrt).collect()
}

fn spread_of(sizes: impl Iterator<Item = f64> + Clone) -> f64 {
    sizes.clone().fold(0.0, f64::max) / sizes.fold(f64::INFINITY, f64::min)
}

/// The size of the largest variable over that of the smallest; not finite if one is zero.
pub(crate) fn imbalance(measure: &Measure, x: &[f64]) -> f64 {
    spread_of(sizes(measure, x.iter().copied()).into_iter())
}

pub struct Units<'a> {
    measure: &'a Measure,
    /// Powers of two, for each variable.
    units: Vec<f64>,
    /// Those before the latest change, and the least size that each variable counts as having.
    former: Vec<f64>,
    floors: Vec<f64>,
}

impl<'a> Units<'a> {
    pub fn new(measure: &'a Measure) -> Self {
        let all = |value| vec![value; measure.variables];
        Self { measure, units: all(1.0), former: all(1.0), floors: all(0.0) }
    }

    pub fn of(&self, unknown: usize) -> f64 {
        self.units[usize::from(self.measure.variable_of[unknown])]
    }

    pub fn largest(&self) -> f64 {
        self.units.iter().copied().fold(0.0, f64::max)
    }

    pub fn divide(&self, x: &mut [f64]) {
        x.iter_mut().enumerate().for_each(|(unknown, x)| *x /= self.of(unknown));
    }

    pub fn multiply(&self, x: &mut [f64]) {
        x.iter_mut().enumerate().for_each(|(unknown, x)| *x *= self.of(unknown));
    }

    /// Goes back to the system's own, and says whether that changed them.
    pub fn reset(&mut self) -> bool {
        let were_others = self.units.iter().any(|&unit| unit != 1.0);
        self.units.fill(1.0);
        were_others
    }

    /// Goes back to the former ones after an iteration that did not settle. The variable with the most of
    /// its last `update` keeps a unit in which that is round-off, but none above the system's own.
    pub fn hold_noisiest(&mut self, update: &[f64]) {
        let sizes = sizes(self.measure, update.iter().copied());
        if let Some(at) = (0..sizes.len()).max_by(|&a, &b| sizes[a].total_cmp(&sizes[b])) {
            self.floors[at] = (1e15 * sizes[at] * self.units[at]).min((update.len() as f64).sqrt());
        }
        self.units.clone_from(&self.former);
    }

    /// Takes new ones if they are needed for a solution `x`, and says whether they were. The step's
    /// `matrix` is in the present units. A variable counts as no smaller than what the others put in its
    /// equation, since it has their round-off even where those terms cancel.
    pub fn follow(&mut self, x: &[f64], matrix: Sparse<'_>) -> bool {
        let is_balanced = |sizes: &[f64]| {
            let present = sizes.iter().zip(&self.units).filter(|(size, _)| **size > NOTHING);
            let imbalance = spread_of(present.map(|(size, unit)| size / unit));
            imbalance <= MOST_IMBALANCE || !imbalance.is_finite()
        };
        let own = sizes(self.measure, x.iter().copied());
        let own: Vec<f64> =
            own.iter().zip(&self.floors).map(|(own, floor)| own.max(*floor)).collect();
        if is_balanced(&own) {
            return false;
        }
        let variable_of = &self.measure.variable_of;
        let fed = |row: usize| {
            let others =
                matrix.row(row).filter(|&(column, _)| variable_of[column] != variable_of[row]);
            let sum: f64 =
                others.map(|(column, entry)| (entry * x[column] / self.of(column)).abs()).sum();
            self.of(row) * sum / matrix.entry(row, row).abs()
        };
        let fed = sizes(self.measure, (0..x.len()).map(fed));
        let sizes: Vec<f64> = own
            .iter()
            .zip(fed)
            .map(|(own, fed)| if fed.is_finite() { own.max(fed) } else { *own })
            .collect();
        if is_balanced(&sizes) {
            return false;
        }
        self.former.clone_from(&self.units);
        let present = self.units.iter_mut().zip(sizes).filter(|(_, size)| *size > NOTHING);
        present.for_each(|(unit, size)| {
            *unit = f64::from_bits(size.to_bits() & f64::INFINITY.to_bits())
        });
        true
    }
}
