//! What the leader and a follower say to each other, as lines of JSON.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;
use tokio::time::timeout;

const LONGEST: u64 = 16 << 10;

/// In the order of a conversation.
#[derive(Serialize, Deserialize)]
pub enum Message {
    /// The leader speaks first, so that no token goes to whatever else has its address.
    Greeting {
        id: String,
    },
    Hello {
        token: String,
        rank: Option<usize>,
        place: Place,
    },
    /// The leader's sign of life. The first one admits the follower.
    Beat,
    /// Another process has that rank.
    Taken,
    Start {
        store_port: u16,
        token: String,
        sharers: Sharers,
        speaks: bool,
    },
    Serving(Offer),
    End {
        status: u8,
    },
    /// The follower has nothing left to do but exit, which it does when the line closes.
    Done,
}

/// Where a process runs.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Place {
    pub host: String,
    /// The cores that it is bound to, in the system's words; empty if unknown.
    pub cores: String,
}

/// The processes of a launch with which one has to share, itself included.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Sharers {
    pub on_node: usize,
    pub on_cores: usize,
}

/// A process's worker.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Offer {
    pub address: SocketAddr,
    pub slots: usize,
    pub threads: usize,
    pub memory: u64,
}

impl Place {
    pub fn here() -> Self {
        let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
        let cores = status.lines().find_map(|line| line.strip_prefix("Cpus_allowed_list:"));
        let host = sysinfo::System::host_name().unwrap_or_default();
        Place { host, cores: cores.unwrap_or_default().trim().to_owned() }
    }

    pub fn sharers<'a>(&self, all: impl Iterator<Item = &'a Place>) -> Sharers {
        let near: Vec<_> = all.filter(|other| other.host == self.host).collect();
        let on_cores = near.iter().filter(|other| other.cores == self.cores).count();
        Sharers { on_node: near.len(), on_cores }
    }
}

/// A connection between the leader and a follower.
pub struct Line {
    stream: BufReader<TcpStream>,
    /// Kept here, so that a cancelled [`Self::receive`] loses nothing.
    partial: Vec<u8>,
}

impl Line {
    pub fn new(stream: TcpStream) -> Self {
        _ = stream.set_nodelay(true);
        Line { stream: BufReader::new(stream), partial: Vec::new() }
    }

    pub fn socket(&self) -> &TcpStream {
        self.stream.get_ref()
    }

    pub async fn send(&mut self, message: &Message) -> io::Result<()> {
        let mut bytes = serde_json::to_vec(message)?;
        bytes.push(b'\n');
        self.stream.write_all(&bytes).await
    }

    pub async fn receive(&mut self) -> io::Result<Message> {
        let room = LONGEST.saturating_sub(self.partial.len() as u64);
        (&mut self.stream).take(room).read_until(b'\n', &mut self.partial).await?;
        match std::mem::take(&mut self.partial) {
            bytes if bytes.ends_with(b"\n") => Ok(serde_json::from_slice(&bytes)?),
            _ => Err(io::Error::other("the connection closed")),
        }
    }

    /// Seconds are counted one by one, so that those of a suspended job do not count.
    pub async fn receive_within(&mut self, seconds: u32) -> io::Result<Message> {
        for _ in 0..seconds {
            if let Ok(received) = timeout(Duration::from_secs(1), self.receive()).await {
                return received;
            }
        }
        Err(io::Error::other(format!("it was silent for {seconds} s")))
    }
}
