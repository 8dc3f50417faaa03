//! Checksums of result files.

use std::io::{self, Read};
use std::path::Path;

use xxhash_rust::xxh3::Xxh3;

use crate::CHUNK;
use crate::v1::ResultFile;

/// The length and checksum of the file `name` in `dir`.
pub fn describe_file(dir: &Path, name: String) -> io::Result<ResultFile> {
    let mut file = std::fs::File::open(dir.join(&name))?;
    let (mut hash, mut bytes, mut buffer) = (Xxh3::new(), 0, vec![0; CHUNK]);
    while let count @ 1.. = file.read(&mut buffer)? {
        hash.update(&buffer[..count]);
        bytes += count as u64;
    }
    Ok(ResultFile { name, bytes, xxh3: hash.digest() })
}
