//! How large a level is, and whether it fits.

use bytesize::ByteSize;
use parapod_problem::{Error, Place};

use crate::finite::short;

/// The extent of one level, known without assembling it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Size {
    /// The length of a state.
    pub unknowns: usize,
    /// The length of a row of nodal values.
    pub nodes: usize,
    /// Simplices; 0 for a matrix system.
    pub cells: usize,
    /// Entries in the pattern of the matrices.
    pub nonzeros: usize,
    /// 1, 2 or 3; 0 for a matrix system.
    pub dimension: usize,
    /// Whether the mesh is a generated box.
    pub is_box: bool,
    /// About how much memory the assembled system takes.
    pub bytes: u64,
}

/// The memory of a system with so many operator arrays and vectors, beside its mass matrix, its
/// initial state and the pattern that assembly works on.
pub(crate) fn system_bytes(
    unknowns: usize,
    nonzeros: usize,
    (operators, vectors): (usize, usize),
) -> u64 {
    nonzeros as u64 * (20 + 8 * operators as u64) + unknowns as u64 * (24 + 8 * vectors as u64)
}

/// Refuses `count` things that cannot be numbered in 32 bits, or whose `bytes` exceed `memory`.
pub(crate) fn require_room(
    place: &Place,
    count: f64,
    things: &str,
    bytes: f64,
    memory: u64,
) -> Result<(), Error> {
    const MOST: u32 = 1 << 31;
    let count_text = short(count);
    if bytes > memory as f64 {
        let (needed, available) = (ByteSize(bytes as u64), ByteSize(memory));
        let message = format!(
            "{count_text} {things} need at least {needed} of memory, but there is {available}"
        );
        return Err(place.error(message).with_help("use a smaller problem or more memory"));
    }
    if count > f64::from(MOST) {
        return Err(place.error(format!("{count_text} {things} are more than the limit of {MOST}")));
    }
    Ok(())
}
