//! Matrix Market files. Memory follows the entries that are there, never the counts announced.

use super::sparse::{self, Entry, Sparse};
use super::{Text, decode_data, number};
use crate::{Error, Place, quote};

/// What the banner says.
#[derive(Clone, Copy)]
struct Layout {
    is_array: bool,
    is_pattern: bool,
    /// The factor from an entry to its mirror image, if only one triangle is stored.
    mirror: Option<f64>,
}

/// Whether the file sets out to be one, however it goes on.
pub(super) fn has_banner(bytes: &[u8]) -> bool {
    decode_data(&bytes[..bytes.len().min(256)]).to_lowercase().contains("matrixmarket")
}

pub(super) fn read(name: &str, bytes: &[u8]) -> Result<Sparse, Error> {
    let text = decode_data(bytes);
    let file = Text { name, text: &text };
    let mut lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
    let banner = lines.next().ok_or_else(|| Place::file(name).error("the file is empty"))?;
    let layout = read_banner(file, banner)?;
    let mut lines = lines.filter(|line| !line.starts_with('%'));
    let sizes =
        lines.next().ok_or_else(|| file.error(text.len(), "the file ends before the sizes"))?;
    let (rows, columns, count) = read_sizes(file, sizes, layout)?;

    let body = Body { file, layout, rows, columns, count };
    let mut entries = if layout.is_array { body.array(lines)? } else { body.coordinates(lines)? };
    if let Some(factor) = layout.mirror {
        let off_diagonal = entries.iter().filter(|(i, j, _)| i != j);
        let images: Vec<_> = off_diagonal.map(|&(i, j, value)| (j, i, factor * value)).collect();
        if !layout.is_array {
            check_one_triangle(file, banner, &mut entries, &images)?;
        }
        entries.extend(images);
    }
    Sparse::new([rows, columns], entries).map_err(|cause| Place::file(name).error(cause))
}

fn read_banner(file: Text, line: &str) -> Result<Layout, Error> {
    let error = |message: &str| file.error(file.offset(line), message);
    let words = line.trim_start_matches('%').split_whitespace().take(6);
    let words: Vec<_> = words.map(str::to_ascii_lowercase).collect();
    let words: Vec<_> = words.iter().map(String::as_str).collect();
    let ["matrixmarket", "matrix", format, field, rest @ ..] = &words[..] else {
        return Err(error("not a Matrix Market file").with_help(
            "it should begin like `%%MatrixMarket matrix coordinate real general`, or else be a \
             .npy, .npz or .mat file",
        ));
    };
    let pick = |what: &str, word: &str, known: &[&str]| {
        known.iter().position(|each| *each == word).ok_or_else(|| {
            error(&format!("the {what} {} is not supported", quote(word))).suggesting(word, known)
        })
    };
    let is_array = pick("format", format, &["coordinate", "array"])? == 1;
    let is_pattern =
        pick("field", field, &["pattern", "real", "double", "integer", "unsigned-integer"])? == 0;
    let symmetries = ["general", "symmetric", "hermitian", "skew-symmetric"];
    let symmetry = pick("symmetry", rest.first().unwrap_or(&"general"), &symmetries)?;
    if is_array && is_pattern {
        return Err(error("an array cannot be a pattern"));
    }
    Ok(Layout { is_array, is_pattern, mirror: [None, Some(1.0), Some(1.0), Some(-1.0)][symmetry] })
}

/// Rows, columns and the number of stored entries.
fn read_sizes(file: Text, line: &str, layout: Layout) -> Result<(usize, usize, u64), Error> {
    let error = |message: &str| file.error(file.offset(line), message);
    let sizes: Option<Vec<_>> = line.split_whitespace().take(4).map(index).collect();
    let (rows, columns, count) = match (sizes.as_deref(), layout.is_array) {
        (Some(&[rows, columns]), true) => (rows, columns, None),
        (Some(&[rows, columns, count]), false) => (rows, columns, Some(count as u64)),
        (_, true) => return Err(error("expected the numbers of rows and columns")),
        (_, false) => return Err(error("expected the numbers of rows, columns and entries")),
    };
    sparse::size(&[rows, columns]).map_err(|cause| error(&cause))?;
    let (m, n) = (rows as u64, columns as u64);
    let dense = match layout.mirror {
        None => m * n,
        Some(_) if m != n => {
            return Err(error("a symmetric or skew-symmetric matrix must be square"));
        }
        Some(1.0) => n * (n + 1) / 2,
        Some(_) => n * (n - 1) / 2,
    };
    Ok((rows, columns, count.unwrap_or(dense)))
}

