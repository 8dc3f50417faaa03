//! `.npz` archives: the arrays of `numpy.savez`, or the parts of one matrix from
//! `scipy.sparse.save_npz`.

use std::io::Cursor;

use zip::ZipArchive;

use super::binary::{Kind, Numbers};
use super::dense::Dense;
use super::npy;
use super::request::{Request, Stored};
use super::room::Room;
use super::sparse::{self, Compressed, Sparse};
use crate::{Error, Place, quote};

/// Every member that SciPy's layouts use. The first three are in all of them.
const PARTS: [&str; 9] =
    ["format", "shape", "data", "indices", "indptr", "offsets", "row", "col", "coords"];

pub(super) fn is_zip(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"PK\x05\x06")
}

pub(super) fn read<'a>(
    request: &Request,
    bytes: &[u8],
    expanded: &'a mut Vec<u8>,
) -> Result<Stored<'a>, Error> {
    let mut archive =
        Archive::new(bytes).map_err(|cause| Place::file(request.file).error(cause))?;
    let stored = if PARTS[..3].iter().all(|part| archive.find(part).is_some()) {
        request.refuse_name()?;
        archive.parts(request.room).and_then(|parts| parts.matrix(request.room)).map(Stored::Sparse)
    } else {
        let chosen = request.choose(&archive.names)?;
        let found = archive.expand(chosen, request.room, expanded);
        found.and_then(|()| npy::read(expanded)).map(Stored::Dense)
    };
    stored.map_err(|cause| request.error(cause))
}

struct Archive<'a> {
    zip: ZipArchive<Cursor<&'a [u8]>>,
    /// Of the `.npy` members, without the extension, and their positions among all members.
    names: Vec<String>,
    members: Vec<usize>,
}

impl<'a> Archive<'a> {
    fn new(bytes: &'a [u8]) -> Result<Self, String> {
        let zip = ZipArchive::new(Cursor::new(bytes))
            .map_err(|cause| format!("the archive is damaged or cut short: {cause}"))?;
        let arrays = zip.file_names_raw().enumerate().filter_map(|(member, name)| {
            Some((String::from_utf8_lossy(name.strip_suffix(b".npy")?).into_owned(), member))
        });
        let (names, members): (Vec<_>, _) = arrays.unzip();
        if names.is_empty() {
            return Err("the zip archive holds no NumPy arrays; if the matrix is a file in it, \
                        unpack it first"
                .into());
        }
        Ok(Self { zip, names, members })
    }

    fn find(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|each| each == name)
    }

    fn expand(&mut self, array: usize, room: Room, out: &mut Vec<u8>) -> Result<(), String> {
        let member = self.zip.by_index(self.members[array]).map_err(|cause| {
            format!("cannot be unpacked: {cause}; save it again with NumPy or SciPy")
        })?;
        let length = member.size();
        room.expand(member, length, out)
    }

    fn parts(&mut self, room: Room) -> Result<Parts, String> {
        let found: Vec<_> = PARTS.iter().filter_map(|&it| Some((it, self.find(it)?))).collect();
        let entries = found.iter().flat_map(|&(_, at)| self.zip.by_index_data(self.members[at]));
        room.check_expanded(entries.map(|entry| entry.size()).fold(0, u64::saturating_add))?;
        let parts = found.into_iter().map(|(name, array)| {
            let mut bytes = Vec::new();
            self.expand(array, room, &mut bytes).map_err(|cause| format!("`{name}`: {cause}"))?;
            Ok((name, bytes))
        });
        parts.collect::<Result<_, _>>().map(Parts)
    }
}

