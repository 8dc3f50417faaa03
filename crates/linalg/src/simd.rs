//! Run-time dispatch to the widest instruction set that the processor has.

use std::ops::{Add, Deref, DerefMut, Mul};

use bytemuck::{Pod, cast};
pub use pulp::Simd;

#[cfg(target_arch = "aarch64")]
pub type Native = pulp::aarch64::Neon;
#[cfg(target_arch = "x86_64")]
pub type Native = pulp::x86::V3;

/// Runs the block with `$simd` bound to AVX2 or NEON where available, and to plain arrays
/// otherwise. Whatever the block calls must be `#[inline(always)]` to benefit.
macro_rules! vectorised {
    (|$simd:ident| $body:block) => {
        match () {
            #[cfg(any(target_arch = "aarch64", target_arch = "x86_64"))]
            () if let Some($simd) = $crate::simd::Native::try_new() => $crate::simd::dispatch(
                $simd,
                #[inline(always)]
                || $body,
            ),
            () => {
                let $simd = pulp::Scalar256b;
                $body
            }
        }
    };
}
pub(crate) use vectorised;

/// Covers the whole registers among `$len` numbers by blocks of `$count` registers, largest first,
/// and runs the body with `$done` numbers before each. Gives the numbers that it covered.
macro_rules! in_blocks {
    ($real:ty, $simd:ty, $len:expr, |$done:ident, $count:ident| $body:block) => {{
        let (mut $done, len, lanes) = (0, $len, $crate::simd::lanes::<$real, $simd>());
        $crate::simd::in_blocks!(@each while 8, $done, $count, len, lanes, $body);
        if $done < len {
            $crate::simd::in_blocks!(@each if 4, $done, $count, len, lanes, $body);
            $crate::simd::in_blocks!(@each if 2, $done, $count, len, lanes, $body);
            $crate::simd::in_blocks!(@each if 1, $done, $count, len, lanes, $body);
        }
        $done
    }};
    (@each $how:tt $size:literal, $done:ident, $count:ident, $len:ident, $lanes:ident, $body:block) => {
        $how $done + $size * $lanes <= $len {
            const $count: usize = $size;
            $body
            $done += $size * $lanes;
        }
    };
}
pub(crate) use in_blocks;

/// Inlines `kernel` into a function that is compiled for the instruction set of `simd`.
#[inline(always)]
pub fn dispatch<S: Simd, R>(simd: S, kernel: impl FnOnce() -> R) -> R {
    struct Kernel<F>(F);
    impl<R, F: FnOnce() -> R> pulp::WithSimd for Kernel<F> {
        type Output = R;

        #[inline(always)]
        fn with_simd<S: Simd>(self, _: S) -> R {
            (self.0)()
        }
    }
    simd.vectorize(Kernel(kernel))
}

/// `f32` or `f64`, with its registers. These hold 2, 4 or 8 numbers.
pub trait Real: Pod + Default + Send + Sync + Add<Output = Self> + Mul<Output = Self> {
    type Lanes<S: Simd>: Pod;

    /// `pair[0], pair[1], pair[0], ...`
    fn alternate<S: Simd>(simd: S, pair: [Self; 2]) -> Self::Lanes<S>;

    fn plus<S: Simd>(simd: S, a: Self::Lanes<S>, b: Self::Lanes<S>) -> Self::Lanes<S>;

    /// `a * b + c`.
    fn madd<S: Simd>(
        simd: S,
        a: Self::Lanes<S>,
        b: Self::Lanes<S>,
        c: Self::Lanes<S>,
    ) -> Self::Lanes<S>;
}

macro_rules! real {
    ($type:ty, $lanes:ident, $splat_pair:ident, $add:ident, $madd:ident) => {
        impl Real for $type {
            type Lanes<S: Simd> = S::$lanes;

            #[inline(always)]
            fn alternate<S: Simd>(simd: S, pair: [Self; 2]) -> S::$lanes {
                cast(simd.$splat_pair(cast(pair)))
            }

            #[inline(always)]
            fn plus<S: Simd>(simd: S, a: S::$lanes, b: S::$lanes) -> S::$lanes {
                simd.$add(a, b)
            }

            #[inline(always)]
            fn madd<S: Simd>(simd: S, a: S::$lanes, b: S::$lanes, c: S::$lanes) -> S::$lanes {
                simd.$madd(a, b, c)
            }
        }
    };
}
real!(f32, f32s, splat_f64s, add_f32s, mul_add_e_f32s);
real!(f64, f64s, splat_c64s, add_f64s, mul_add_e_f64s);

