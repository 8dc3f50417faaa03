//! The file in which a state goes to a program and comes back.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use tempfile::TempDir;

/// A state's file is dated back to this time after 1970, so that any write shows.
const LONG_AGO: Duration = Duration::from_secs(1_000_000_000);

pub(crate) struct Exchange {
    folder: TempDir,
    path: PathBuf,
    /// When the file was last changed, as far as we know.
    stamp: Option<SystemTime>,
}

fn private_folder(parent: &Path) -> io::Result<TempDir> {
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
    builder.prefix("parapod-stepper-").tempdir_in(std::path::absolute(parent)?)
}

impl Exchange {
    pub fn new() -> io::Result<Self> {
        let usual = std::env::temp_dir();
        // Most programs split a request at its spaces, so a path is better off without any.
        let folder = match std::path::absolute(&usual)?.to_str() {
            Some(text) if !text.contains(char::is_whitespace) => private_folder(&usual),
            _ => private_folder(Path::new("/tmp")).or_else(|_| private_folder(&usual)),
        }?;
        Ok(Self { path: folder.path().join("state"), folder, stamp: None })
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn write(&mut self, state: &[f64]) -> io::Result<()> {
        // A new file, since the program may have left a link or a mapping in place of the old one.
        _ = fs::remove_file(&self.path);
        let mut file = File::create_new(&self.path)?;
        for values in state.chunks(1 << 13) {
            let bytes: Vec<[u8; 8]> = values.iter().map(|value| value.to_le_bytes()).collect();
            file.write_all(bytes.as_flattened())?;
        }
        file.set_modified(SystemTime::UNIX_EPOCH + LONG_AGO)?;
        drop(file);
        self.stamp = self.modified();
        Ok(())
    }

    fn modified(&self) -> Option<SystemTime> {
        fs::metadata(&self.path).and_then(|it| it.modified()).ok()
    }

    pub fn is_touched(&self) -> bool {
        self.modified() != self.stamp
    }

    /// The state that the program has put in place of `before`, or what it did instead.
    pub fn read(&self, before: &[f64]) -> Result<Vec<f64>, String> {
        let unreadable = |cause| format!("left no state that can be read ({cause})");
        let found = fs::metadata(&self.path).map_err(unreadable)?.len();
        let expected = size_of_val(before) as u64;
        if found != expected {
            let hint = match found {
                _ if 2 * found == expected => "; write float64, not float32",
                _ if found == 2 * expected => "; overwrite the file instead of appending to it",
                _ if found < expected => "; close the file before you answer",
                _ => "; write the raw values, without a header or record marks",
            };
            return Err(format!(
                "wrote a state of the wrong length: {found} bytes instead of {expected}{hint}"
            ));
        }
        let mut bytes = vec![[0; 8]; before.len()];
        let mut file = File::open(&self.path).map_err(unreadable)?;
        file.read_exact(bytes.as_flattened_mut()).map_err(unreadable)?;
        let state: Vec<f64> = bytes.into_iter().map(f64::from_le_bytes).collect();
        if let Some(at) = state.iter().position(|value| !value.is_finite()) {
            return Err(format!("wrote {} as value {at} of the state", state[at]));
        }
        // A write through a mapping need not change the file's date.
        if !self.is_touched() && state == before {
            return Err("said `parapod done` without having written the state; overwrite and \
                        close the file, and then answer once"
                .to_owned());
        }
        Ok(state)
    }
}
