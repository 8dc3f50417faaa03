//! Tells the formats of matrices and arrays apart by their first bytes.

use super::request::{Request, Stored};
use super::{mat, matrix_market, npy, npz};
use crate::{Error, Place};

/// The array that is asked for. It may lie in `expanded`, if the file is compressed.
pub(crate) fn read<'a>(
    request: &Request,
    bytes: &'a [u8],
    expanded: &'a mut Vec<u8>,
) -> Result<Stored<'a>, Error> {
    let stored = if bytes.starts_with(npy::MAGIC) {
        request.refuse_name()?;
        Stored::Dense(npy::read(bytes).map_err(|cause| request.error(cause))?)
    } else if npz::is_zip(bytes) {
        npz::read(request, bytes, expanded)?
    } else if let Some(version) = mat::Version::of(bytes) {
        mat::read(request, version, bytes, expanded)?
    } else {
        // Matrix Market files have any name, so an extension only explains a failure.
        let matrix = matrix_market::read(request.file, bytes).map_err(|error| {
            let other = (!matrix_market::has_banner(bytes)).then(|| unread(request.file, bytes));
            other.flatten().unwrap_or(error)
        })?;
        request.refuse_name()?;
        Stored::Sparse(matrix)
    };
    match &stored {
        Stored::Dense(dense) if dense.shape.contains(&0) => {
            Err(request.error("the array is empty"))
        }
        _ => Ok(stored),
    }
}

/// What is wrong with a file in none of our formats, if its contents or its name tell.
fn unread(name: &str, bytes: &[u8]) -> Option<Error> {
    const IN_PYTHON: &str = "save it with numpy.save, numpy.savez or scipy.sparse.save_npz";
    const IN_MATLAB: &str = "load it and save it again with save('model.mat', '-v7')";
    let starts = |start: &[u8]| bytes.starts_with(start);
    let lower = name.to_lowercase();
    let extension = lower.trim_end_matches(".gz").rsplit_once('.').map(|parts| parts.1);
    let (cause, cure) = match extension {
        _ if bytes.is_empty() => return None,
        _ if mat::is_hdf5(bytes) => ("MAT files of version 7.3 are not read", IN_MATLAB),
        _ if starts(b"# Created by Octave") || starts(b"# name: ") || starts(b"Octave-1-") => {
            ("Octave's own formats are not read", IN_MATLAB)
        }
        Some("mat") if starts(b"\x89HDF") => ("HDF5 files are not read", IN_MATLAB),
        _ if starts(b"\x89HDF") => ("HDF5 files are not read", IN_PYTHON),
        _ if matches!(bytes, [0x80, 2..=5, ..]) => {
            ("a Python pickle is not read, as it can run any code", IN_PYTHON)
        }
        Some("npy") => ("not a .npy file", "save it with numpy.save"),
        Some("npz") => ("not a .npz file", IN_PYTHON),
        Some("mat") => ("not a binary MAT file, or cut short", IN_MATLAB),
        _ => return None,
    };
    Some(Place::file(name).error(cause).with_help(cure))
}
