//! The work folder: a lock, a journal of records and a file for each object.

use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, BufReader, BufWriter, ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::Error;
use crate::{Failure, Key, Object, Objects, Record, Stored, is_key};

/// Begins the name of a file that is still being written. No key begins so.
const PARTIAL: &str = ".partial-";

/// A work folder that this process has to itself.
///
/// Nothing in it is synced to the disk: what a power cut spoils fails its checksum and is
/// computed again.
pub struct Folder {
    dir: PathBuf,
    /// Carries the lock, which the system lifts however the process ends.
    journal: File,
}

impl Folder {
    /// Creates `dir` if need be, and locks it.
    pub fn open(dir: &Path) -> Result<Folder, Error> {
        let (objects, path) = (dir.join("objects"), dir.join("journal"));
        fs::create_dir_all(&objects).map_err(storage("create", &objects))?;
        // Windows cannot shorten a file that was opened to append.
        let journal =
            OpenOptions::new().read(true).write(true).create(true).truncate(false).open(&path);
        let journal = journal.map_err(storage("open", &path))?;
        // Some network file systems have no locks, and say so in several ways; that is no reason to
        // refuse them.
        if let Err(TryLockError::WouldBlock) = journal.try_lock() {
            return Err(Error::Locked(dir.to_owned()));
        }
        for name in names(&objects).map_err(storage("list", &objects))? {
            if name.starts_with(PARTIAL) {
                let path = objects.join(name);
                fs::remove_file(&path).map_err(storage("remove", &path))?;
            }
        }
        Ok(Folder { dir: dir.to_owned(), journal })
    }

    /// Forgets the job that the folder holds, so that the next run starts afresh.
    pub fn clear(&mut self) -> Result<(), Error> {
        self.journal.set_len(0).map_err(storage("empty", &self.dir.join("journal")))
    }

    /// The records and the keys of the objects that the folder holds.
    pub fn contents(&self) -> Result<(Vec<Record>, Vec<Key>), Error> {
        let keys = self.files().list().map_err(|failure| Error::Storage(failure.to_string()))?;
        Ok((self.records()?, keys))
    }

    /// One of those objects.
    pub fn object(&self, stored: &Stored) -> Result<Arc<Object>, Failure> {
        self.files().get(stored)
    }

    /// Reads the journal, and cuts off a torn last line so that the next one starts cleanly.
    pub(super) fn records(&self) -> Result<Vec<Record>, Error> {
        let path = self.dir.join("journal");
        let mut bytes = Vec::new();
        let mut journal = &self.journal;
        journal
            .rewind()
            .and_then(|()| journal.read_to_end(&mut bytes))
            .map_err(storage("read", &path))?;
        let records = Record::decode_all(&bytes)
            .map_err(|error| Error::Format(format!("cannot use {}: {error}", path.display())))?;
        let whole = bytes.iter().rposition(|&byte| byte == b'\n').map_or(0, |last| last + 1);
        self.journal.set_len(whole as u64).map_err(storage("repair", &path))?;
        Ok(records)
    }

    pub(super) fn append(&self, record: &Record) -> Result<(), Error> {
        let mut journal = &self.journal;
        let written =
            journal.seek(SeekFrom::End(0)).and_then(|_| journal.write_all(&record.encode()));
        written.map_err(|error| storage("write", &self.dir.join("journal"))(error))
    }

    pub(super) fn files(&self) -> Files {
        Files { dir: self.dir.join("objects"), writes: AtomicU64::new(0) }
    }
}

/// Objects as files named by their keys.
pub(super) struct Files {
    dir: PathBuf,
    writes: AtomicU64,
}

impl Objects for Files {
    fn get(&self, stored: &Stored) -> Result<Arc<Object>, Failure> {
        let path = self.dir.join(&*stored.name());
        match File::open(&path) {
            Ok(file) => Object::read_stored(BufReader::new(file), stored).map(Arc::new),
            Err(error) if error.kind() == ErrorKind::NotFound => {
                Err(stored.damaged("it does not exist"))
            }
            Err(error) => Err(unavailable("read", &path, error)),
        }
    }

    fn put(&self, key: &str, object: Arc<Object>) -> Result<Stored, Failure> {
        let path = self.dir.join(key);
        let partial =
            self.dir.join(format!("{PARTIAL}{}", self.writes.fetch_add(1, Ordering::Relaxed)));
        let write = || {
            let mut file = BufWriter::new(File::create(&partial)?);
            let digest = object.write_to(&mut file)?;
            drop(file.into_inner()?);
            fs::rename(&partial, &path)?;
            Ok(Stored { key: key.to_owned(), digest, bytes: object.encoded_len(), copy: 0 })
        };
        write().map_err(|error| {
            // If this fails too, the next `Folder::open` removes it.
            _ = fs::remove_file(&partial);
            unavailable("write", &path, error)
        })
    }

    fn delete(&self, key: &str) -> Result<(), Failure> {
        let path = self.dir.join(key);
        match fs::remove_file(&path) {
            Err(error) if error.kind() != ErrorKind::NotFound => {
                Err(unavailable("remove", &path, error))
            }
            _ => Ok(()),
        }
    }

    fn list(&self) -> Result<Vec<Key>, Failure> {
        let mut names = names(&self.dir).map_err(|error| unavailable("list", &self.dir, error))?;
        names.retain(|name| is_key(name));
        Ok(names)
    }
}

fn names(dir: &Path) -> io::Result<Vec<String>> {
    fs::read_dir(dir)?.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned())).collect()
}

fn describe(action: &str, path: &Path, error: io::Error) -> String {
    let cause = match error.kind() {
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded => "the disk is full".to_owned(),
        _ => error.to_string(),
    };
    format!("cannot {action} {}: {cause}", path.display())
}

fn unavailable(action: &str, path: &Path, error: io::Error) -> Failure {
    Failure::Unavailable(describe(action, path, error))
}

fn storage(action: &str, path: &Path) -> impl FnOnce(io::Error) -> Error {
    move |error| Error::Storage(describe(action, path, error))
}
