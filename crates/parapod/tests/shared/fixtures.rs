//! What earlier releases stored, in `it/stored/FORMAT/`. `make.py` there wrote it, and it never changes.

use std::fs;
use std::path::{Path, PathBuf};

use parapod_schedule::Record;

/// The default tolerance is 1e-6 in the mesh's norm; a single value, or a square, may be off by more.
const TOLERANCE: f64 = 1e-5;

/// The subfolders of `dir`, of which there must be some.
pub fn folders(dir: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(dir).unwrap().map(|entry| entry.unwrap().path());
    let mut folders: Vec<_> = paths.filter(|path| path.is_dir()).collect();
    folders.sort();
    assert!(!folders.is_empty(), "{} has no folders", dir.display());
    folders
}

/// The folder of each task format.
pub fn formats() -> Vec<PathBuf> {
    folders(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/it/stored"))
}

pub fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        match entry.file_type().unwrap().is_dir() {
            true => copy(&entry.path(), &to.join(entry.file_name())),
            false => _ = fs::copy(entry.path(), to.join(entry.file_name())).unwrap(),
        }
    }
}

/// A journal as if the first release had written it, on a processor that gives other bits.
pub fn with_other_bits(journal: &[u8]) -> Vec<u8> {
    let change = |mut record: Record| {
        record.outputs.iter_mut().for_each(|stored| stored.digest ^= 1);
        Record { fingerprint: None, ..record }.encode()
    };
    Record::decode_all(journal).unwrap().into_iter().flat_map(change).collect()
}

/// The rows of a `.npy` or `.csv` file; a vector is one row.
fn rows(path: &Path) -> Vec<Vec<f64>> {
    let bytes = fs::read(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()));
    if path.extension().is_some_and(|extension| extension == "csv") {
        let row = |line: &str| line.split(',').map(|cell| cell.parse().unwrap()).collect();
        return str::from_utf8(&bytes).unwrap().lines().skip(1).map(row).collect();
    }
    let file = npyz::NpyFile::new(&bytes[..]).unwrap();
    let columns = *file.shape().last().unwrap() as usize;
    file.into_vec::<f64>().unwrap().chunks(columns).map(Vec::from).collect()
}

/// Asserts that the states, fields and series in the result folder `out` are those of a sequential
/// run, which `solve` makes with the flags that it is given, and whose folder it returns.
pub fn assert_sequential(out: &Path, solve: impl FnOnce(&str) -> PathBuf) {
    let observes = out.join("series.csv").exists();
    let [times, field_times] = ["times.npy", "field_times.npy"].map(|name| out.join(name));
    let times = rows(&times).concat();
    let field_times = if observes { rows(&field_times).concat() } else { Vec::new() };
    // Each method has its own subintervals, so the sequential run is asked for these very times.
    let asked = format!("{:?}", [&times[1..], &field_times].concat()).replace(' ', "");
    let exact = solve(&format!("--set parareal.method=sequential --set output.times={asked}"));
    let known = |times: &str, values: &str| {
        rows(&exact.join(times)).concat().into_iter().zip(rows(&exact.join(values)))
    };
    let known: Vec<_> =
        known("times.npy", "states.npy").chain(known("field_times.npy", "fields.npy")).collect();
    let at = |time: &f64| known.iter().find(|(t, _)| (t - time).abs() < 1e-9).unwrap().1.clone();

    let mut files: Vec<(_, Vec<_>)> = vec![("states.npy", times.iter().map(at).collect())];
    if observes {
        files.push(("fields.npy", field_times.iter().map(at).collect()));
        files.push(("series.csv", rows(&exact.join("series.csv"))));
    }
    for (name, expected) in files {
        let (path, expected) = (out.join(name), expected.concat());
        let found = rows(&path).concat();
        assert!(!found.is_empty() && found.len() == expected.len(), "{}", path.display());
        for (found, expected) in found.iter().zip(expected) {
            let close = (found - expected).abs() <= TOLERANCE * expected.abs().max(1.0);
            assert!(close, "{} has {found} for {expected}", path.display());
        }
    }
}
