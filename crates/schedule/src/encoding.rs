//! The stored form of an [`Object`].
//!
//! Little-endian throughout: `PPOB`, the version (4 bytes) and the number of arrays (8); for each
//! array its element size, rows and columns (8 each) and its elements; then the XXH3 checksum (8)
//! of all that came before, which is also the object's digest.

use std::io::{self, Read, Write};

use bytemuck::Pod;
use xxhash_rust::xxh3::Xxh3;

use crate::{Array, Data, Failure, Object, Stored};

const MAGIC: [u8; 4] = *b"PPOB";
const VERSION: u32 = 1;
/// The bytes outside the arrays: magic, version, count and checksum.
const FRAME: u64 = 24;
const ARRAY_HEADER: u64 = 24;
/// Small enough to be checksummed while it is still in cache.
const CHUNK: usize = 256 << 10;

const _: () = assert!(cfg!(target_endian = "little"), "arrays are stored as they lie in memory");

/// Why stored bytes could not be read.
#[derive(Debug, thiserror::Error)]
pub enum DecodeError {
    /// They are not what was written.
    #[error("{0}")]
    Damaged(&'static str),
    /// Another release wrote them.
    #[error("it is in format {0}, which this release of parapod cannot read")]
    Version(u32),
    /// The reader failed.
    #[error(transparent)]
    Io(io::Error),
}

impl From<io::Error> for DecodeError {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::UnexpectedEof => Self::Damaged("it ends too early"),
            _ => Self::Io(error),
        }
    }
}

impl Data {
    fn width_and_bytes(&self) -> (u64, &[u8]) {
        match self {
            Data::F32(values) => (4, bytemuck::cast_slice(values)),
            Data::F64(values) => (8, bytemuck::cast_slice(values)),
        }
    }
}

impl Array {
    /// Whether it holds `rows * cols` elements.
    pub(crate) fn is_whole(&self) -> bool {
        let (width, bytes) = self.data.width_and_bytes();
        self.rows.checked_mul(self.cols) == Some(bytes.len() / width as usize)
    }
}

impl Object {
    /// The length of its encoding.
    pub fn encoded_len(&self) -> u64 {
        let elements = |array: &Array| array.data.width_and_bytes().1.len() as u64;
        FRAME + self.arrays.iter().map(|array| ARRAY_HEADER + elements(array)).sum::<u64>()
    }

    /// The checksum of its encoding.
    pub fn digest(&self) -> u64 {
        self.write_to(io::sink()).expect("a sink takes everything")
    }

    /// What writing it under `key` would give.
    pub fn stored(&self, key: &str) -> Stored {
        Stored { copy: 0, key: key.to_owned(), digest: self.digest(), bytes: self.encoded_len() }
    }

    /// Writes its encoding, in pieces of at most 256 KiB, and returns the digest. Does not flush.
    pub fn write_to(&self, mut writer: impl Write) -> io::Result<u64> {
        let mut hash = Xxh3::new();
        let mut put = |bytes: &[u8]| {
            bytes.chunks(CHUNK).try_for_each(|chunk| {
                hash.update(chunk);
                writer.write_all(chunk)
            })
        };
        put(&MAGIC)?;
        put(&VERSION.to_le_bytes())?;
        put(&(self.arrays.len() as u64).to_le_bytes())?;
        for array in &self.arrays {
            let (width, bytes) = array.data.width_and_bytes();
            put(bytemuck::cast_slice(&[width, array.rows as u64, array.cols as u64]))?;
            put(bytes)?;
        }
        let digest = hash.digest();
        writer.write_all(&digest.to_le_bytes())?;
        Ok(digest)
    }

    /// Reads an encoding of `bytes` bytes, and returns the object and its digest. Whatever the
    /// headers claim, the elements allocated never exceed `bytes`.
    pub fn read_from(reader: impl Read, bytes: u64) -> Result<(Object, u64), DecodeError> {
        const SIZES: DecodeError = DecodeError::Damaged("its sizes do not match its length");
        let mut source = Source { reader, hash: Xxh3::new() };
        let mut left = bytes.checked_sub(FRAME).ok_or(SIZES)?;
        if source.value::<[u8; 4]>()? != MAGIC {
            return Err(DecodeError::Damaged("it is not a parapod object"));
        }
        match source.value()? {
            VERSION => {}
            other => return Err(DecodeError::Version(other)),
        }
        let mut arrays = Vec::new();
        for _ in 0..source.value::<u64>()? {
            left = left.checked_sub(ARRAY_HEADER).ok_or(SIZES)?;
            let [width, rows, cols] = source.value::<[u64; 3]>()?;
            let count = rows.checked_mul(cols).ok_or(SIZES)?;
            left = count.checked_mul(width).and_then(|size| left.checked_sub(size)).ok_or(SIZES)?;
            let size = |n: u64| usize::try_from(n).map_err(|_| SIZES);
            let data = match width {
                4 => Data::F32(source.elements(size(count)?)?),
                8 => Data::F64(source.elements(size(count)?)?),
                _ => return Err(DecodeError::Damaged("an array has an unknown element type")),
            };
            arrays.push(Array { rows: size(rows)?, cols: size(cols)?, data });
        }
        if left != 0 {
            return Err(SIZES);
        }
        let digest = source.hash.digest();
        if source.value::<u64>()? != digest {
            return Err(DecodeError::Damaged("its checksum is wrong"));
        }
        Ok((Object { arrays }, digest))
    }

    /// Reads the object that `stored` describes. Any other bytes are [`Failure::Damaged`], and a
    /// failure of the reader is [`Failure::Unavailable`].
    pub fn read_stored(reader: impl Read, stored: &Stored) -> Result<Object, Failure> {
        match Object::read_from(reader, stored.bytes) {
            Ok((object, digest)) if digest == stored.digest => Ok(object),
            Ok(_) => Err(stored.damaged("it is not the object that was recorded")),
            Err(DecodeError::Io(error)) => {
                Err(Failure::Unavailable(format!("cannot read object {}: {error}", stored.key)))
            }
            Err(error) => Err(stored.damaged(error)),
        }
    }
}

impl Stored {
    /// The failure of a task that could not read this object.
    pub fn damaged(&self, cause: impl ToString) -> Failure {
        Failure::Damaged { key: self.key.clone(), cause: cause.to_string() }
    }
}

/// A reader that checksums what passes through it.
struct Source<R> {
    reader: R,
    hash: Xxh3,
}

impl<R: Read> Source<R> {
    fn fill(&mut self, bytes: &mut [u8]) -> io::Result<()> {
        for chunk in bytes.chunks_mut(CHUNK) {
            self.reader.read_exact(chunk)?;
            self.hash.update(chunk);
        }
        Ok(())
    }

    fn value<T: Pod>(&mut self) -> io::Result<T> {
        let mut value = T::zeroed();
        self.fill(bytemuck::bytes_of_mut(&mut value))?;
        Ok(value)
    }

    fn elements<T: Pod>(&mut self, count: usize) -> io::Result<Vec<T>> {
        let mut values =
            bytemuck::allocation::try_zeroed_vec(count).map_err(|()| io::ErrorKind::OutOfMemory)?;
        self.fill(bytemuck::cast_slice_mut(&mut values))?;
        Ok(values)
    }
}
