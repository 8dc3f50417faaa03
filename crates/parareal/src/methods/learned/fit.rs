//! The weights with which samples give the miss at a start. It sees sketches only.
//!
//! Let `a(j)` be the start of sample `j` less the new start, over the size of a state. A sum of misses
//! with weights `w` is off by a sum of Taylor terms, whose mean square is `w' K w` with
//!
//! ```text
//! K(i, j) = z + z^2 + z^3,    z = a(i) . a(j),
//! ```
//!
//! if each derivative is about as large as the first. The weights minimise that. It is kriging with a
//! polynomial covariance, and does not change when the states are scaled.

use parapod_linalg::{Matrix, vector};

/// The samples in a fit.
const NEIGHBOURS: usize = 32;
/// The shares of `z` and of `z^2` that a sample is taken to have to itself, as noise and as roughness.
const NOISE: f64 = 1e-7;
const ROUGHNESS: f64 = 1e-2;
/// Starts closer than the root of this are the same but for round-off.
const SAME: f64 = 1e-28;
/// Where time matters, the slopes of another subinterval have this much more variance of their own.
const FOREIGN: f64 = 0.3;
/// A bolder fit is preferred until it has been so many times worse than a more modest one.
const PATIENCE: f64 = 2.0;

/// The sketches of a sample.
#[derive(Clone, Copy)]
pub struct Point<'a> {
    pub subinterval: usize,
    pub pass: usize,
    /// The fine steps in its subinterval.
    pub steps: usize,
    pub start: &'a [f64],
    pub miss: &'a [f64],
}

/// What subintervals are taken to have in common.
#[derive(Clone, Copy, PartialEq)]
enum Shared {
    /// The miss itself, as a function of the start.
    Misses,
    /// Roughly, how the miss changes with the start, if they are close in time.
    Slopes,
}

/// The miss at a new start less that of the old one is the sum of these weights times the points' misses.
pub type Weights = Vec<(usize, f64)>;

/// The subintervals to each side that give slopes, when there have been so many passes.
pub fn reach(passes: usize) -> usize {
    (NEIGHBOURS / 2 / passes.max(1)).max(1)
}

/// The square of the distance, in units of `1 / scale`.
fn apart(left: &[f64], right: &[f64], scale: f64) -> f64 {
    let ((lefts, left), (rights, right)) = (left.as_chunks::<8>(), right.as_chunks::<8>());
    let square = |left: f64, right: f64| ((left - right) * scale).powi(2);
    let mut sums = [0.0; 8];
    for (left, right) in lefts.iter().zip(rights) {
        sums = std::array::from_fn(|i| sums[i] + square(left[i], right[i]));
    }
    left.iter().zip(right).map(|(left, right)| square(*left, *right)).chain(sums).sum()
}

/// The points of a fit, nearest first. It knows nothing of passes after that of `old`.
fn neighbours(
    points: &[Point],
    old: usize,
    start: &[f64],
    scale: f64,
    shared: Shared,
) -> Vec<usize> {
    let own = points[old];
    let serves = |point: &Point| match shared {
        _ if point.pass > own.pass => false,
        Shared::Misses => point.steps == own.steps,
        Shared::Slopes => point.subinterval.abs_diff(own.subinterval) <= reach(own.pass),
    };
    let served = points.iter().enumerate().filter(|(_, point)| serves(point));
    let mut found: Vec<_> = served.map(|(j, it)| (apart(it.start, start, scale), j)).collect();
    found.retain(|(distance, _)| distance.is_finite());
    let nearer = |a: &(f64, usize), b: &(f64, usize)| {
        a.0.total_cmp(&b.0).then((a.1 != old, a.1).cmp(&(b.1 != old, b.1)))
    };
    if shared == Shared::Misses && found.len() > NEIGHBOURS {
        found.select_nth_unstable_by(NEIGHBOURS, nearer);
        found.truncate(NEIGHBOURS);
    }
    found.sort_unstable_by(nearer);
    found.into_iter().map(|(_, j)| j).collect()
}

