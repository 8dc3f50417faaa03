//! The passes over memory that make up a step, each for one group of lines.

use std::ops::Range;

use super::coefficients::{Coefficients, Narrow, Products};
use super::route::FastRoute;
use crate::scheme::Forcing;
use crate::simd::{self, Aligned, Simd, singles, singles_mut, vectorised};

/// Scaled residuals below this are dropped, so that sweeps never meet subnormal numbers.
const NEGLIGIBLE: f32 = 1e-17;

/// What one group of lines owns.
pub struct Group {
    /// Its part of the step matrix.
    narrow: Coefficients<f32>,
    /// Scratch for one line: the coefficients of two matrices, its residual, and a product.
    wide: [Coefficients<f64>; 2],
    residual: Aligned<f64>,
    product: Aligned<f32>,
    /// What the last pass added up.
    pub sums: [f64; 3],
}

/// The residual of a step.
pub struct Residual<'a> {
    pub(super) products: Products<'a>,
    pub forcing: &'a Forcing<'a>,
    /// What a nonlinear term adds to that.
    pub lagged: Option<[(f64, &'a [f64]); 2]>,
    /// Whether the step matrix is new, so that the sweeps need a fresh copy.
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
            wide: [(); 2].map(|()| Coefficients {
                shifts: Aligned::new(most.0, 0),
                rows: Aligned::new(most.1, 0),
            }),
            residual: Aligned::new(width, 0),
            product: Aligned::new(width, 0),
            sums: [0.0; 3],
        }
    }

    /// Leaves one line of the residual in the group that owns `origin` of the step matrix.
    #[inline(always)]
    fn plain_residual<S: Simd>(
        &self,
        simd: S,
        step: &Residual<'_>,
        line: usize,
        origin: &(Range<usize>, Range<usize>),
        group: &mut Group,
    ) {
        let (unknowns, out) = (self.layout.unknowns_of(line), &mut *group.residual);
        simd::combine(simd, step.forcing.terms(), unknowns.start, &mut out[..unknowns.len()]);
        for (weight, values) in step.lagged.iter().flatten() {
            simd::add_scaled(simd, out, *weight, values.get(unknowns.clone()).unwrap_or(&[]));
        }
        for (_, values) in step.forcing.terms() {
            simd::prefetch(values, unknowns.end, unknowns.len());
        }
        let (shifts, rows) = self.shape.owned(line..line + 1);
        let narrow = step.refresh.then(|| Narrow {
            shifts: &mut group.narrow.shifts[relative(&shifts, &origin.0)],
            rows: &mut group.narrow.rows[relative(&rows, &origin.1)],
            unit: self.unit,
        });
        self.shape.add_products(simd, line, &step.products, (&mut group.wide, narrow), out);
        if unknowns.len() < out.len() {
            out[unknowns.len()..].fill(0.0);
        }
    }

    /// Writes the scaled residual and the first iterate. Sums the former's squares, and the
    /// magnitudes before scaling.
    pub(super) fn residual(
        &self,
        step: &Residual<'_>,
        index: usize,
        group: &mut Group,
        (residual, iterate): (&mut [f32], &mut [f32]),
    ) {
        let (layout, lines) = (&self.layout, self.layout.group(index));
        let origin = self.shape.owned(lines.clone());
        vectorised!(|simd| {
            let (mut squares, mut magnitudes) = (simd.splat_f32s(0.0), simd.splat_f64s(0.0));
            let outputs = residual.chunks_mut(layout.stride).zip(iterate.chunks_mut(layout.stride));
            for (line, (residual, iterate)) in lines.zip(outputs) {
                self.plain_residual(simd, step, line, &origin, group);
                let plain = &mut *group.residual;
                let mut sum = simd.splat_f64s(0.0);
                for value in simd::doubles_mut(simd, plain) {
                    *value = simd.mul_f64s(*value, simd.splat_f64s(self.unit));
                    sum = simd.add_f64s(sum, simd.abs_f64s(*value));
                }
                magnitudes = simd.add_f64s(magnitudes, sum);
                simd::narrow(plain, step.scale, &mut group.product);

                let inputs = singles(simd, &group.product)
                    .iter()
                    .zip(singles(simd, layout.line(&self.inverse, line)));
                let outputs = singles_mut(simd, &mut residual[layout.offset..]).iter_mut();
                let outputs = outputs.zip(singles_mut(simd, &mut iterate[layout.offset..]));
                for ((&value, &inverse), out) in inputs.zip(outputs) {
                    let small =
                        simd.less_than_f32s(simd.abs_f32s(value), simd.splat_f32s(NEGLIGIBLE));
                    let value = simd
                        .mul_f32s(simd.select_f32s(small, simd.splat_f32s(0.0), value), inverse);
                    squares = simd.mul_add_e_f32s(value, value, squares);
                    (*out.0, *out.1) = (value, simd.mul_f32s(value, simd.splat_f32s(step.first)));
                }
                layout.wrap(iterate);
            }
            group.sums =
                [f64::from(simd.reduce_sum_f32s(squares)), simd.reduce_sum_f64s(magnitudes), 0.0];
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
        vectorised!(|simd| {
            let [a, b, c] = sweep.factors;
            let [a, b, c] = [simd.splat_f32s(a), simd.splat_f32s(b), simd.splat_f32s(c)];
            let mut squares = simd.splat_f32s(0.0);
            for (line, older) in lines.zip(older.chunks_mut(layout.stride)) {
                let (shifts, rows) = shape.owned(line..line + 1);
                let shifts = &group.narrow.shifts[relative(&shifts, &origin.0)];
                let rows = match shape.shares_rows() {
                    true => sweep.shared,
                    false => &group.narrow.rows[relative(&rows, &origin.1)],
                };
                shape.apply(simd, line, (shifts, rows), sweep.current, &mut group.product);
                let of_line = |vector| singles(simd, layout.line(vector, line)).iter();
                let inputs = of_line(&self.inverse).zip(of_line(sweep.residual));
                let inputs = inputs.zip(of_line(sweep.current).zip(singles(simd, &group.product)));
                let outputs = singles_mut(simd, &mut older[layout.offset..]);
                for (((&inverse, &residual), (&current, &product)), out) in inputs.zip(outputs) {
                    let rest = simd.negate_mul_add_e_f32s(inverse, product, residual);
                    squares = simd.mul_add_e_f32s(rest, rest, squares);
                    let kept = simd.mul_add_e_f32s(a, current, simd.mul_f32s(b, *out));
                    *out = simd.mul_add_e_f32s(c, rest, kept);
                }
                layout.wrap(older);
            }
            group.sums[0] = f64::from(simd.reduce_sum_f32s(squares));
        });
    }

    /// Sums `y` and its square over the unknowns of a group, where `y = (state - centre) factor`.
    pub(super) fn moments(
        &self,
        index: usize,
        state: &mut [f64],
        centre: f64,
        factor: f64,
    ) -> [f64; 2] {
        let layout = &self.layout;
        let mut total = [0.0; 2];
        vectorised!(|simd| {
            for (line, values) in layout.group(index).zip(state.chunks_mut(layout.stride)) {
                let values = &mut values[layout.offset..][..layout.unknowns_of(line).len()];
                let (mut sum, mut squares) = (simd.splat_f64s(0.0), simd.splat_f64s(0.0));
                let whole = values.len() / 4 * 4;
                for value in simd::doubles_mut(simd, &mut values[..whole]) {
                    let value = simd.mul_f64s(
                        simd.sub_f64s(*value, simd.splat_f64s(centre)),
                        simd.splat_f64s(factor),
                    );
                    (sum, squares) =
                        (simd.add_f64s(sum, value), simd.mul_add_e_f64s(value, value, squares));
                }
                total = [
                    total[0] + simd.reduce_sum_f64s(sum),
                    total[1] + simd.reduce_sum_f64s(squares),
                ];
                for value in &values[whole..] {
                    let value = (value - centre) * factor;
                    total = [total[0] + value, total[1] + value * value];
                }
            }
        });
        total
    }
}

/// `state += factor * correction`.
pub fn correct(state: &mut [f64], factor: f64, correction: &[f32]) {
    vectorised!(|_simd| {
        for (state, &correction) in state.iter_mut().zip(correction) {
            *state += factor * f64::from(correction);
        }
    });
}

/// The sum of the squares.
pub fn squares(values: &[f32]) -> f64 {
    vectorised!(|simd| {
        let mut sum = simd.splat_f32s(0.0);
        for &value in singles(simd, values) {
            sum = simd.mul_add_e_f32s(value, value, sum);
        }
        f64::from(simd.reduce_sum_f32s(sum))
    })
}