/// The numbers in a register.
#[inline(always)]
pub const fn lanes<T: Real, S: Simd>() -> usize {
    size_of::<T::Lanes<S>>() / size_of::<T>()
}

/// The register's worth of a slice with this number.
#[inline(always)]
pub fn register<T: Real, S: Simd>(_: S, slice: &[T], at: usize) -> T::Lanes<S> {
    let width = lanes::<T, S>();
    bytemuck::pod_read_unaligned(bytemuck::cast_slice(&slice[at * width..][..width]))
}

#[inline(always)]
pub fn store<T: Real, S: Simd, const N: usize>(_: S, registers: [T::Lanes<S>; N], out: &mut [T]) {
    out[..N * lanes::<T, S>()].copy_from_slice(bytemuck::cast_slice(&registers));
}

/// A slice as whole registers; what is left over is dropped.
#[inline(always)]
pub fn singles<S: Simd>(_: S, slice: &[f32]) -> &[S::f32s] {
    S::as_simd_f32s(slice).0
}

#[inline(always)]
pub fn singles_mut<S: Simd>(_: S, slice: &mut [f32]) -> &mut [S::f32s] {
    S::as_mut_simd_f32s(slice).0
}

#[inline(always)]
pub fn doubles_mut<S: Simd>(_: S, slice: &mut [f64]) -> &mut [S::f64s] {
    S::as_mut_simd_f64s(slice).0
}

/// `out += weight * values`, over the shorter of the two.
#[inline(always)]
pub fn add_scaled<S: Simd>(simd: S, out: &mut [f64], weight: f64, values: &[f64]) {
    let len = out.len().min(values.len());
    let (out, values) = (S::as_mut_simd_f64s(&mut out[..len]), S::as_simd_f64s(&values[..len]));
    for (sum, &value) in out.0.iter_mut().zip(values.0) {
        *sum = simd.mul_add_e_f64s(simd.splat_f64s(weight), value, *sum);
    }
    for (sum, &value) in out.1.iter_mut().zip(values.1) {
        *sum += weight * value;
    }
}

/// Overwrites `out` with the sum of `weight * values[start..]` over the terms. Empty values
/// stand for zeros.
#[inline(always)]
pub fn combine<'a, S: Simd>(
    simd: S,
    terms: impl Iterator<Item = (f64, &'a [f64])> + Clone,
    start: usize,
    out: &mut [f64],
) {
    let done = in_blocks!(f64, S, out.len(), |done, N| {
        let mut sums = [simd.splat_f64s(0.0); N];
        for (weight, values) in terms.clone() {
            if values.is_empty() {
                continue;
            }
            let (weight, values) =
                (simd.splat_f64s(weight), &values[start + done..][..N * lanes::<f64, S>()]);
            for (at, sum) in sums.iter_mut().enumerate() {
                *sum = simd.mul_add_e_f64s(weight, register(simd, values, at), *sum);
            }
        }
        store::<f64, S, N>(simd, sums, &mut out[done..]);
    });
    for (out, at) in out[done..].iter_mut().zip(start + done..) {
        *out = 0.0;
        for (weight, values) in terms.clone() {
            *out += weight * values.get(at).unwrap_or(&0.0);
        }
    }
}

/// Overwrites `out` with `wide * unit`, over the whole eights of the shorter of the two.
#[inline(always)]
pub fn narrow(wide: &[f64], unit: f64, out: &mut [f32]) {
    for (out, wide) in out.as_chunks_mut::<8>().0.iter_mut().zip(wide.as_chunks::<8>().0) {
        *out = wide.map(|value| (value * unit) as f32);
    }
}