/// The fit at `start`, which replaces the start of point `old`. `None` if there is nothing to go by.
fn fit(points: &[Point], old: usize, start: &[f64], shared: Shared) -> Option<Weights> {
    let scale = 1.0 / vector::norm(start).max(vector::norm(points[old].start));
    let near = neighbours(points, old, start, scale, shared);
    let group = |j: usize| if shared == Shared::Slopes { points[j].subinterval } else { 0 };
    let offset =
        |&j: &usize| points[j].start.iter().zip(start).map(|(a, b)| (a - b) * scale).collect();
    let offsets: Vec<Vec<f64>> = near.iter().map(offset).collect();
    let mut covariance = Matrix::from_fn(near.len(), near.len(), |i, j| {
        let z = if i <= j { vector::dot(&offsets[i], &offsets[j]) } else { 0.0 };
        let is_foreign = group(near[i]) == group(near[j]) && group(near[i]) != group(old);
        let foreign = if is_foreign { FOREIGN } else { 0.0 };
        let (own, floor) = if i == j { (NOISE + ROUGHNESS * z, SAME) } else { (0.0, 0.0) };
        z * (1.0 + z * (1.0 + z)) * (1.0 + foreign + own) + floor
    });
    covariance.mirror_upper();

    // The weights of a group sum to 1 if it is that of `old`, and else to 0. So they are those of the
    // nearest point in that group, plus a multiple of each point less the nearest in its own.
    let nearest_like = |j: usize| near.iter().position(|&other| group(other) == group(j));
    let base = nearest_like(old)?;
    let pairs = (0..near.len()).filter_map(|i| Some((i, nearest_like(near[i])?)));
    let pairs: Vec<_> = pairs.filter(|(i, nearest)| i != nearest).collect();
    let with = |(i, j): (usize, usize), k: usize| covariance.row(i)[k] - covariance.row(j)[k];
    let between = |one, (k, l): (usize, usize)| with(one, k) - with(one, l);
    let sizes: Vec<f64> = pairs.iter().map(|&pair| between(pair, pair).sqrt()).collect();
    let system = Matrix::from_fn(pairs.len(), pairs.len(), |i, j| {
        between(pairs[i], pairs[j]) / (sizes[i] * sizes[j])
    });
    let right = pairs.iter().zip(&sizes).map(|(&pair, size)| -with(pair, base) / size).collect();
    let multiples = system.solve(Matrix::column(right)).data;

    let mut weights: Weights = near.iter().map(|&j| (j, 0.0)).collect();
    for ((&(i, nearest), size), multiple) in pairs.iter().zip(sizes).zip(multiples) {
        weights[i].1 += multiple / size;
        weights[nearest].1 -= multiple / size;
    }
    weights[base].1 += 1.0;
    weights.retain(|&(j, weight)| j != old && weight != 0.0);
    weights.push((old, -weights.iter().map(|(_, weight)| weight).sum::<f64>()));
    (weights.len() > 1 && weights.iter().all(|(_, weight)| weight.is_finite())).then_some(weights)
}

/// The weights for the `start` that follows that of point `old`; none for plain parareal.
///
/// Each fit is first tried on the previous move of this start, whose outcome is known. So one that does
/// not suit the problem, as when it is wrongly said to be autonomous, is used in one pass only.
pub fn weights(points: &[Point], old: usize, start: &[f64], is_autonomous: bool) -> Weights {
    let own = points[old];
    let is_earlier =
        |&j: &usize| points[j].subinterval == own.subinterval && points[j].pass < own.pass;
    let before = (0..points.len()).filter(is_earlier).max_by_key(|&j| points[j].pass);
    let error = |shared: Option<Shared>| {
        let Some(before) = before else { return 0.0 };
        let mut error = vector::difference(points[before].miss, own.miss);
        let weights = shared.and_then(|shared| fit(points, before, own.start, shared));
        for (j, weight) in weights.unwrap_or_default() {
            vector::add_scaled(&mut error, weight, points[j].miss);
        }
        vector::norm(&error)
    };
    let (plain, slopes) = (error(None), error(Some(Shared::Slopes)));
    let shared = if is_autonomous && error(Some(Shared::Misses)) <= PATIENCE * plain.min(slopes) {
        Some(Shared::Misses)
    } else {
        (slopes <= PATIENCE * plain).then_some(Shared::Slopes)
    };
    shared.and_then(|shared| fit(points, old, start, shared)).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The relative error of the fit, with six passes of samples of `miss(subinterval, start)`.
    fn error(miss: fn(usize, [f64; 2]) -> f64, scale: f64, is_autonomous: bool) -> f64 {
        let start = |n: usize, k: usize| {
            let (angle, radius) = ((7 * n + 3 * k) as f64, 0.1 * 0.6f64.powi(k as i32));
            [1.0 + 0.01 * n as f64 + radius * angle.cos(), 2.0 + radius * angle.sin()]
        };
        let places = || (1..=6).flat_map(|k| (0..9).map(move |n| (n, k)));
        let values =
            places().map(|(n, k)| (start(n, k).map(|x| scale * x), [miss(n, start(n, k))]));
        let values: Vec<_> = values.collect();
        let points = places().zip(&values).map(|((subinterval, pass), (start, miss))| Point {
            subinterval,
            pass,
            steps: 1,
            start,
            miss,
        });
        let (points, old, new) = (points.collect::<Vec<_>>(), 5 * 9 + 4, start(4, 7));
        let found = weights(&points, old, &new.map(|x| scale * x), is_autonomous);
        let change: f64 = found.iter().map(|&(j, weight)| weight * points[j].miss[0]).sum();
        (change / (miss(4, new) - points[old].miss[0]) - 1.0).abs()
    }

    #[test]
    fn a_smooth_miss_is_fitted_in_any_unit() {
        for scale in [1e-200, 1.0, 1e200] {
            assert!(error(|_, [x, y]| x * y + x.sin(), scale, true) < 1e-3);
        }
    }

    #[test]
    fn a_miss_that_depends_on_time_is_fitted_whatever_was_claimed() {
        for is_autonomous in [false, true] {
            assert!(error(|n, [x, y]| x * y + (9.0 * n as f64).sin(), 1.0, is_autonomous) < 0.03);
        }
    }
}
