//! Readers of the files that a problem names, and the encodings that they share.

mod binary;
pub(crate) mod csv;
mod dense;
pub(crate) mod formats;
mod mat;
mod matrix_market;
mod npy;
mod npz;
mod number;
pub(crate) mod request;
pub(crate) mod room;
pub(crate) mod sparse;

use std::borrow::Cow;
use std::io::{self, Read};
use std::sync::Arc;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use flate2::read::MultiGzDecoder;

use crate::{Error, Place};

/// The most bytes in a file, also after decompression.
pub(crate) const MAX_FILE: u64 = 4 << 30;

/// A gzipped file may grow by this factor, or to `SMALL_FILE` bytes.
const MAX_EXPANSION: u64 = 50;
const SMALL_FILE: u64 = 64 << 20;

/// Undoes gzip, whatever the file is called.
pub(crate) fn decompress(name: &str, bytes: &Arc<[u8]>) -> Result<Arc<[u8]>, Error> {
    if !bytes.starts_with(&[0x1f, 0x8b]) {
        return Ok(bytes.clone());
    }
    let damaged =
        |cause| Place::file(name).error(format!("the gzip data is damaged or cut short: {cause}"));
    let limit = (MAX_EXPANSION * bytes.len() as u64).clamp(SMALL_FILE, MAX_FILE);
    // A first pass only counts, so that what is refused is never held.
    let mut counted = MultiGzDecoder::new(&bytes[..]).take(limit + 1);
    let length = io::copy(&mut counted, &mut io::sink()).map_err(damaged)?;
    if length > limit {
        let error = Place::file(name).error(format!("expands to more than {} MiB", limit >> 20));
        return Err(error.with_help("if that is right, decompress it first"));
    }
    let mut plain = Vec::with_capacity(length as usize);
    MultiGzDecoder::new(&bytes[..]).read_to_end(&mut plain).map_err(damaged)?;
    Ok(plain.into())
}

/// The encoding that a byte-order mark names, or that the zeros among ASCII characters betray.
fn detect(bytes: &[u8]) -> (&'static Encoding, &[u8]) {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [1..=255, 0, _, 0, ..] => (UTF_16LE, 0),
        [0, 1..=255, 0, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    });
    (encoding, &bytes[mark..])
}

/// Text in UTF-8 or UTF-16. A legacy code page is refused outside comments, as it could change
/// names and signs.
pub(crate) fn decode<'a>(name: &str, bytes: &'a [u8]) -> Result<Cow<'a, str>, Error> {
    let (encoding, bytes) = detect(bytes);
    let (text, is_damaged) = encoding.decode_without_bom_handling(bytes);
    let text = normalise(text);
    let is_comment = |line: &str| line.split('"').step_by(2).any(|part| part.contains('#'));
    let mut damaged = text.lines().filter_map(|line| line.split_once(char::REPLACEMENT_CHARACTER));
    if is_damaged && let Some((before, _)) = damaged.find(|(before, _)| !is_comment(before)) {
        let at = Text { name, text: &text }.offset(before) + before.len();
        let message = format!("the text is not valid {}", encoding.name());
        return Err(Error::in_text(name, &text, at, message).with_help("save it as UTF-8"));
    }
    Ok(text)
}

/// Text whose numbers matter, so that a legacy code page can at worst garble a heading.
fn decode_data(bytes: &[u8]) -> Cow<'_, str> {
    let (encoding, bytes) = detect(bytes);
    let is_legacy = encoding == UTF_8 && str::from_utf8(bytes).is_err();
    normalise(if is_legacy { WINDOWS_1252 } else { encoding }.decode_without_bom_handling(bytes).0)
}

/// Drops a byte-order mark and ends every line with `\n`.
pub(crate) fn normalise(text: Cow<'_, str>) -> Cow<'_, str> {
    if !text.starts_with('\u{feff}') && !text.contains('\r') {
        return text;
    }
    text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n").into()
}

/// A decoded file, for errors that point into it.
#[derive(Clone, Copy)]
struct Text<'a> {
    name: &'a str,
    text: &'a str,
}

impl Text<'_> {
    /// Where `part`, a slice of the text, begins.
    fn offset(&self, part: &str) -> usize {
        part.as_ptr() as usize - self.text.as_ptr() as usize
    }

    fn error(&self, offset: usize, message: impl std::fmt::Display) -> Error {
        Error::in_text(self.name, self.text, offset, message)
    }
}
