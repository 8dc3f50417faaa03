//! The passes over memory that make up a step, each for one group of lines.

use std::ops::Range;

use super::{Coefficients, FastRoute};
use crate::scheme::Forcing;
use crate::simd::{Aligned, Real, add_scaled, vectorised};

/// Scaled residuals below this are dropped, so that sweeps never meet subnormal numbers.
const NEGLIGIBLE: f64 = 1e-17;

/// What one group of lines owns.
pub struct Group {
    /// Its part of the step matrix.
    narrow: Coefficients<f32>,
    /// Scratch for one line: its coefficients, two products and one in single precision.
    wide: Coefficients<f64>,
    products: [Aligned<f64>; 2],
    product: Aligned<f32>,
    /// What the last pass added up.
    pub sums: [f64; 2],
}

/// `sum(weights parts)`, with the rows that all lines share already added up.
pub struct Combination {
    pub weights: Vec<f64>,
    pub shared: Aligned<f64>,
}

/// The residual `forcing + right past - left guess` of a step.
pub struct Residual<'a> {
    pub left: &'a Combination,
    /// `None` for the mass matrix.
    pub right: Option<&'a Combination>,
    pub guess: &'a [f64],
    pub past: &'a [f64],
    pub forcing: &'a Forcing<'a>,
    /// Whether `left` is new, so that the sweeps need a fresh copy.
    pub refresh: bool,
    /// What the residual is multiplied by, and what the first iterate is beyond that.
    pub scale: f64,
    pub first: f32,
}

/// A Chebyshev sweep `older = a current + b older + c (residual - matrix current)`.
pub struct Sweep<'a> {
    pub shared: &'a [f32],
    pub residual: &'a [f32],
    pub current: &'a [f32],
    pub factors: [f32; 3],
}

/// Overwrites `out` with `sum(weights arrays)`; an empty array stands for zeros.
#[inline(always)]
pub fn combine<'a>(
    arrays: impl Iterator<Item = &'a [f64]>,
    weights: &[f64],
    range: Range<usize>,
    out: &mut [f64],
    fused: bool,
) {
    let mut terms = arrays.zip(weights).filter(|(array, _)| !array.is_empty());
    match terms.next() {
        Some((array, weight)) => {
            out.iter_mut()
                .zip(&array[range.clone()])
                .for_each(|(out, value)| *out = weight * value);
        }
        None => out.fill(0.0),
    }
    for (array, &weight) in terms {
        add_scaled(out, weight, &array[range.clone()], fused);
    }
}

#[inline(always)]
pub fn narrow(wide: &[f64], unit: f64, out: &mut [f32]) {
    out.iter_mut().zip(wide).for_each(|(out, value)| *out = (value * unit) as f32);
}

#[inline(always)]
fn relative(range: &Range<usize>, origin: &Range<usize>) -> Range<usize> {
    range.start - origin.start..range.end - origin.start
}

impl FastRoute {
    pub(super) fn group(&self, group: usize) -> Group {
        let lines = self.layout.group(group);
        let (shifts, rows) = self.shape.owned(lines.clone());
        let each = lines.map(|line| self.shape.owned(line..line + 1));
        let most =
            each.fold((0, 0), |most, own| (most.0.max(own.0.len()), most.1.max(own.1.len())));
        let width = self.layout.width;
        Group {
            narrow: Coefficients {
                shifts: Aligned::new(shifts.len(), 0),
                rows: Aligned::new(rows.len(), 0),
            },
            wide: Coefficients { shifts: Aligned::new(most.0, 0), rows: Aligned::new(most.1, 0) },
            products: [Aligned::new(width, 0), Aligned::new(width, 0)],
            product: Aligned::new(width, 0),
            sums: [0.0; 2],
        }
    }

