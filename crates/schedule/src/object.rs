//! What tasks pass to each other.

/// The elements of an [`Array`].
#[derive(Clone, Debug, PartialEq)]
pub enum Data {
    /// Bases, which only steer convergence.
    F32(Vec<f32>),
    /// Everything else.
    F64(Vec<f64>),
}

/// A row-major matrix; a vector has one column.
#[derive(Clone, Debug, PartialEq)]
pub struct Array {
    /// The number of rows.
    pub rows: usize,
    /// The number of columns.
    pub cols: usize,
    /// `rows * cols` elements.
    pub data: Data,
}

/// An immutable list of arrays, stored under one key.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Object {
    /// The arrays, in an order that producer and consumer agree on.
    pub arrays: Vec<Array>,
}
