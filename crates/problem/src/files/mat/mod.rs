//! MATLAB's `.mat` files. Versions 6 and 7 have the format of version 5, the latter with
//! compression; version 7.3 is HDF5, and is not read.

mod refusals;
mod version4;
mod version5;

use super::request::{Request, Stored};
use crate::{Error, Place};

const MAX_VARIABLES: usize = 10_000;

#[derive(Clone, Copy)]
pub(super) enum Version {
    Four,
    Five { is_big_endian: bool },
}

impl Version {
    /// `None` for any other kind of file.
    pub fn of(bytes: &[u8]) -> Option<Self> {
        // Version 4 has no signature, but a zero among its first four bytes, where version 5 has text.
        if version4::begins(bytes) {
            return Some(Self::Four);
        }
        version5::is_big_endian(bytes).map(|is_big_endian| Self::Five { is_big_endian })
    }
}

/// Whether this is version 7.3, whose header may call it 7.0 in words.
pub(super) fn is_hdf5(bytes: &[u8]) -> bool {
    let end = bytes.get(version5::HEADER - 4..version5::HEADER);
    bytes.starts_with(b"MATLAB 7.3") || matches!(end, Some(b"\x00\x02IM" | b"\x02\x00MI"))
}

pub(super) fn read<'a>(
    request: &Request,
    version: Version,
    bytes: &'a [u8],
    expanded: &'a mut Vec<u8>,
) -> Result<Stored<'a>, Error> {
    let stored = match version {
        Version::Four => choose(request, bytes, 0, version4::next)?.read(request.room),
        Version::Five { is_big_endian } => {
            let next = |rest: &mut &'a [u8]| version5::next(rest, is_big_endian);
            choose(request, bytes, version5::HEADER, next)?.read(request.room, expanded)
        }
    };
    stored.map_err(|cause| request.error(cause))
}

/// The variable that is asked for, among those from `start` on. `next` takes one off the bytes.
fn choose<'a, Variable>(
    request: &Request,
    bytes: &'a [u8],
    start: usize,
    next: impl Fn(&mut &'a [u8]) -> Result<(String, Variable), String>,
) -> Result<Variable, Error> {
    let error = |cause: String| Place::file(request.file).error(cause);
    let (mut rest, mut all) = (&bytes[start..], Vec::new());
    // Some programs fill the file up with zeros.
    while rest.iter().any(|&byte| byte != 0) {
        if all.len() == MAX_VARIABLES {
            let error = error(format!("holds more than {MAX_VARIABLES} variables"));
            return Err(error.with_help("save only those that the problem needs"));
        }
        let at = bytes.len() - rest.len();
        let variable = next(&mut rest);
        all.push(variable.map_err(|cause| error(format!("the variable at byte {at}: {cause}")))?);
    }
    // MATLAB keeps the insides of objects in a variable with no name.
    let (names, mut variables): (Vec<_>, Vec<_>) =
        all.into_iter().filter(|(name, _)| !name.is_empty()).unzip();
    Ok(variables.swap_remove(request.choose(&names)?))
}
