//! What one time step does to an error at most. docs/method.md derives these factors.
//!
//! With `s = step * lowest`, each scheme has a norm `[e]` of its error in which a step contracts:
//!
//! - implicit Euler: `|e|`, by `1 / (1 + s)`;
//! - Crank-Nicolson: `|e + step/2 M^-1 K e|`, or `|e|` if `K` is constant, by the norm of a Cayley
//!   transform;
//! - BDF2, with `q = (e - previous e) / 2` and `z = e + q`: the root of
//!   `|z|^2 + |q|^2 - cross (z, q)`, by the root of a 2 x 2 eigenvalue. A `Distance` leaves out the
//!   cross term, without which no decay can be proved;
//! - TR-BDF2: `|e|`, by the largest value of its rational function right of `s`, and by what `K` changes
//!   within the step.

use parapod_linalg::Scheme;

use super::rates::Rates;
use super::scale::times;
use crate::space::Distance;

/// The norm of the BDF2 state whose newest vector is a unit and whose previous one is zero.
const FRESH: f64 = 1.581_138_830_084_19;

/// Factors for one step, on norms `[e]` unless they say otherwise. Any may be infinite.
#[derive(Clone, Copy, Debug)]
pub struct Damping {
    /// On the error before the step.
    pub gain: f64,
    /// On the dual norm of a residual in the step's equation.
    pub residual: f64,
    /// On the L2 norm of an error made in the new state.
    pub slip: f64,
    /// The same two for the part in a conserved mean.
    pub in_mean: f64,
    /// From the larger of the errors before and after the step to what the mean gains in it.
    pub drift: f64,
    /// From `[e]` to the L2 norm, after the step.
    pub exit: f64,
}

fn inverse(value: f64) -> f64 {
    if value > 0.0 { 1.0 / value } else { f64::INFINITY }
}

impl Damping {
    /// From a `Distance` to `[e]`.
    pub fn entry(rates: &Rates) -> f64 {
        (1.0 + rates.cross / 2.0).sqrt()
    }

    /// For a step of this length with these weights of the operator at its start, its stage and its end.
    /// BDF2's `first` step is one of implicit Euler.
    pub fn of(
        rates: &Rates,
        scheme: Scheme,
        step: f64,
        [old, stage, new]: [&[f64]; 3],
        first: bool,
    ) -> Self {
        let s = step * rates.lowest(new);
        let leak = |weights| step * rates.sum(weights, |part| part.leak);
        let damping = match scheme {
            Scheme::ImplicitEuler | Scheme::Steady => {
                let gain = inverse(1.0 + s);
                Self { gain, residual: gain, slip: 1.0, in_mean: 1.0, drift: leak(new), exit: 1.0 }
            }
            Scheme::CrankNicolson => {
                let norms = |weights| {
                    (
                        step * rates.sum(weights, |part| part.symmetric),
                        step * rates.sum(weights, |part| part.skew),
                    )
                };
                let before = step * rates.lowest(old);
                let (gain, solve) = (cayley(before, norms(old)), inverse(1.0 + s / 2.0));
                let (residual, slip, exit) = match rates.is_steady {
                    true => (solve, 1.0, 1.0),
                    false => (1.0, 1.0 + (norms(new).0 + norms(new).1) / 2.0, solve.max(1.0)),
                };
                let widest = exit.max(inverse(1.0 + before / 2.0));
                let drift = times(widest, (leak(old) + leak(new)) / 2.0);
                Self { gain, residual, slip, in_mean: 1.0, drift, exit }
            }
            Scheme::Bdf2 => {
                let (entry, exit) = (Self::entry(rates), (2.0 / (1.0 - rates.cross / 2.0)).sqrt());
                let solve = inverse(1.0 + if first { s } else { 2.0 * s / 3.0 });
                let gain = match first {
                    true => entry * (1.5 * solve + 0.5).hypot(0.5 * solve + 0.5),
                    false => two_step(s, rates.cross),
                };
                let drift = FRESH * exit * leak(new);
                Self { gain, residual: FRESH * solve, slip: FRESH, in_mean: FRESH, drift, exit }
            }
            Scheme::TrBdf2 => {
                let (d, a, inner) =
                    (Scheme::STAGE / 2.0, Scheme::STAGE_WEIGHT, step * rates.lowest(stage));
                let (first, second) = (inverse(1.0 + d * inner), inverse(1.0 + d * s));
                let [before, after] =
                    [old, new].map(|weights| d * step * rates.change(weights, stage));
                let gain = (two_stages(inner) + times(a * first * first, before))
                    * (1.0 + times(second, after));
                let slip = 1.0 + a * second;
                // From the errors before and after the step to that at the stage.
                let widest = ((1.0 - d * inner) * first).max(1.0)
                    + times(first, before)
                    + (1.0 + d * s).max(1.0);
                let drift =
                    (1.0 - d) / 2.0 * (leak(old) + times(widest, leak(stage))) + d * leak(new);
                Self {
                    gain,
                    residual: second * first.max(1.0),
                    slip,
                    in_mean: 1.0 + a,
                    drift,
                    exit: 1.0,
                }
            }
        };
        Self { exit: rates.slack * damping.exit, ..damping }
    }

