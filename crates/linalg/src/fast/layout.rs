//! How the fast route stores a vector: in padded lines.

use std::ops::Range;

use crate::parallel::for_pieces;
use crate::simd::{Aligned, Real};

/// Lines are handed to threads in groups of about this many entries.
const GROUP: usize = 4096;

/// A line holds `used` unknowns from entry `offset` on. Kernels compute `width` entries of it, a
/// multiple of 8. If it `wraps`, the entries before and after its unknowns repeat its ends.
#[derive(Clone, Copy)]
pub struct Layout {
    pub unknowns: usize,
    pub used: usize,
    pub width: usize,
    pub offset: usize,
    pub stride: usize,
    pub wraps: bool,
}

impl Layout {
    pub fn new(unknowns: usize, used: usize, offset: usize, wraps: bool) -> Self {
        let width = used.next_multiple_of(8);
        Self { unknowns, used, width, offset, stride: width + 2 * offset, wraps }
    }

    pub fn lines(&self) -> usize {
        self.unknowns.div_ceil(self.used)
    }

    pub fn lines_in_group(&self) -> usize {
        GROUP.div_ceil(self.width)
    }

    pub fn groups(&self) -> usize {
        self.lines().div_ceil(self.lines_in_group())
    }

    #[inline(always)]
    pub fn group(&self, group: usize) -> Range<usize> {
        group * self.lines_in_group()..self.lines().min((group + 1) * self.lines_in_group())
    }

    pub fn vector<T: Real>(&self) -> Aligned<T> {
        Aligned::new(self.lines() * self.stride, self.offset)
    }

    pub fn position(&self, unknown: usize) -> usize {
        unknown / self.used * self.stride + self.offset + unknown % self.used
    }

    /// The unknowns on a line.
    #[inline(always)]
    pub fn unknowns_of(&self, line: usize) -> Range<usize> {
        line * self.used..self.unknowns.min((line + 1) * self.used)
    }

    /// The computed entries of a line of `vector`.
    #[inline(always)]
    pub fn line<'a, T>(&self, vector: &'a [T], line: usize) -> &'a [T] {
        &vector[line * self.stride + self.offset..][..self.width]
    }

    #[inline(always)]
    pub fn wrap<T: Copy>(&self, line: &mut [T]) {
        if self.wraps {
            line[self.offset - 1] = line[self.offset + self.used - 1];
            line[self.offset + self.used] = line[self.offset];
        }
    }

    pub fn pad(&self, plain: &[f64], padded: &mut [f64]) {
        for (line, values) in padded.chunks_mut(self.stride).zip(plain.chunks(self.used)) {
            line[self.offset..][..values.len()].copy_from_slice(values);
            self.wrap(line);
        }
    }

    pub fn unpad(&self, padded: &[f64], plain: &mut [f64]) {
        let lines = self.lines_in_group();
        for_pieces(plain, lines * self.used, |group, plain| {
            let padded = padded[group * lines * self.stride..].chunks(self.stride);
            for (line, values) in padded.zip(plain.chunks_mut(self.used)) {
                values.copy_from_slice(&line[self.offset..][..values.len()]);
            }
        });
    }
}
