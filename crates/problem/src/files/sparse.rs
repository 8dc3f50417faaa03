//! A matrix as a list of entries, from the layouts that files share.

use super::binary::{Numbers, whole};
use super::room::Room;
use crate::show;

/// The most rows or columns.
const MAX_SIZE: usize = u32::MAX as usize;

pub(crate) type Entry = (usize, usize, f64);

/// The entries are finite, sorted and inside the matrix, with each position once.
pub(crate) struct Sparse {
    pub rows: usize,
    pub columns: usize,
    pub entries: Vec<Entry>,
    /// A single row that was stored with one axis, and so may as well be a column.
    pub is_list: bool,
}

impl Sparse {
    /// Sums the entries of one position, in their order. All must lie inside the matrix.
    pub(super) fn new(
        [rows, columns]: [usize; 2],
        mut entries: Vec<Entry>,
    ) -> Result<Self, String> {
        let not_finite = |entries: &[Entry]| {
            let entry = entries.iter().find(|entry| !entry.2.is_finite());
            entry.map(|&(i, j, value)| (i + 1, j + 1, value))
        };
        if let Some((i, j, value)) = not_finite(&entries) {
            return Err(format!("the entry at ({i}, {j}), counted from 1, is {value}"));
        }
        entries.sort_by_key(|&(i, j, _)| (i, j));
        entries.dedup_by(|next, kept| {
            let is_repeat = (next.0, next.1) == (kept.0, kept.1);
            kept.2 += if is_repeat { next.2 } else { 0.0 };
            is_repeat
        });
        if let Some((i, j, _)) = not_finite(&entries) {
            return Err(format!("the entries at ({i}, {j}) overflow"));
        }
        Ok(Self { rows, columns, entries, is_list: false })
    }

    /// Of a layout that stores zeros only to fill its rectangles, so that they are no entries.
    pub(super) fn without_zeros(
        size: [usize; 2],
        all: impl Iterator<Item = Entry> + Clone,
        room: Room,
    ) -> Result<Self, String> {
        let nonzeros = all.filter(|entry| entry.2 != 0.0);
        let mut entries = room.list(nonzeros.clone().count())?;
        entries.extend(nonzeros);
        Self::new(size, entries)
    }

    /// Stands a list upright.
    pub fn list_as_column(&mut self) {
        if self.is_list {
            (self.rows, self.columns, self.is_list) = (self.columns, 1, false);
            self.entries.iter_mut().for_each(|entry| *entry = (entry.1, 0, entry.2));
        }
    }
}

/// The rows and columns of an array with this shape. A list counts as a row.
pub(super) fn size(shape: &[usize]) -> Result<[usize; 2], String> {
    let size = match *shape {
        [] => [1, 1],
        [length] => [1, length],
        [rows, columns] => [rows, columns],
        _ => return Err(format!("the array has {} dimensions, but a matrix has 2", shape.len())),
    };
    if !size.iter().all(|length| (1..=MAX_SIZE).contains(length)) {
        return Err(format!("a matrix has from 1 to {MAX_SIZE} rows and columns"));
    }
    Ok(size)
}

/// A stored index, from 0, along an axis of `length`.
pub(super) fn index(stored: f64, length: usize) -> Result<usize, String> {
    let index = whole(stored).filter(|&index| index < length);
    index
        .ok_or_else(|| format!("the index {}, counted from 0, is outside the matrix", show(stored)))
}

/// Compressed rows or columns: line `k` has the `indices` from `starts[k]` to `starts[k + 1]`.
#[derive(Clone, Copy)]
pub(super) struct Compressed<'a> {
    starts: Numbers<'a>,
    indices: Numbers<'a>,
    /// The number of entries. Lists may be longer, as programs leave space to grow.
    pub count: usize,
}

impl<'a> Compressed<'a> {
    /// Checks so many `lines` of a `length` each, for which there are so many `values`.
    pub fn new(
        starts: Numbers<'a>,
        indices: Numbers<'a>,
        [lines, length]: [usize; 2],
        values: usize,
    ) -> Result<Self, String> {
        if starts.len() != lines + 1 {
            let found = starts.len();
            return Err(format!("the shape needs {} index pointers, not {found}", lines + 1));
        }
        let ascend = |last, line| whole(starts.get(line)).filter(|&start| start >= last);
        let count = (1..=lines).try_fold(0, ascend).filter(|_| starts.get(0) == 0.0);
        let count = count.ok_or("the index pointers do not ascend from 0")?;
        let stored = values.min(indices.len());
        if count > stored {
            return Err(format!("announces {count} entries, but holds {stored}"));
        }
        (0..count).try_for_each(|at| index(indices.get(at), length).map(drop))?;
        Ok(Self { starts, indices, count })
    }

    /// The line and the index of each entry, and where its value is.
    pub fn positions(self) -> impl Iterator<Item = (usize, usize, usize)> + Clone {
        (0..self.starts.len() - 1).flat_map(move |line| {
            let [first, end] = [line, line + 1].map(|at| self.starts.get(at) as usize);
            (first..end).map(move |at| (line, self.indices.get(at) as usize, at))
        })
    }
}