    /// One line's coefficients of a combination.
    #[inline(always)]
    fn line_of<'a>(
        &self,
        combination: &'a Combination,
        line: usize,
        scratch: &'a mut Coefficients<f64>,
        fused: bool,
    ) -> (&'a [f64], &'a [f64]) {
        let (shifts, rows) = self.shape.owned(line..line + 1);
        let (weights, parts) = (&combination.weights, &self.parts);
        let out = (&mut scratch.shifts[..shifts.len()], &mut scratch.rows[..rows.len()]);
        combine(parts.iter().map(|part| &*part.shifts), weights, shifts, out.0, fused);
        if self.shape.shares_rows() {
            return (out.0, &combination.shared);
        }
        combine(parts.iter().map(|part| &*part.rows), weights, rows, out.1, fused);
        (out.0, out.1)
    }

    /// Writes the scaled residual and the first iterate; sums its squares and its magnitudes.
    pub(super) fn residual(
        &self,
        step: &Residual<'_>,
        index: usize,
        group: &mut Group,
        (residual, iterate): (&mut [f32], &mut [f32]),
    ) {
        let (layout, shape) = (&self.layout, &self.shape);
        let lines = layout.group(index);
        let origin = shape.owned(lines.clone());
        vectorised!(|fused| {
            let [left, right] = &mut group.products;
            let (mut squares, mut magnitudes) = ([0.0f64; 8], [0.0f64; 8]);
            let outputs = residual.chunks_mut(layout.stride).zip(iterate.chunks_mut(layout.stride));
            for (line, (residual, iterate)) in lines.zip(outputs) {
                let (shifts, rows) = shape.owned(line..line + 1);
                let matrix = self.line_of(step.left, line, &mut group.wide, fused);
                shape.apply::<f64, 32>(line, matrix, step.guess, left, fused);
                if step.refresh {
                    narrow(
                        matrix.0,
                        self.unit,
                        &mut group.narrow.shifts[relative(&shifts, &origin.0)],
                    );
                    narrow(matrix.1, self.unit, &mut group.narrow.rows[relative(&rows, &origin.1)]);
                }
                let mass = &self.parts[0];
                let matrix = match step.right {
                    Some(right) => self.line_of(right, line, &mut group.wide, fused),
                    None if shape.shares_rows() || mass.rows.is_empty() => {
                        (&mass.shifts[shifts], &*mass.rows)
                    }
                    None => (&mass.shifts[shifts], &mass.rows[rows]),
                };
                shape.apply::<f64, 32>(line, matrix, step.past, right, fused);
                for (weight, values) in step.forcing.terms() {
                    add_scaled(right, weight, &values[layout.unknowns_of(line)], fused);
                }
                let inputs = left.as_chunks::<8>().0.iter().zip(right.as_chunks::<8>().0);
                let inverse = layout.line(&self.inverse, line).as_chunks::<8>().0;
                let outputs = residual[layout.offset..].as_chunks_mut::<8>().0.iter_mut();
                let outputs = outputs.zip(iterate[layout.offset..].as_chunks_mut::<8>().0);
                for (((left, right), inverse), out) in inputs.zip(inverse).zip(outputs) {
                    let mut narrow = [0.0f32; 8];
                    for lane in 0..8 {
                        let plain =
                            (right[lane] - left[lane]) * self.unit * f64::from(inverse[lane]);
                        let scaled = plain * step.scale;
                        magnitudes[lane] += plain.abs();
                        squares[lane] = scaled.madd(scaled, squares[lane], fused);
                        narrow[lane] = if scaled.abs() < NEGLIGIBLE { 0.0 } else { scaled } as f32;
                    }
                    *out.0 = narrow;
                    *out.1 = narrow.map(|value| value * step.first);
                }
                layout.wrap(iterate);
            }
            group.sums = [squares.iter().sum(), magnitudes.iter().sum()];
        });
    }

    /// Writes the next iterate over the older; sums the squares of the current one's residual.
    pub(super) fn sweep(
        &self,
        sweep: &Sweep<'_>,
        index: usize,
        group: &mut Group,
        older: &mut [f32],
    ) {
        let (layout, shape) = (&self.layout, &self.shape);
        let lines = layout.group(index);
        let origin = shape.owned(lines.clone());
        let [a, b, c] = sweep.factors;
        vectorised!(|fused| {
            let mut squares = [0.0f32; 8];
            for (line, older) in lines.zip(older.chunks_mut(layout.stride)) {
                let (shifts, rows) = shape.owned(line..line + 1);
                let shifts = &group.narrow.shifts[relative(&shifts, &origin.0)];
                let rows = match shape.shares_rows() {
                    true => sweep.shared,
                    false => &group.narrow.rows[relative(&rows, &origin.1)],
                };
                shape.apply::<f32, 64>(
                    line,
                    (shifts, rows),
                    sweep.current,
                    &mut group.product,
                    fused,
                );
                let of_line = |vector| layout.line::<f32>(vector, line).as_chunks::<8>().0.iter();
                let inputs = of_line(&self.inverse).zip(of_line(sweep.residual));
                let inputs =
                    inputs.zip(of_line(sweep.current).zip(group.product.as_chunks::<8>().0));
                let outputs = older[layout.offset..].as_chunks_mut::<8>().0;
                for (((inverse, residual), (current, product)), out) in inputs.zip(outputs) {
                    let mut next = *out;
                    for lane in 0..8 {
                        let rest = (-inverse[lane]).madd(product[lane], residual[lane], fused);
                        squares[lane] = rest.madd(rest, squares[lane], fused);
                        next[lane] =
                            a.madd(current[lane], b.madd(next[lane], c * rest, fused), fused);
                    }
                    *out = next;
                }
                layout.wrap(older);
            }
            group.sums[0] = squares.iter().copied().map(f64::from).sum();
        });
    }

    /// Sums `y` and its square over the unknowns of a group, where `y = (state - centre) factor`.
    pub(super) fn moments(
        &self,
        index: usize,
        state: &[f64],
        centre: f64,
        factor: f64,
    ) -> [f64; 2] {
        let layout = &self.layout;
        vectorised!(|fused| {
            let (mut sums, mut squares) = ([0.0f64; 8], [0.0f64; 8]);
            for (line, values) in layout.group(index).zip(state.chunks(layout.stride)) {
                let values = &values[layout.offset..][..layout.unknowns_of(line).len()];
                let (blocks, rest) = values.as_chunks::<8>();
                let mut last = [centre; 8];
                last[..rest.len()].copy_from_slice(rest);
                for block in blocks.iter().chain([&last]) {
                    for lane in 0..8 {
                        let value = (block[lane] - centre) * factor;
                        sums[lane] += value;
                        squares[lane] = value.madd(value, squares[lane], fused);
                    }
                }
            }
            [sums.iter().sum(), squares.iter().sum()]
        })
    }
}

/// `state += factor * correction`.
pub fn correct(state: &mut [f64], factor: f64, correction: &[f32]) {
    vectorised!(|fused| {
        for (state, &correction) in state.iter_mut().zip(correction) {
            *state = factor.madd(f64::from(correction), *state, fused);
        }
    });
}
