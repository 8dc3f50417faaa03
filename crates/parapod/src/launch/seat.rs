//! The leader's seat in a result folder: the file `parapod-work/launch/leader-N` with the highest N.
//!
//! A leader takes the seat by creating the next file, which needs no lock and is exclusive even on
//! NFS. It rewrites the file in place for as long as it lives: opening a file shows its latest
//! contents, whereas a renamed one may stay hidden behind a node's cache of names.

use std::fs::{self, DirBuilder, File};
use std::io::{self, ErrorKind, Seek, Write};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::manifest::{is_claimed, work_folder};

const FORMAT: u32 = 1;
const PREFIX: &str = "leader-";
const BEAT: Duration = Duration::from_millis(500);

#[derive(Serialize, Deserialize)]
struct Contents {
    format: u32,
    notice: Notice,
    beat: u64,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Notice {
    Open(Invitation),
    /// For the processes of the launch with this `key` that have not `come`.
    Ended {
        key: u64,
        status: u8,
        come: Vec<usize>,
    },
}

/// How to join a launch.
#[derive(Clone, Serialize, Deserialize)]
pub struct Invitation {
    pub key: u64,
    pub host: String,
    pub addresses: Vec<SocketAddr>,
    /// What the leader greets with.
    pub id: String,
    /// What a follower answers.
    pub token: String,
}

/// The seat's file at one moment. That of an empty seat has the number 0.
#[derive(Default, PartialEq)]
pub struct Sight {
    pub number: u64,
    bytes: Vec<u8>,
}

impl Sight {
    pub fn of(out: &Path) -> io::Result<Self> {
        // Opening a folder makes NFS check whether the names that it has cached there still hold.
        let folder = folder(out);
        let above: Vec<_> = folder.ancestors().skip(1).take(3).collect();
        for above in above.into_iter().rev() {
            _ = fs::read_dir(Path::new(".").join(above));
        }
        let read = || {
            let Some(number) = numbers(&folder)?.into_iter().max() else {
                return Ok(Self::default());
            };
            Ok::<_, io::Error>(Sight { number, bytes: fs::read(path(&folder, number))? })
        };
        read().or_else(|error| match error.kind() {
            ErrorKind::NotFound | ErrorKind::StaleNetworkFileHandle => Ok(Self::default()),
            _ => Err(error),
        })
    }

    /// None while it is being written, and if it is damaged or from another release.
    pub fn notice(&self) -> Option<Notice> {
        let contents = serde_json::from_slice::<Contents>(&self.bytes).ok();
        contents.filter(|it| it.format == FORMAT).map(|it| it.notice)
    }
}

/// The seat, while this process has it.
pub struct Seat {
    out: PathBuf,
    number: u64,
    /// Whether the result folder was made for it.
    is_new: bool,
    last_notice: mpsc::Sender<Notice>,
    writer: JoinHandle<()>,
}

impl Seat {
    /// Takes the seat after the leader who was `seen`, unless another process is quicker.
    pub fn take(out: &Path, seen: &Sight, invitation: Invitation) -> io::Result<Option<Self>> {
        let (folder, is_new) = (folder(out), !out.exists());
        let (mut private, mut options) = (DirBuilder::new(), File::options());
        #[cfg(unix)]
        {
            use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
            private.mode(0o700);
            options.mode(0o600);
        }
        fs::create_dir_all(work_folder(out))?;
        private.recursive(true).create(&folder)?;
        let number = seen.number.saturating_add(1);
        let mut file = match options.write(true).create_new(true).open(path(&folder, number)) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => return Ok(None),
            file => file?,
        };
        // What was seen may have been out of date, but a listing after our own change is not.
        let all = numbers(&folder)?;
        if all.iter().any(|&other| other > number) {
            _ = fs::remove_file(path(&folder, number));
            return Ok(None);
        }
        for earlier in all.into_iter().filter(|&other| other < number) {
            _ = fs::remove_file(path(&folder, earlier));
        }

        let mut contents = Contents { format: FORMAT, notice: Notice::Open(invitation), beat: 0 };
        rewrite(&mut file, &contents)?;
        let (last_notice, last) = mpsc::channel();
        let writer = thread::Builder::new().spawn(move || {
            loop {
                match last.recv_timeout(BEAT) {
                    Ok(notice) => contents.notice = notice,
                    Err(RecvTimeoutError::Timeout) => contents.beat += 1,
                    Err(RecvTimeoutError::Disconnected) => return,
                }
                // A failing file system shows in the job itself.
                _ = rewrite(&mut file, &contents);
            }
        })?;
        Ok(Some(Seat { out: out.to_owned(), number, is_new, last_notice, writer }))
    }

    /// Leaves `notice` in place of the token, or nothing at all in a folder that holds no run.
    pub fn vacate(self, notice: Notice) {
        let Seat { out, number, is_new, last_notice, writer } = self;
        _ = last_notice.send(notice);
        drop(last_notice);
        _ = writer.join();
        if !is_claimed(&out) {
            _ = fs::remove_file(path(&folder(&out), number));
            let made = [folder(&out), work_folder(&out)].into_iter().chain(is_new.then_some(out));
            made.for_each(|empty| _ = fs::remove_dir(empty));
        }
    }
}

fn rewrite(file: &mut File, contents: &Contents) -> io::Result<()> {
    let bytes = serde_json::to_vec(contents)?;
    file.rewind()?;
    file.write_all(&bytes)?;
    file.set_len(bytes.len() as u64)?;
    // Only this hands the bytes to the server of a network file system.
    file.sync_data()
}

fn folder(out: &Path) -> PathBuf {
    work_folder(out).join("launch")
}

fn path(folder: &Path, number: u64) -> PathBuf {
    folder.join(format!("{PREFIX}{number}"))
}

fn numbers(folder: &Path) -> io::Result<Vec<u64>> {
    let entries = fs::read_dir(folder)?.collect::<io::Result<Vec<_>>>()?;
    let number = |entry: &fs::DirEntry| {
        let number = entry.file_name().to_str()?.strip_prefix(PREFIX)?.parse().ok()?;
        (entry.path() == path(folder, number)).then_some(number)
    };
    Ok(entries.iter().filter_map(number).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nobody_takes_the_seat_on_an_outdated_sight() {
        let out = tempfile::tempdir().unwrap();
        let take = |seen: &Sight| {
            let (host, id, token) = Default::default();
            let invitation = Invitation { key: 0, host, addresses: Vec::new(), id, token };
            Seat::take(out.path(), seen, invitation).unwrap()
        };
        let look = || Sight::of(out.path()).unwrap();
        let empty = look();
        let _first = take(&empty).unwrap();
        assert!(take(&empty).is_none());
        let _second = take(&look()).unwrap();
        // The first one's file is gone by now, so creating it succeeds.
        assert!(take(&empty).is_none());
        assert_eq!(numbers(&folder(out.path())).unwrap(), [2]);
    }
}
