//! A follower: it runs a worker for as long as the leader has work.

use std::io;
use std::net::SocketAddr;

use parapod_api::CancellationToken;
use tokio::time::sleep;

use super::arguments::Arguments;
use super::services::{Running, Share, start_worker};
use super::team::GRACE;
use super::wire::{Line, Message};
use crate::cli::console::Failure;

/// Returns the exit status.
pub async fn follow(
    arguments: &Arguments,
    line: Line,
    stop: &CancellationToken,
) -> Result<u8, Failure> {
    let mut follower = Follower { arguments, line, worker: None, speaks: false };
    // A signal to all processes reaches the leader too, who then saves the job and says so.
    let stopped = async {
        stop.cancelled().await;
        sleep(GRACE).await;
    };
    let ended = tokio::select! {
        ended = follower.serve() => ended,
        () = stopped => return Ok(1),
    };
    if let Some(worker) = follower.worker.take() {
        worker.stop().await;
    }
    match ended {
        Ok(Ok(status)) => {
            if follower.line.send(&Message::Done).await.is_ok() {
                while follower.line.receive_within(arguments.wait_seconds).await.is_ok() {}
            }
            Ok(status)
        }
        Ok(Err(failure)) => Err(failure),
        Err(cause) if follower.speaks => Err(Failure::other(format!(
            "the first process is gone ({cause}); launch it again to resume"
        ))),
        Err(_) => Ok(1),
    }
}

struct Follower<'a> {
    arguments: &'a Arguments,
    line: Line,
    worker: Option<Running>,
    /// Whether it is the one to tell of a lost leader.
    speaks: bool,
}

impl Follower<'_> {
    /// Fails if the leader is lost.
    async fn serve(&mut self) -> io::Result<Result<u8, Failure>> {
        loop {
            match self.line.receive_within(self.arguments.wait_seconds).await? {
                Message::Start { store_port, token, sharers, speaks } => {
                    // These two addresses are known to reach each other.
                    let socket = self.line.socket();
                    let (own, leader) = (socket.local_addr()?.ip(), socket.peer_addr()?.ip());
                    let store = SocketAddr::new(leader, store_port);
                    let share = Share::of(self.arguments, sharers);
                    let (worker, offer) =
                        match start_worker(self.arguments, share, own, store, &token).await {
                            Ok(started) => started,
                            Err(failure) => return Ok(Err(failure)),
                        };
                    (self.worker, self.speaks) = (Some(worker), speaks);
                    self.line.send(&Message::Serving(offer)).await?;
                }
                Message::End { status } => return Ok(Ok(status)),
                _ => {}
            }
        }
    }
}
