//! Run-time dispatch to the widest instruction set that the processor has.
//!
//! Kernels are loops over short fixed arrays, inlined into a function that pulp compiles once for
//! each instruction set.

use std::ops::{Add, Deref, DerefMut, Mul};

/// Runs the block with `$fused` telling whether fused multiply-add is available. Whatever the
/// block calls must be `#[inline(always)]` to benefit.
macro_rules! vectorised {
    (|$fused:ident| $body:block) => {
        $crate::simd::dispatch(
            #[inline(always)]
            |$fused: bool| $body,
        )
    };
}
pub(crate) use vectorised;

#[inline(always)]
pub fn dispatch<R>(kernel: impl FnOnce(bool) -> R) -> R {
    struct Kernel<F>(F);
    impl<R, F: FnOnce(bool) -> R> pulp::WithSimd for Kernel<F> {
        type Output = R;

        #[inline(always)]
        fn with_simd<S: pulp::Simd>(self, _: S) -> R {
            (self.0)(!S::IS_SCALAR)
        }
    }
    pulp::Arch::new().dispatch(Kernel(kernel))
}

/// `f32` or `f64`.
pub trait Real: Copy + Default + Send + Sync + Add<Output = Self> + Mul<Output = Self> {
    /// `self * factor + term`.
    fn madd(self, factor: Self, term: Self, fused: bool) -> Self;
}

macro_rules! real {
    ($type:ty) => {
        impl Real for $type {
            #[inline(always)]
            fn madd(self, factor: Self, term: Self, fused: bool) -> Self {
                if fused { self.mul_add(factor, term) } else { self * factor + term }
            }
        }
    };
}
real!(f32);
real!(f64);

/// The first `N` elements.
#[inline(always)]
pub fn first<T, const N: usize>(slice: &[T]) -> &[T; N] {
    slice.first_chunk().expect("kernels stay within their vectors")
}

/// `out += weight * values`.
#[inline(always)]
pub fn add_scaled(out: &mut [f64], weight: f64, values: &[f64], fused: bool) {
    for (sum, &value) in out.iter_mut().zip(values) {
        *sum = weight.madd(value, *sum, fused);
    }
}

/// A zeroed vector in which a chosen element starts a cache line.
#[derive(Default)]
pub struct Aligned<T> {
    storage: Vec<T>,
    start: usize,
}

impl<T: Real> Aligned<T> {
    pub fn new(len: usize, element: usize) -> Self {
        let per_line = 64 / size_of::<T>();
        let mut storage = vec![T::default(); len + per_line];
        let start = storage.as_ptr().wrapping_add(element).align_offset(64).min(per_line);
        storage.truncate(start + len);
        Self { storage, start }
    }

    pub fn from_slice(values: &[T]) -> Self {
        let mut aligned = Self::new(values.len(), 0);
        aligned.copy_from_slice(values);
        aligned
    }
}

impl<T> Deref for Aligned<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.storage[self.start..]
    }
}

impl<T> DerefMut for Aligned<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.storage[self.start..]
    }
}
