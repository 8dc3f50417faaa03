//! Values on the cells or the nodes of a mesh.

use std::fmt;
use std::sync::OnceLock;

use crate::{Field, Interval, Vector};

/// What the values of an entry of `[data]` belong to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum On {
    /// Each is constant in a cell.
    Cells,
    /// They are linear between the nodes.
    Nodes,
}

impl On {
    pub(crate) const ALL: [Self; 2] = [Self::Cells, Self::Nodes];

    /// As a problem file spells it.
    pub fn name(self) -> &'static str {
        ["cells", "nodes"][self as usize]
    }
}

/// An entry of `[data]`. Formulas that use it are NaN until it has been laid on its mesh.
pub struct Data {
    /// What the values belong to.
    pub on: On,
    /// Their number has not been checked.
    pub vector: Vector,
    /// That of the array, whose last index runs fastest in the values.
    pub shape: Vec<usize>,
    range: Option<Interval>,
    laid: OnceLock<Box<dyn Field>>,
}

impl Data {
    pub(crate) fn new(on: On, vector: Vector, shape: Vec<usize>) -> Self {
        Self { on, range: Interval::around(&vector.values), vector, shape, laid: OnceLock::new() }
    }

    /// Gives the values their positions. A problem has one mesh, so only the first call counts.
    pub fn lay(&self, field: Box<dyn Field>) {
        self.laid.get_or_init(|| field);
    }
}

impl Field for Data {
    fn at(&self, position: [f64; 3]) -> f64 {
        self.laid.get().map_or(f64::NAN, |field| field.at(position))
    }

    fn at_all(&self, axes: [&[f64]; 3], out: &mut [f64]) {
        match self.laid.get() {
            Some(field) => field.at_all(axes, out),
            None => out.fill(f64::NAN),
        }
    }

    fn jumps(&self) -> bool {
        self.on == On::Cells
    }

    fn range(&self) -> Option<Interval> {
        self.range
    }
}

impl fmt::Debug for Data {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Data({} on {})", self.vector.values.len(), self.on.name())
    }
}