/// Asks for `len` numbers of `values` from `start` on to be brought into the cache.
#[inline(always)]
#[allow(unsafe_code, unused_variables)]
pub fn prefetch<T>(values: &[T], start: usize, len: usize) {
    #[cfg(target_arch = "x86_64")]
    for at in (start..start + len).step_by(64 / size_of::<T>()) {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: a prefetch is only a hint, valid for any address, and every x86-64 has it.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(values.as_ptr().wrapping_add(at).cast()) };
    }
}

/// The Euclidean inner product, over the shorter of the two.
#[inline(always)]
pub fn dot<S: Simd>(simd: S, left: &[f64], right: &[f64]) -> f64 {
    let block = 4 * lanes::<f64, S>();
    let done = left.len().min(right.len()) / block * block;
    let mut sums = [simd.splat_f64s(0.0); 4];
    for (left, right) in left.chunks_exact(block).zip(right.chunks_exact(block)) {
        for (at, sum) in sums.iter_mut().enumerate() {
            *sum = simd.mul_add_e_f64s(register(simd, left, at), register(simd, right, at), *sum);
        }
    }
    let sum = simd.add_f64s(simd.add_f64s(sums[0], sums[1]), simd.add_f64s(sums[2], sums[3]));
    simd.reduce_sum_f64s(sum)
        + left[done..].iter().zip(&right[done..]).map(|(a, b)| a * b).sum::<f64>()
}

/// `out += weight * matrix * x` for a row-major matrix. Four rows share each load of `x`.
#[inline(always)]
pub fn add_product<T: Real + Into<f64>, S: Simd>(
    simd: S,
    out: &mut [f64],
    weight: f64,
    matrix: &[T],
    x: &[T],
) {
    let cols = x.len();
    let (done, (fours, rest)) =
        (cols / block::<T, S>() * block::<T, S>(), out.as_chunks_mut::<4>());
    let zeros = [T::alternate(simd, [T::default(); 2]); 2];
    let blocks = |row: usize| matrix[row * cols..][..cols].chunks_exact(block::<T, S>());
    let tail = |row: usize| (&matrix[row * cols..][done..cols], &x[done..]);
    for (out, first) in fours.iter_mut().zip((0..).step_by(4)) {
        let mut sums = [zeros; 4];
        let [a, b, c, d] = [0, 1, 2, 3].map(|row| blocks(first + row));
        for ((((x, a), b), c), d) in x.chunks_exact(block::<T, S>()).zip(a).zip(b).zip(c).zip(d) {
            for (sums, values) in sums.iter_mut().zip([a, b, c, d]) {
                add_block(simd, sums, values, x);
            }
        }
        for ((out, sums), row) in out.iter_mut().zip(sums).zip(first..) {
            *out += weight * total(simd, sums, tail(row));
        }
    }
    for (out, row) in rest.iter_mut().zip(4 * fours.len()..) {
        let mut sums = zeros;
        for (x, values) in x.chunks_exact(block::<T, S>()).zip(blocks(row)) {
            add_block(simd, &mut sums, values, x);
        }
        *out += weight * total(simd, sums, tail(row));
    }
}

/// The numbers that a row of [`add_product`] takes at a time.
#[inline(always)]
const fn block<T: Real, S: Simd>() -> usize {
    2 * lanes::<T, S>()
}

#[inline(always)]
fn add_block<T: Real, S: Simd>(simd: S, sums: &mut [T::Lanes<S>; 2], left: &[T], right: &[T]) {
    for (at, sum) in sums.iter_mut().enumerate() {
        *sum = T::madd(simd, register(simd, left, at), register(simd, right, at), *sum);
    }
}

/// The sum of two registers' numbers, and of the products that filled no block.
#[inline(always)]
fn total<T: Real + Into<f64>, S: Simd>(
    simd: S,
    sums: [T::Lanes<S>; 2],
    (left, right): (&[T], &[T]),
) -> f64 {
    let both = [T::plus(simd, sums[0], sums[1])];
    let tail = left.iter().zip(right).map(|(&a, &b)| a * b);
    bytemuck::cast_slice::<_, T>(&both).iter().copied().chain(tail).map(Into::into).sum()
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