/// The members of a sparse matrix by name, expanded.
struct Parts(Vec<(&'static str, Vec<u8>)>);

impl Parts {
    fn bytes(&self, name: &str) -> Result<&[u8], String> {
        let part = self.0.iter().find(|part| part.0 == name).map(|part| &part.1[..]);
        part.ok_or_else(|| format!("the sparse matrix lacks its `{name}`"))
    }

    fn array(&self, name: &str, axes: usize) -> Result<Dense<'_>, String> {
        let array = npy::read(self.bytes(name)?).map_err(|cause| format!("`{name}`: {cause}"))?;
        match array.shape.len() {
            found if found == axes => Ok(array),
            found => Err(format!("`{name}` has {found} dimensions, not {axes}")),
        }
    }

    fn list(&self, name: &str) -> Result<Numbers<'_>, String> {
        Ok(self.array(name, 1)?.numbers)
    }

    fn matrix(&self, room: Room) -> Result<Sparse, String> {
        let shape = self.list("shape")?.shape()?;
        let size = sparse::size(&shape)?;
        let (mut matrix, axes) = match npy::word(self.bytes("format")?)?.as_str() {
            "csr" => (self.compressed(size, false, room)?, 1),
            "csc" => (self.compressed(size, true, room)?, 1),
            "coo" => (self.coordinates(size, shape.len(), room)?, 1),
            "dia" => (self.diagonals(size, room)?, 2),
            "bsr" => (self.blocks(size, room)?, 3),
            other => {
                return Err(format!(
                    "the sparse format {} is unknown; save .tocsr()",
                    quote(other)
                ));
            }
        };
        // For SciPy, true plus true is true.
        if self.array("data", axes)?.numbers.element.kind == Kind::Logical {
            matrix.entries.iter_mut().for_each(|entry| entry.2 = entry.2.min(1.0));
        }
        Ok(Sparse { is_list: shape.len() == 1, ..matrix })
    }

    fn lines(&self, size: [usize; 2], values: usize) -> Result<Compressed<'_>, String> {
        Compressed::new(self.list("indptr")?, self.list("indices")?, size, values)
    }

    fn compressed(&self, size: [usize; 2], by_columns: bool, room: Room) -> Result<Sparse, String> {
        let turned = |[a, b]: [usize; 2]| if by_columns { [b, a] } else { [a, b] };
        let values = self.list("data")?;
        let lines = self.lines(turned(size), values.len())?;
        let mut entries = room.list(lines.count)?;
        entries.extend(lines.positions().map(|(line, index, at)| {
            let [i, j] = turned([line, index]);
            (i, j, values.get(at))
        }));
        Sparse::new(size, entries)
    }

    /// The indices are in `row` and `col`, or in `coords` with a row for each of the `axes`.
    fn coordinates(&self, size: [usize; 2], axes: usize, room: Room) -> Result<Sparse, String> {
        let values = self.list("data")?;
        let count = values.len();
        // For each axis an array, and the place in it of the first index.
        let lists = if self.bytes("coords").is_ok() {
            let coords = self.array("coords", 2)?;
            let fits = coords.shape == [axes, count];
            fits.then(|| (0..axes).map(|axis| (coords.clone(), axis * count)).collect())
        } else {
            let lists = [self.array("row", 1)?, self.array("col", 1)?];
            let fits = lists.iter().all(|list| list.shape == [count]);
            fits.then(|| Vec::from(lists.map(|list| (list, 0))))
        };
        let lists = lists.ok_or_else(|| format!("the indices do not match the {count} values"))?;
        let mut entries = room.list(count)?;
        for at in 0..count {
            // A single list gives the columns of one row.
            let mut position = [0, 0];
            for ((list, first), axis) in lists.iter().rev().zip([1, 0]) {
                position[axis] = sparse::index(list.get(first + at), size[axis])?;
            }
            entries.push((position[0], position[1], values.get(at)));
        }
        Sparse::new(size, entries)
    }

    /// `data[k, j]` stands in column `j` of the diagonal `offsets[k]`, if that is in the matrix.
    fn diagonals(&self, [rows, columns]: [usize; 2], room: Room) -> Result<Sparse, String> {
        let (data, offsets) = (&self.array("data", 2)?, self.list("offsets")?);
        let (count, width) = (data.shape[0], data.shape[1]);
        if offsets.len() != count || offsets.element.kind == Kind::Float {
            return Err(format!("`offsets` needs an integer for each of the {count} diagonals"));
        }
        let all = (0..count).flat_map(|k| {
            let offset = offsets.get(k) as i64;
            (0..width.min(columns)).filter_map(move |j| {
                let i = usize::try_from((j as i64).checked_sub(offset)?).ok()?;
                (i < rows).then(|| (i, j, data.get(k * width + j)))
            })
        });
        Sparse::without_zeros([rows, columns], all, room)
    }

    /// Compressed rows whose entries are the dense blocks `data[k]`.
    fn blocks(&self, [rows, columns]: [usize; 2], room: Room) -> Result<Sparse, String> {
        let data = &self.array("data", 3)?;
        let (count, height, width) = (data.shape[0], data.shape[1], data.shape[2]);
        if !rows.is_multiple_of(height) || !columns.is_multiple_of(width) {
            return Err(format!("blocks of {height} by {width} do not fill {rows} by {columns}"));
        }
        let lines = self.lines([rows / height, columns / width], count)?;
        let all = lines.positions().flat_map(|(line, index, block)| {
            (0..height * width).map(move |at| {
                let value = data.get(block * height * width + at);
                (line * height + at / width, index * width + at % width, value)
            })
        });
        Sparse::without_zeros([rows, columns], all, room)
    }
}
