//! A finished solve.

use std::fs::{self, File};
use std::io::{self, BufReader};
use std::path::{Path, PathBuf};

use npyz::NpyFile;
use serde::de::DeserializeOwned;

use crate::{Error, ErrorKind, Evidence, Report};

/// A result folder. States stay on disk until they are asked for.
#[derive(Clone, Debug)]
pub struct Solution {
    dir: PathBuf,
    report: Report,
    evidence: Evidence,
    times: Vec<f64>,
}

impl Solution {
    pub(crate) fn new(dir: &Path, report: Report) -> Result<Self, Error> {
        let times = read(&dir.join("times.npy"), NpyFile::into_vec)?;
        Ok(Self { dir: dir.to_owned(), report, evidence: read_report(dir)?, times })
    }

    pub(crate) fn open(dir: &Path) -> Result<Self, Error> {
        Self::new(dir, read_report(dir)?)
    }

    /// The contents of `report.json`. Look at its verdict before using the states.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// The rest of `report.json`: the error control, the work on the full mesh, the stretches and
    /// the accuracy.
    pub fn evidence(&self) -> &Evidence {
        &self.evidence
    }

    /// The time of each state: 0, the end of the warm-up if there is one, and of each subinterval.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The state at `times()[index]`: a value for each node, or each unknown of a `[system]`.
    /// With [`Evidence::variables`], those of one variable follow those of another.
    pub fn state(&self, index: usize) -> Result<Vec<f64>, Error> {
        if index >= self.times.len() {
            let message = format!("there is no state {index}, only {}", self.times.len());
            return Err(Error::new(ErrorKind::BadInput, message));
        }
        read(&self.dir.join("states.npy"), |file| {
            let columns = file.shape().iter().skip(1).product::<u64>();
            let mut values = file.data::<f64>().map_err(io::Error::other)?;
            values.seek_to(index as u64 * columns)?;
            values.take(columns as usize).collect()
        })
    }

    /// The coordinates of each node in turn, as many numbers apiece as the mesh has dimensions.
    /// A `[system]` has none.
    pub fn nodes(&self) -> Result<Vec<f64>, Error> {
        if !self.report.files.iter().any(|name| name == "nodes.npy") {
            return Ok(Vec::new());
        }
        read(&self.dir.join("nodes.npy"), NpyFile::into_vec)
    }
}

fn read_report<Part: DeserializeOwned>(dir: &Path) -> Result<Part, Error> {
    let path = dir.join("report.json");
    let part = fs::read(&path).and_then(|text| Ok(serde_json::from_slice(&text)?));
    part.map_err(|cause| unreadable(&path, &cause))
}

fn read(
    path: &Path,
    take: impl FnOnce(NpyFile<BufReader<File>>) -> io::Result<Vec<f64>>,
) -> Result<Vec<f64>, Error> {
    let values = File::open(path).map(BufReader::new).and_then(NpyFile::new).and_then(take);
    values.map_err(|cause| unreadable(path, &cause))
}

fn unreadable(path: &Path, cause: &io::Error) -> Error {
    Error::new(ErrorKind::Other, format!("cannot read {}: {cause}", path.display()))
}
