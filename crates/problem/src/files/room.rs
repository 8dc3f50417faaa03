//! How much a small file may unfold to. Every size is checked here before it is allocated.

use std::io::{self, Read};

use super::{MAX_EXPANSION, MAX_FILE};

/// A compressed variable may always grow to this size. It is more than a gzipped file gets, as
/// MATLAB compresses unasked, and a dense matrix that is mostly zeros shrinks a thousandfold.
const SMALL_VARIABLE: u64 = 256 << 20;

/// The matrices and data of a problem may take this many times the size of its files, or
/// `SMALL_PROBLEM` bytes. Both allow a gzipped array of single bytes to become one of floats.
const MAX_GROWTH: u64 = 8 * MAX_EXPANSION;
const SMALL_PROBLEM: u64 = 512 << 20;

/// What one variable of a file may take, in bytes.
#[derive(Clone, Copy)]
pub(crate) struct Room {
    expanded: u64,
    memory: u64,
    held: u64,
}

impl Room {
    /// For a `file` of so many bytes among `all_files`, of which `held` bytes have been made so far.
    pub fn new(file: usize, all_files: usize, held: usize) -> Self {
        Self {
            expanded: (MAX_EXPANSION * file as u64).clamp(SMALL_VARIABLE, MAX_FILE),
            memory: (MAX_GROWTH * all_files as u64).max(SMALL_PROBLEM),
            held: held as u64,
        }
    }

    /// An empty list that can take `count` items.
    pub fn list<T>(self, count: usize) -> Result<Vec<T>, String> {
        let needed = (count as u64).saturating_mul(size_of::<T>() as u64);
        if needed.saturating_add(self.held) > self.memory {
            return Err(format!(
                "with these {count} values the problem's matrices and data take more than {} MiB, \
                 which is far more than its files hold; if that is right, save them dense or as \
                 lists of entries, without compression",
                self.memory >> 20
            ));
        }
        Ok(Vec::with_capacity(count))
    }

    pub(super) fn check_expanded(self, length: u64) -> Result<(), String> {
        if length > self.expanded {
            return Err(format!(
                "expands to more than {} MiB; if that is right, save it as a sparse matrix or \
                 without compression",
                self.expanded >> 20
            ));
        }
        Ok(())
    }

    /// Fills `out` from a decoder that has announced `length` bytes. Memory follows the bytes that
    /// come, and reading to the end makes the decoder test its checksum.
    pub(super) fn expand(
        self,
        decoder: impl Read,
        length: u64,
        out: &mut Vec<u8>,
    ) -> Result<(), String> {
        self.check_expanded(length)?;
        out.clear();
        match decoder.take(length + 1).read_to_end(out).map_err(damaged)? as u64 {
            found if found > length => Err(format!("holds more than the {length} bytes announced")),
            _ => Ok(()),
        }
    }
}

pub(super) fn damaged(cause: io::Error) -> String {
    format!("the data is damaged or cut short: {cause}")
}
