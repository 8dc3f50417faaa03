//! A few numbers side by side, which the compiler keeps in one register.

use std::ops::{Add, Mul, Sub};

#[derive(Clone, Copy)]
pub(crate) struct Lanes<const W: usize>(pub [f64; W]);

impl<const W: usize> Lanes<W> {
    pub const ZERO: Self = Self([0.0; W]);

    #[inline(always)]
    pub fn from_fn(mut lane: impl FnMut(usize) -> f64) -> Self {
        let mut lanes = [0.0; W];
        for (at, value) in lanes.iter_mut().enumerate() {
            *value = lane(at);
        }
        Self(lanes)
    }

    #[inline(always)]
    pub fn load(list: &[f64], at: usize) -> Self {
        let mut lanes = [0.0; W];
        lanes.copy_from_slice(&list[at..at + W]);
        Self(lanes)
    }

    #[inline(always)]
    pub fn store(self, list: &mut [f64], at: usize) {
        list[at..at + W].copy_from_slice(&self.0);
    }

    #[inline(always)]
    pub fn add_to(self, list: &mut [f64], at: usize) {
        (Self::load(list, at) + self).store(list, at);
    }
}

macro_rules! operator {
    ($trait:ident, $method:ident) => {
        impl<const W: usize> $trait for Lanes<W> {
            type Output = Self;

            #[inline(always)]
            fn $method(mut self, other: Self) -> Self {
                for at in 0..W {
                    self.0[at] = self.0[at].$method(other.0[at]);
                }
                self
            }
        }

        impl<const W: usize> $trait<f64> for Lanes<W> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(Self([other; W]))
            }
        }
    };
}
operator!(Add, add);
operator!(Sub, sub);
operator!(Mul, mul);

/// An expression in [`parapod_problem::in_wide_registers`].
macro_rules! widened {
    ($body:expr) => {
        parapod_problem::in_wide_registers(
            #[inline(always)]
            || $body,
        )
    };
}
pub(crate) use widened;

/// Covers `0..$len`, running the block with `$width` lanes from each `$at` on.
macro_rules! in_lanes {
    ($len:expr, |$at:ident, $width:ident| $body:block) => {
        $crate::lanes::widened!({
            let whole = $len / 4;
            for four in 0..whole {
                const $width: usize = 4;
                let $at = 4 * four;
                $body
            }
            for $at in 4 * whole..$len {
                const $width: usize = 1;
                $body
            }
        })
    };
}
pub(crate) use in_lanes;

/// The sum of the products of two lists of one length.
#[inline(always)]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest), mut sums) = (a.as_chunks::<16>(), b.as_chunks(), Lanes::ZERO);
    for (&a, &b) in a.iter().zip(b) {
        sums = sums + Lanes(a) * Lanes(b);
    }
    sums.0.into_iter().chain(a_rest.iter().zip(b_rest).map(|(a, b)| a * b)).sum()
}
