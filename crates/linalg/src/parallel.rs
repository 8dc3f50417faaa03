//! Loops that use the caller's thread pool, and never rayon's global one.

use rayon::prelude::*;

/// The threads of the caller's pool, or 1 if it is in none.
pub fn threads() -> usize {
    rayon::current_thread_index().map_or(1, |_| rayon::current_num_threads())
}

fn has_threads() -> bool {
    threads() > 1
}

/// Calls `work(index, piece)` for each piece of `data` of length `len`.
pub fn for_pieces<T: Send>(data: &mut [T], len: usize, work: impl Fn(usize, &mut [T]) + Sync) {
    if data.len() > len && has_threads() {
        data.par_chunks_mut(len).enumerate().for_each(|(index, piece)| work(index, piece));
    } else {
        data.chunks_mut(len).enumerate().for_each(|(index, piece)| work(index, piece));
    }
}

/// `work(0), ..., work(count - 1)`.
pub fn map<T: Send>(count: usize, work: impl Fn(usize) -> T + Sync + Send) -> Vec<T> {
    if has_threads() {
        (0..count).into_par_iter().map(work).collect()
    } else {
        (0..count).map(work).collect()
    }
}

/// Calls `work(index, state, first piece, second piece)` for each of `states`, with two vectors
/// cut into pieces of length `len`.
pub fn for_states<S: Send, A: Send, B: Send>(
    states: &mut [S],
    (first, second): (&mut [A], &mut [B]),
    len: usize,
    work: impl Fn(usize, &mut S, &mut [A], &mut [B]) + Sync,
) {
    fn split<S: Send, A: Send, B: Send>(
        start: usize,
        states: &mut [S],
        (first, second): (&mut [A], &mut [B]),
        (len, threads): (usize, bool),
        work: &(impl Fn(usize, &mut S, &mut [A], &mut [B]) + Sync),
    ) {
        if let [state] = states {
            return work(start, state, first, second);
        }
        let half = states.len() / 2;
        let states = states.split_at_mut(half);
        let first = first.split_at_mut(first.len().min(half * len));
        let second = second.split_at_mut(second.len().min(half * len));
        let mut left = || split(start, states.0, (first.0, second.0), (len, threads), work);
        let mut right = || split(start + half, states.1, (first.1, second.1), (len, threads), work);
        if threads {
            rayon::join(left, right);
        } else {
            left();
            right();
        }
    }
    split(0, states, (first, second), (len, has_threads()), &work);
}

/// Both results, from two threads if the caller has them.
pub fn join<A: Send, B: Send>(
    a: impl FnOnce() -> A + Send,
    b: impl FnOnce() -> B + Send,
) -> (A, B) {
    if has_threads() { rayon::join(a, b) } else { (a(), b()) }
}

/// The sums of `work(first, piece)` over the pieces of `data`, each with the index of its first
/// entry. The order of the additions depends on the length alone.
pub fn sum<T: Send, const N: usize>(
    data: &mut [T],
    work: impl Fn(usize, &mut [T]) -> [f64; N] + Sync,
) -> [f64; N] {
    const MOST: usize = 8192;
    fn split<T: Send, const N: usize>(
        first: usize,
        data: &mut [T],
        work: &(impl Fn(usize, &mut [T]) -> [f64; N] + Sync),
    ) -> [f64; N] {
        if data.len() <= MOST {
            return work(first, data);
        }
        let half = (data.len() / 2).next_multiple_of(64);
        let (low, high) = data.split_at_mut(half);
        let (low, high) = join(|| split(first, low, work), || split(first + half, high, work));
        std::array::from_fn(|at| low[at] + high[at])
    }
    split(0, data, &work)
}

/// [`sum`] of nothing.
pub fn for_parts<T: Send>(data: &mut [T], work: impl Fn(usize, &mut [T]) + Sync) {
    sum(data, |first, part| {
        work(first, part);
        []
    });
}

/// Fills `data` with zeros.
pub fn clear(data: &mut [f64]) {
    for_parts(data, |_, part| part.fill(0.0));
}
