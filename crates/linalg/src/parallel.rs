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
    if has_threads() {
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
