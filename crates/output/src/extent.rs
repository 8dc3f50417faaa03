//! How large a result folder will be.

use crate::picture::{CURVE_SLOTS, IMAGE_PIXELS, SLICE_PIXELS};
use crate::results::{FIELD_FRAMES, STATE_FRAMES};

/// The longest number in `series.csv`, with its comma.
const BYTES_FOR_A_NUMBER: u64 = 25;
/// The two reports without pictures, and what a subinterval adds to them in a typical run.
const REPORTS: u64 = 80_000;
const BYTES_FOR_A_SUBINTERVAL: u64 = 600;
/// A quantity's curve on the page.
const BYTES_FOR_A_CURVE: u64 = 32_000;

/// The counts that decide the size of a result folder.
#[derive(Clone, Copy, Debug, Default)]
pub struct Extent {
    /// That of the mesh; 0 without one.
    pub dimension: usize,
    /// The values of one variable in a state.
    pub nodes: usize,
    /// The simplices of the mesh.
    pub cells: usize,
    /// Whether the mesh is a generated box, which compresses better.
    pub is_box: bool,
    /// At least 1.
    pub variables: usize,
    /// The rows of `states.npy`.
    pub states: usize,
    /// Those of `fields.npy`.
    pub fields: usize,
    /// As in [`Layout`](crate::Layout).
    pub vtu_every: usize,
    /// The rows of the series.
    pub rows: usize,
    /// Its columns after the time.
    pub quantities: usize,
}

impl Extent {
    /// An estimate, on the large side, of the bytes of all files.
    pub fn bytes(&self) -> u64 {
        let Self { dimension, nodes, cells, variables, states, fields, rows, quantities, .. } =
            *self;
        let [dimension, nodes, cells, variables, rows, quantities] =
            [dimension, nodes, cells, variables, rows, quantities].map(|count| count as u64);
        let arrays = 8 * nodes * (variables * (states + fields) as u64 + dimension);
        let series = if quantities > 0 { BYTES_FOR_A_NUMBER * rows * (1 + quantities) } else { 0 };
        let in_base64 = |bytes: u64| bytes / 3 * 4;
        // The mesh is compressed, and the values are not.
        let (coordinate, cell) = if self.is_box { (4, 3 + dimension) } else { (8, 4 + dimension) };
        let vtu = 1500 + in_base64(nodes * (8 * variables + coordinate * dimension) + cells * cell);
        let vtus = match self.vtu_every {
            every @ 1.. if dimension > 0 => (states.div_ceil(every) + 1 + fields) as u64,
            _ => 0,
        };
        let frame = match dimension {
            2 => IMAGE_PIXELS as u64,
            3 => 3 * SLICE_PIXELS as u64,
            _ => 2 * nodes.min(2 * CURVE_SLOTS as u64),
        };
        let frames = (states.min(STATE_FRAMES) + fields.min(FIELD_FRAMES)) as u64;
        let reports = REPORTS
            + BYTES_FOR_A_SUBINTERVAL * states as u64
            + BYTES_FOR_A_CURVE * quantities.min(crate::series::DRAWN as u64);
        arrays + series + vtus * vtu + frames * variables * in_base64(frame) + reports
    }
}
