//! The fewest functions of time that span some others, by cross approximation.

use parapod_problem::{Formula, Point, Scratch, TimeGrid};
use parapod_system::Family;

use super::{sample_times, scan};

/// How closely, relative to its size, a combination must match a function at every step.
const TOLERANCE: f64 = 1e-13;
/// A combination that cancels more than this is not worth a term saved.
const MOST_CANCELLATION: f64 = 100.0;
/// Beyond this many functions the search would cost more than it is likely to find.
const MOST_PIVOTS: usize = 32;

fn largest(values: &[f64]) -> (usize, f64) {
    let sizes = values.iter().map(|value| value.abs()).enumerate();
    sizes.fold((0, 0.0), |best, next| if next.1 > best.1 { next } else { best })
}

/// A combination of basis functions that is one at its own sample and zero at earlier pivots.
struct Pivot {
    sample: usize,
    values: Vec<f64>,
    combination: Vec<f64>,
}

struct Basis {
    grid: TimeGrid,
    times: Vec<f64>,
    /// Each with its largest size at `times`. The first is the constant one.
    functions: Vec<(Formula, f64)>,
    pivots: Vec<Pivot>,
}

impl Basis {
    fn new(grid: TimeGrid) -> Self {
        let times = sample_times(grid, 512);
        let one = Pivot { sample: 0, values: vec![1.0; times.len()], combination: vec![1.0] };
        Self { grid, times, functions: vec![(Formula::constant(1.0), 1.0)], pivots: vec![one] }
    }

    /// A function as `(index, factor)` pairs of the basis, which it joins if it has to.
    fn express(&mut self, function: &Formula) -> Vec<(usize, f64)> {
        if let Some(value) = function.as_constant() {
            return vec![(0, value)];
        }
        let mut residual: Vec<f64> =
            self.times.iter().map(|&t| function.eval(&Point::time(t))).collect();
        let (size, mut combination) = (largest(&residual).1, vec![0.0; self.functions.len()]);
        for pivot in &self.pivots {
            let factor = residual[pivot.sample];
            residual
                .iter_mut()
                .zip(&pivot.values)
                .for_each(|(rest, value)| *rest -= factor * value);
            combination.iter_mut().zip(&pivot.combination).for_each(|(sum, c)| *sum += factor * c);
        }
        let (sample, left) = largest(&residual);
        if left <= TOLERANCE * size {
            let share = |&(index, factor): &(usize, f64)| factor.abs() * self.functions[index].1;
            let pairs = combination.iter().copied().enumerate();
            let pairs: Vec<_> = pairs.filter(|pair| share(pair) > 0.1 * TOLERANCE * size).collect();
            let is_stable = pairs.iter().all(|pair| share(pair) <= MOST_CANCELLATION * size);
            if is_stable && self.matches(function, &pairs) {
                return pairs;
            }
        } else if self.pivots.len() < MOST_PIVOTS {
            let scale = 1.0 / residual[sample];
            let values = residual.iter().map(|rest| scale * rest).collect();
            let combination = combination.iter().map(|c| -scale * c).chain([scale]).collect();
            self.pivots.push(Pivot { sample, values, combination });
        }
        self.functions.push((function.clone(), size));
        vec![(self.functions.len() - 1, 1.0)]
    }

    /// Whether a combination equals a function at every step, relative to its size thereabouts.
    fn matches(&self, function: &Formula, pairs: &[(usize, f64)]) -> bool {
        let terms =
            pairs.iter().map(|&(at, factor)| &Formula::constant(factor) * &self.functions[at].0);
        let error = function - &Formula::sum(&terms.collect::<Vec<_>>());
        let mut scratch = Scratch::default();
        let agrees = scan(self.grid, 1, |batch, _| {
            let size = largest(function.eval_batch(batch, &mut scratch).as_slice()).1;
            let errors = error.eval_batch(batch, &mut scratch);
            errors.as_slice().iter().all(|e| e.abs() <= TOLERANCE * size).then_some(()).ok_or(())
        });
        agrees.is_ok()
    }
}

/// `sum over q of weight_q(t) piece_q`, where the first weight is the constant one.
pub(crate) struct Separated<T>(pub Vec<(Formula, T)>);

impl<T: Clone> Separated<Vec<(f64, T)>> {
    /// Regroups `sum of function(t) piece` under as few functions as possible.
    pub fn new(grid: TimeGrid, pieces: impl IntoIterator<Item = (Formula, T)>) -> Self {
        let mut basis = Basis::new(grid);
        let mut known: Vec<(Formula, Vec<(usize, f64)>)> = Vec::new();
        let mut groups = vec![Vec::new()];
        for (function, piece) in pieces {
            let at = known.iter().position(|entry| entry.0 == function).unwrap_or_else(|| {
                known.push((function.clone(), basis.express(&function)));
                known.len() - 1
            });
            groups.resize(basis.functions.len(), Vec::new());
            for &(index, factor) in known[at].1.iter().filter(|pair| pair.1 != 0.0) {
                groups[index].push((factor, piece.clone()));
            }
        }
        Self(basis.functions.into_iter().map(|entry| entry.0).zip(groups).collect())
    }

    /// Regroups it under the functions as they are written, which is exact between the steps too.
    pub fn unmixed(pieces: impl IntoIterator<Item = (Formula, T)>) -> Self {
        let mut groups = vec![(Formula::constant(1.0), Vec::new())];
        for (function, piece) in pieces {
            match (function.as_constant(), groups.iter().position(|it| it.0 == function)) {
                (Some(value), _) => groups[0].1.push((value, piece)),
                (None, Some(at)) => groups[at].1.push((1.0, piece)),
                (None, None) => groups.push((function, vec![(1.0, piece)])),
            }
        }
        Self(groups)
    }
}

impl<T> Separated<T> {
    pub fn map<U>(&self, mut convert: impl FnMut(&T) -> U) -> Separated<U> {
        Separated(self.0.iter().map(|(weight, piece)| (weight.clone(), convert(piece))).collect())
    }
}

/// The factor that turns `old` into `new`, if there is one.
fn ratio(new: &[f64], old: &[f64]) -> Option<f64> {
    let factor = new.iter().zip(old).find(|pair| *pair.1 != 0.0).map(|(new, old)| new / old)?;
    let agrees = |(new, old): (&f64, &f64)| (new - factor * old).abs() <= TOLERANCE * new.abs();
    new.iter().zip(old).all(agrees).then_some(factor)
}

/// A family without the arrays that are zero, and with multiples of one array as one term.
pub(crate) fn family(arrays: Separated<Vec<f64>>) -> Family {
    let mut family = Family::default();
    let mut weights: Vec<Formula> = Vec::new();
    for (index, (weight, array)) in arrays.0.into_iter().enumerate() {
        if array.iter().all(|&value| value == 0.0) {
            continue;
        }
        let mut earlier = family.terms.iter().zip(&mut weights).take(MOST_PIVOTS);
        if index == 0 {
            family.steady = Some(array);
        } else if let Some((factor, sum)) =
            earlier.find_map(|(old, sum)| Some((ratio(&array, old)?, sum)))
        {
            *sum = &*sum + &(&Formula::constant(factor) * &weight);
        } else {
            family.terms.push(array);
            weights.push(weight);
        }
    }
    if !weights.is_empty() {
        family.weights = Some(Box::new(move |t, out| {
            out.iter_mut()
                .zip(&weights)
                .for_each(|(out, weight)| *out = weight.eval(&Point::time(t)));
        }));
    }
    family
}
