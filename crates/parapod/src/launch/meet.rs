//! Finding out whether this process leads, follows, or has no part.

use std::io;
use std::path::Path;
use std::time::Duration;

use parapod_problem::escape;
use tokio::time::{Instant, sleep};

use super::arguments::Arguments;
use super::door::Door;
use super::network::{ANSWER, Reach, knock};
use super::seat::{Invitation, Notice, Seat, Sight};
use super::team::{GRACE, Team};
use super::wire::{Line, Message, Place};
use crate::cli::console::Failure;

const POLL: Duration = Duration::from_millis(200);
/// A leader who does not answer is dead once its file has not changed for so long, on this node or
/// on another. No two clocks are compared.
const SILENCE: [Duration; 2] = [Duration::from_secs(2), Duration::from_secs(10)];

pub enum Part {
    Lead(Box<Seat>, Door),
    Follow(Line),
    /// Exit with this status, and leave the words to another process.
    Leave(u8),
}

/// What has become of the seat's latest leader.
enum Leader {
    /// There was none, or it has ended or died.
    Gone,
    Ours(Line),
    /// That of another launch, with its host.
    Other(String),
    /// Perhaps ours, perhaps dead; with the reason why it cannot be asked.
    Unknown(String),
}

pub async fn meet(arguments: &Arguments, team: &Team) -> Result<Part, Failure> {
    let (out, key, start) = (arguments.out(), team.key(arguments), Instant::now());
    let mut watch = Watch { sight: Sight::default(), since: start, has_beaten: false };
    let (mut door, mut busy_since) = (None, None);
    let reach = match arguments.interface.as_deref() {
        None if team.is_on_one_node => Ok(Reach::loopback()),
        wanted => Reach::of_node(wanted),
    };
    let reach = match reach {
        Ok(reach) => reach,
        Err(failure) => return refuse(team, failure).await,
    };
    loop {
        if let Err(cause) =
            Sight::of(&out).and_then(|sight| can_write(&out).map(|()| watch.see(sight)))
        {
            return refuse(team, unusable(&out, &cause)).await;
        }
        let mut trouble = None;
        match watch.leader(team, key).await {
            Leader::Ours(line) => return Ok(Part::Follow(line)),
            Leader::Gone if team.is_first() => {
                let open = match door.take() {
                    Some(open) => open,
                    None => Door::open(reach.clone(), key)
                        .await
                        .map_err(|cause| Failure::other(format!("cannot listen: {cause}")))?,
                };
                match Seat::take(&out, &watch.sight, open.invitation()) {
                    Ok(Some(seat)) => return Ok(Part::Lead(Box::new(seat), open)),
                    Err(cause)
                        if cause.kind() != io::ErrorKind::NotFound || start.elapsed() > GRACE =>
                    {
                        return Err(unusable(&out, &cause));
                    }
                    // Another process has taken the seat, or has just cleared the folder away.
                    _ => door = Some(open),
                }
            }
            Leader::Gone => busy_since = None,
            Leader::Other(host) if team.is_first() => {
                let (out, host) = (out.display(), escape(&host));
                return Err(Failure::other(format!(
                    "{out} is in use by another launch, on {host}"
                )));
            }
            Leader::Other(_) if busy_since.get_or_insert_with(Instant::now).elapsed() > GRACE => {
                return Ok(Part::Leave(1));
            }
            Leader::Other(_) => {}
            Leader::Unknown(cause) => trouble = Some(cause),
        }
        // The first process may have to sit out a dead leader's silence.
        let extra = if trouble.is_some() && !watch.has_beaten {
            SILENCE[1] + ANSWER
        } else {
            Duration::ZERO
        };
        if start.elapsed() > arguments.wait() + extra {
            return give_up(arguments, team, key, watch.sight.notice(), trouble);
        }
        sleep(POLL).await;
    }
}

/// The seat's file over time.
struct Watch {
    sight: Sight,
    /// When it last changed.
    since: Instant,
    /// Whether its present leader has been seen to change it.
    has_beaten: bool,
}

impl Watch {
    fn see(&mut self, sight: Sight) {
        if sight != self.sight {
            let has_beaten = sight.number == self.sight.number;
            *self = Watch { sight, since: Instant::now(), has_beaten };
        }
    }

    async fn leader(&self, team: &Team, key: u64) -> Leader {
        let silence = self.since.elapsed();
        let invitation = match self.sight.notice() {
            Some(Notice::Open(invitation)) => invitation,
            None if self.sight.number > 0 && silence < SILENCE[1] => {
                return Leader::Unknown("its file cannot be read".to_owned());
            }
            _ => return Leader::Gone,
        };
        let Invitation { host, addresses, id, token, .. } = invitation;
        let (is_ours, place) = (invitation.key == key && team.rank != Some(0), Place::here());
        let is_dead = silence > SILENCE[usize::from(host != place.host)];
        let mut line = match knock(&addresses, &id).await {
            Ok(line) if is_ours => line,
            Ok(_) => return Leader::Other(host),
            Err(_) if is_dead => return Leader::Gone,
            Err(_) if self.has_beaten && !is_ours => return Leader::Other(host),
            Err(causes) => return Leader::Unknown(causes),
        };
        let answer = async {
            line.send(&Message::Hello { token, rank: team.rank, place }).await?;
            line.receive_within(60).await
        };
        match answer.await {
            Ok(Message::Taken) => Leader::Other(host),
            Ok(_) => Leader::Ours(line),
            Err(cause) => Leader::Unknown(cause.to_string()),
        }
    }
}

/// Only the first process on each node speaks, for the trouble may be one node's or everyone's.
async fn refuse(team: &Team, failure: Failure) -> Result<Part, Failure> {
    if !team.is_first() {
        sleep(GRACE).await;
    }
    if team.is_first_on_node { Err(failure) } else { Ok(Part::Leave(2)) }
}

fn give_up(
    arguments: &Arguments,
    team: &Team,
    key: u64,
    notice: Option<Notice>,
    trouble: Option<String>,
) -> Result<Part, Failure> {
    // Launchers reuse their names, so an ending counts only now that no new leader has come.
    if let (Some(Notice::Ended { key: theirs, status, come }), Some(rank)) = (notice, team.rank)
        && theirs == key
        && !come.contains(&rank)
    {
        return Ok(Part::Leave(status));
    }
    let (out, seconds, host) = (arguments.out(), arguments.wait_seconds, Place::here().host);
    let why = match trouble {
        Some(causes) => format!("cannot reach the first process ({causes}); see --interface"),
        None => format!(
            "found no first process in {} within {seconds} s; is that folder on a file system that all nodes share?",
            out.display()
        ),
    };
    let who = team.rank.map_or("a process".to_owned(), |rank| format!("process {rank}"));
    Err(Failure::other(escape(&format!("{who} on {host} {why}"))))
}

/// Foresees whether the leader can make the folder, so that nobody waits for one who cannot.
fn can_write(out: &Path) -> io::Result<()> {
    #[cfg(unix)]
    if let Some(nearest) = std::path::absolute(out)?.ancestors().find(|path| path.exists()) {
        rustix::fs::access(nearest, rustix::fs::Access::WRITE_OK)?;
    }
    Ok(())
}

fn unusable(out: &Path, cause: &io::Error) -> Failure {
    Failure::bad_input(format!("cannot use {} for results: {cause}", out.display()))
}
