//! Choosing a few of many items.

/// At most `limit` evenly spread indices below `count`, the first and the last among them.
pub(crate) fn spread(count: usize, limit: usize) -> impl Iterator<Item = usize> {
    let taken = count.min(limit);
    (0..taken).map(move |i| i * (count - 1) / (taken - 1).max(1))
}