    /// Carries an error through the step, in which it gains `added`.
    pub fn carry(&self, error: Distance, added: Distance) -> Distance {
        let rest = times(self.gain, error.rest) + added.rest;
        Distance { rest, mean: error.mean + times(self.drift, rest.max(error.rest)) + added.mean }
    }
}

/// The norm of `(1 - A/2) / (1 + A/2)`, where `(A x, x) >= s |x|^2` and `A`'s halves have these norms.
fn cayley(s: f64, (symmetric, skew): (f64, f64)) -> f64 {
    if s <= 0.0 {
        return (1.0 - s / 2.0) * inverse(1.0 + s / 2.0);
    }
    let image = ((symmetric.max(s) * s).sqrt() + skew).powi(2);
    (1.0 - 2.0 * s / (1.0 + s + image / 4.0)).max(0.0).sqrt()
}

/// The norm of a TR-BDF2 step `(1 - k A) / (1 + d A)^2`, where `(A x, x) >= s |x|^2`. By von Neumann's
/// inequality that is at most the largest magnitude of the function on the line `s + i y`.
fn two_stages(s: f64) -> f64 {
    let (d, k) = (Scheme::STAGE / 2.0, 1.0 - Scheme::STAGE);
    let (above, below) = ((1.0 - k * s).powi(2), (1.0 + d * s).max(0.0).powi(2));
    let y_squared = (below / (d * d) - 2.0 * above / (k * k)).max(0.0);
    if below > 0.0 {
        (above + k * k * y_squared).sqrt() / (below + d * d * y_squared)
    } else {
        f64::INFINITY
    }
}

/// The least `g` with `[e] <= g [previous e]`. The energy identity of BDF2 puts the previous square
/// above a quadratic form in the new `z` and `q`; this is its least eigenvalue against the new square.
fn two_step(s: f64, cross: f64) -> f64 {
    let (u, v, weight) = (cross, 4.0 - 3.0 * cross, 0.25 / (2.0 - cross));
    // The form less the new square, so that small `s` loses no digits.
    let zz = 2.0 * s - weight * u * u;
    let qq = 2.0 * s + weight * cross * (16.0 - 9.0 * cross);
    let zq = -2.0 * s - weight * u * v + cross / 2.0;
    let volume = 1.0 - cross * cross / 4.0;
    let (mean, product) = ((zz + qq + cross * zq) / (2.0 * volume), (zz * qq - zq * zq) / volume);
    inverse(1.0 + mean - (mean * mean - product).max(0.0).sqrt()).sqrt()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    type Complex = [f64; 2];

    fn sum(terms: &[(f64, Complex)]) -> Complex {
        [0, 1].map(|at| terms.iter().map(|(weight, value)| weight * value[at]).sum())
    }

    fn dot(a: Complex, b: Complex) -> f64 {
        a[0] * b[0] + a[1] * b[1]
    }

    fn over(a: Complex, b: Complex) -> Complex {
        [dot(a, b), a[1] * b[0] - a[0] * b[1]].map(|value| value / dot(b, b))
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 4000, rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        /// Any eigenvalue to the right of `s`, and any error.
        #[test]
        fn no_step_exceeds_its_gain(
            s in -0.2..3.0f64, more in -9.0..3.0f64, turn in -9.0..3.0f64, cross in 0.0..1.0f64,
            now: [i8; 2], slope: [i8; 2], smooth in -6.0..1.0f64,
        ) {
            let z = [s + more.exp(), turn.exp()];
            let ratio = over([2.0 - z[0], -z[1]], [2.0 + z[0], z[1]]);
            prop_assert!(dot(ratio, ratio).sqrt() <= cayley(s, (z[0].abs(), z[1])) + 1e-12);

            let (d, a) = (Scheme::STAGE / 2.0, Scheme::STAGE_WEIGHT);
            let stage = over([1.0 - d * z[0], -d * z[1]], [1.0 + d * z[0], d * z[1]]);
            let ratio = over(sum(&[(a, stage), (1.0 - a, [1.0, 0.0])]), [1.0 + d * z[0], d * z[1]]);
            prop_assert!(dot(ratio, ratio).sqrt() <= two_stages(s) + 1e-12);

            let now = now.map(f64::from);
            let older = sum(&[(1.0, now), (smooth.exp(), slope.map(f64::from))]);
            let next = over(sum(&[(4.0, now), (-1.0, older)]), [3.0 + 2.0 * z[0], 2.0 * z[1]]);
            let norm = |new, old| {
                let (z, q) = (sum(&[(1.5, new), (-0.5, old)]), sum(&[(0.5, new), (-0.5, old)]));
                (dot(z, z) + dot(q, q) - cross * dot(z, q)).sqrt()
            };
            prop_assert!(norm(next, now) <= times(two_step(s, cross), norm(now, older)) + 1e-9);
        }
    }

    #[test]
    fn the_cross_term_proves_most_of_the_decay() {
        assert_eq!(two_step(1e-3, 0.0), 1.0);
        assert!((1.0 - 1e-3..1.0 - 0.8e-3).contains(&two_step(1e-3, 6e-3)));
    }
}
