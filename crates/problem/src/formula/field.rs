//! Functions of position that no text describes.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use super::Interval;

/// A function of position, such as values on the cells of a mesh.
pub trait Field: Send + Sync + UnwindSafe + RefUnwindSafe {
    /// The value at a position; NaN where there is none.
    fn at(&self, position: [f64; 3]) -> f64;

    /// Overwrites `out` with the values at some positions, given as a list for each axis.
    fn at_all(&self, [x, y, z]: [&[f64]; 3], out: &mut [f64]) {
        out.iter_mut().enumerate().for_each(|(i, out)| *out = self.at([x[i], y[i], z[i]]));
    }

    /// Whether it may be discontinuous.
    fn jumps(&self) -> bool;

    /// The least and the largest value, if they are known.
    fn range(&self) -> Option<Interval> {
        None
    }
}

/// The index of `item` in `list`, to which it is added if need be.
pub(super) fn enlist<T: ?Sized>(list: &mut Vec<Arc<T>>, item: &Arc<T>) -> usize {
    list.iter().position(|known| Arc::ptr_eq(known, item)).unwrap_or_else(|| {
        list.push(item.clone());
        list.len() - 1
    })
}
