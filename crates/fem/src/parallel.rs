//! Loops that use the caller's thread pool, and never rayon's global one.

use std::ops::Range;
use std::sync::OnceLock;

use rayon::prelude::*;

pub(crate) fn has_threads() -> bool {
    rayon::current_thread_index().is_some() && rayon::current_num_threads() > 1
}

/// `work` of each item.
pub(crate) fn map<T: Sync, U: Send>(items: &[T], work: impl Fn(&T) -> U + Sync + Send) -> Vec<U> {
    match has_threads() {
        true => items.par_iter().map(work).collect(),
        false => items.iter().map(work).collect(),
    }
}

/// Items that compare as equal must be alike.
pub(crate) fn sort<T: Ord + Send>(items: &mut [T]) {
    if has_threads() { items.par_sort_unstable() } else { items.sort_unstable() }
}

/// `work` of a range for each thread, which together make up `0..len`.
pub(crate) fn shares<T: Send>(
    len: usize,
    work: impl Fn(Range<usize>) -> T + Sync + Send,
) -> Vec<T> {
    let count = if has_threads() { rayon::current_num_threads().min(len / 4096 + 1) } else { 1 };
    let ranges: Vec<_> = (0..count).map(|at| len * at / count..len * (at + 1) / count).collect();
    map(&ranges, |range| work(range.clone()))
}

/// Halves `range` into pieces no longer than `most`, and adds up `work` of each. The pieces and the
/// order of the additions do not depend on the threads, so neither does any bit of the sum.
pub(crate) fn sum<T: Send>(
    range: Range<usize>,
    most: usize,
    work: &(impl Fn(Range<usize>) -> T + Sync),
    add: fn(T, T) -> T,
) -> T {
    if range.len() <= most.max(1) {
        return work(range);
    }
    let middle = range.start + range.len() / 2;
    let left = || sum(range.start..middle, most, work, add);
    let right = || sum(middle..range.end, most, work, add);
    let (left, right) = if has_threads() { rayon::join(left, right) } else { (left(), right()) };
    add(left, right)
}

/// No lock is held while a value is made: a thread that waits in rayon may take up a task that asks too.
pub(crate) fn kept<T>(cell: &OnceLock<T>, make: impl FnOnce() -> T) -> &T {
    cell.get().unwrap_or_else(|| {
        let made = make();
        cell.get_or_init(|| made)
    })
}