/// A whole number, which tools that save a table of floats write as `3.0e+00`.
fn index(word: &str) -> Option<usize> {
    let is_whole = |value: &f64| value.fract() == 0.0 && *value >= 0.0;
    word.parse().ok().or_else(|| Some(number::plain(word).filter(is_whole)? as usize))
}

/// A full matrix under a symmetric banner would have its off-diagonal entries doubled.
fn check_one_triangle(
    file: Text,
    banner: &str,
    entries: &mut [Entry],
    images: &[Entry],
) -> Result<(), Error> {
    if images.iter().all(|(i, j, _)| i < j) {
        return Ok(());
    }
    entries.sort_by_key(|&(i, j, _)| (i, j));
    let is_stored = |image: &&Entry| {
        entries.binary_search_by_key(&(image.0, image.1), |&(i, j, _)| (i, j)).is_ok()
    };
    let Some((i, j)) = images.iter().find(is_stored).map(|(i, j, _)| (i + 1, j + 1)) else {
        return Ok(());
    };
    let message =
        format!("only one triangle may be stored, but ({j}, {i}) and ({i}, {j}) both are");
    Err(file.error(file.offset(banner), message).with_help("for a full matrix, write `general`"))
}

/// The entries after the size line.
struct Body<'a> {
    file: Text<'a>,
    layout: Layout,
    rows: usize,
    columns: usize,
    count: u64,
}

impl Body<'_> {
    fn error(&self, at: &str, message: impl std::fmt::Display) -> Error {
        self.file.error(self.file.offset(at), message)
    }

    fn value(&self, word: &str) -> Result<f64, Error> {
        number::plain(word)
            .ok_or_else(|| self.error(word, format!("{} is not a finite number", quote(word))))
    }

    /// Calls `read` on exactly as many items as were announced.
    fn each<'t>(
        &self,
        items: impl Iterator<Item = &'t str>,
        mut read: impl FnMut(&'t str) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let (count, mut found) = (self.count, 0);
        for item in items {
            if found == count {
                return Err(self.error(item, format!("more entries than the {count} announced")));
            }
            read(item)?;
            found += 1;
        }
        if found < count {
            let message = format!("the file ends after {found} of the {count} entries announced");
            return Err(self.file.error(self.file.text.trim_end().len(), message));
        }
        Ok(())
    }

    /// Column by column; of a triangle, from the diagonal or just below it.
    fn array<'t>(&self, lines: impl Iterator<Item = &'t str>) -> Result<Vec<Entry>, Error> {
        let top = |j: usize| self.layout.mirror.map_or(0, |factor| j + usize::from(factor < 0.0));
        let (mut entries, mut i, mut j) = (Vec::new(), top(0), 0);
        self.each(lines.flat_map(str::split_whitespace), |word| {
            entries.extend(Some((i, j, self.value(word)?)).filter(|entry| entry.2 != 0.0));
            (i, j) = if i + 1 < self.rows { (i + 1, j) } else { (top(j + 1), j + 1) };
            Ok(())
        })?;
        Ok(entries)
    }

    fn coordinates<'t>(&self, lines: impl Iterator<Item = &'t str>) -> Result<Vec<Entry>, Error> {
        let position = |word: &str, what: &str, size: usize| match index(word) {
            Some(index) if (1..=size).contains(&index) => Ok(index - 1),
            _ => {
                Err(self.error(word, format!("the {what} {} is not from 1 to {size}", quote(word))))
            }
        };
        let mut entries = Vec::new();
        self.each(lines, |line| {
            let mut words = line.split_whitespace();
            let (i, j, value) = match ([(); 4].map(|()| words.next()), self.layout.is_pattern) {
                ([Some(i), Some(j), None, _], true) => (i, j, 1.0),
                ([Some(i), Some(j), Some(value), None], false) => (i, j, self.value(value)?),
                (_, true) => return Err(self.error(line, "expected a row and a column")),
                (_, false) => return Err(self.error(line, "expected a row, a column and a value")),
            };
            let (i, j) = (position(i, "row", self.rows)?, position(j, "column", self.columns)?);
            if self.layout.mirror == Some(-1.0) && i == j && value != 0.0 {
                return Err(self.error(line, "a skew-symmetric matrix has a zero diagonal"));
            }
            entries.push((i, j, value));
            Ok(())
        })?;
        Ok(entries)
    }
}
