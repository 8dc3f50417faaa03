//! Replacing the files of a result folder without ever showing half of one.

use std::fs::{self, File};
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};

const STAGING: &str = ".parapod-staging";
pub(crate) const REPORT: &str = "report.json";

/// A result file could not be written.
#[derive(Debug, thiserror::Error)]
#[error("cannot write {}: {cause}", path.display())]
pub struct Error {
    path: PathBuf,
    cause: io::Error,
}

/// Whether parapod gives this name to a file of a result folder.
pub fn is_result_file(name: &str) -> bool {
    const FIXED: [&str; 9] = [
        "states.npy",
        "times.npy",
        "nodes.npy",
        "fields.npy",
        "field_times.npy",
        "series.csv",
        "solution.pvd",
        "report.html",
        REPORT,
    ];
    let numbered = |prefix| {
        let number = name.strip_prefix(prefix).and_then(|rest| rest.strip_suffix(".vtu"));
        number.is_some_and(|n| n.len() >= 4 && n.bytes().all(|b| b.is_ascii_digit()))
    };
    FIXED.contains(&name) || numbered("solution_") || numbered("field_")
}

/// Collects files in a hidden subfolder. Earlier results stay whole until [`Folder::commit`].
pub(crate) struct Folder {
    dir: PathBuf,
    names: Vec<String>,
}

impl Folder {
    pub fn open(dir: &Path) -> Result<Self, Error> {
        let folder = Self { dir: dir.to_owned(), names: Vec::new() };
        let staging = dir.join(STAGING);
        ignore_absent(fs::remove_dir_all(&staging))
            .and_then(|()| fs::create_dir_all(&staging))
            .map_err(|cause| Error { path: dir.to_owned(), cause })?;
        Ok(folder)
    }

    /// The files created so far.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    pub fn create(&mut self, name: &str) -> Result<BufWriter<File>, Error> {
        debug_assert!(is_result_file(name));
        let file = File::create(self.dir.join(STAGING).join(name)).map_err(self.blame(name))?;
        self.names.push(name.to_owned());
        Ok(BufWriter::with_capacity(1 << 18, file))
    }

    /// Creates a whole file at once.
    pub fn write(
        &mut self,
        name: &str,
        fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> Result<(), Error> {
        let mut file = self.create(name)?;
        fill(&mut file).and_then(|()| io::Write::flush(&mut file)).map_err(self.blame(name))
    }

    pub fn blame<'a>(&'a self, name: &'a str) -> impl FnOnce(io::Error) -> Error + 'a {
        move |cause| Error { path: self.dir.join(name), cause }
    }

    /// Moves the files into place. `report.json` goes first and comes back last, so its presence
    /// means that the folder is complete.
    pub fn commit(self) -> Result<(), Error> {
        let earlier = self.earlier_files();
        let stale = earlier.iter().filter(|name| !self.names.contains(name)).map(String::as_str);
        for name in [REPORT].into_iter().chain(stale) {
            ignore_absent(fs::remove_file(self.dir.join(name))).map_err(self.blame(name))?;
        }
        let others = self.names.iter().map(String::as_str).filter(|&name| name != REPORT);
        for name in others.chain([REPORT]) {
            fs::rename(self.dir.join(STAGING).join(name), self.dir.join(name))
                .map_err(self.blame(name))?;
        }
        Ok(())
    }

    /// Only what an earlier report lists is known to be ours; a name alone does not show it.
    fn earlier_files(&self) -> Vec<String> {
        #[derive(serde::Deserialize)]
        struct Listing {
            files: Vec<String>,
        }
        let text = fs::read(self.dir.join(REPORT)).unwrap_or_default();
        let mut files = serde_json::from_slice(&text).map_or(Vec::new(), |l: Listing| l.files);
        files.retain(|name| is_result_file(name));
        files
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        // What cannot be removed now is removed by the next `open`.
        let _ = fs::remove_dir_all(self.dir.join(STAGING));
    }
}

fn ignore_absent(result: io::Result<()>) -> io::Result<()> {
    match result {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        other => other,
    }
}
