//! The leader's door: it admits followers, keeps a list of them, and passes on what the leader decides.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use futures::channel::mpsc::UnboundedSender;
use parapod_problem::escape;
use subtle::ConstantTimeEq;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::time::{Instant, sleep, timeout, timeout_at};

use super::network::{ANSWER, Reach};
use super::seat::Invitation;
use super::wire::{Line, Message, Offer, Place, Sharers};
use crate::cli::console::say;

/// How long followers may take to stop their workers.
const FAREWELL: Duration = Duration::from_secs(10);

/// 244 random bits.
pub fn secret() -> String {
    format!("{}{}", uuid::Uuid::new_v4().simple(), uuid::Uuid::new_v4().simple())
}

#[derive(Clone)]
enum Phase {
    Gathering,
    Working { store_port: u16, token: String, workers: UnboundedSender<SocketAddr> },
    Ended(u8),
    Closed,
}

struct Follower {
    rank: Option<usize>,
    place: Place,
    offer: Option<Offer>,
    /// Whether nothing more is expected of it.
    is_done: bool,
}

struct Hall {
    invitation: Invitation,
    place: Place,
    phase: watch::Sender<Phase>,
    followers: watch::Sender<Vec<Follower>>,
}

pub struct Door {
    pub reach: Reach,
    pub opened: Instant,
    hall: Arc<Hall>,
}

impl Door {
    /// Listens for the rest of this process's life.
    pub async fn open(reach: Reach, key: u64) -> io::Result<Self> {
        let listener = TcpListener::bind((reach.bind, 0)).await?;
        let (port, place) = (listener.local_addr()?.port(), Place::here());
        let addresses = reach.addresses.iter().map(|&ip| SocketAddr::new(ip, port)).collect();
        let host = place.host.clone();
        let hall = Arc::new(Hall {
            invitation: Invitation { key, host, addresses, id: secret(), token: secret() },
            place,
            phase: watch::Sender::new(Phase::Gathering),
            followers: watch::Sender::default(),
        });
        let shared = hall.clone();
        tokio::spawn(async move {
            loop {
                match listener.accept().await {
                    Ok((stream, _)) => _ = tokio::spawn(shared.clone().admit(Line::new(stream))),
                    Err(_) => sleep(Duration::from_millis(100)).await,
                }
            }
        });
        Ok(Door { reach, opened: Instant::now(), hall })
    }

    pub fn invitation(&self) -> Invitation {
        self.hall.invitation.clone()
    }

    /// Waits for so many processes, the leader among them, and says how many have come.
    pub async fn gather(&self, processes: usize, until: Instant) -> usize {
        self.hall.wait(until, |all| all.len() + 1 >= processes).await;
        self.hall.followers.borrow().len() + 1
    }

    /// The ranks of the followers that have come.
    pub fn ranks(&self) -> Vec<usize> {
        self.hall.followers.borrow().iter().filter_map(|follower| follower.rank).collect()
    }

    /// Those of the leader.
    pub fn sharers(&self) -> Sharers {
        self.hall.sharers(&self.hall.place)
    }

    /// Has every follower start a worker, and returns those that are there `within` a time. The
    /// addresses of all, later ones too, go to `workers`.
    pub async fn start(
        &self,
        store_port: u16,
        token: String,
        workers: UnboundedSender<SocketAddr>,
        within: Duration,
    ) -> Vec<Offer> {
        self.hall.phase.send_replace(Phase::Working { store_port, token, workers });
        let answered = |all: &[Follower]| all.iter().all(|it| it.is_done || it.offer.is_some());
        self.hall.wait(Instant::now() + within, answered).await;
        let all = self.hall.followers.borrow();
        all.iter().filter(|it| !it.is_done).filter_map(|it| it.offer).collect()
    }

    /// Tells the exit status. No follower exits before all have it and have stopped their workers.
    pub async fn close(self, status: u8) {
        self.hall.phase.send_replace(Phase::Ended(status));
        self.hall.wait(Instant::now() + FAREWELL, |all| all.iter().all(|it| it.is_done)).await;
        self.hall.phase.send_replace(Phase::Closed);
    }
}

impl Hall {
    async fn wait(&self, until: Instant, holds: impl Fn(&[Follower]) -> bool) {
        let mut followers = self.followers.subscribe();
        drop(timeout_at(until, followers.wait_for(|all| holds(all))).await);
    }

    fn sharers(&self, place: &Place) -> Sharers {
        let all = self.followers.borrow();
        place.sharers(all.iter().filter(|it| !it.is_done).map(|it| &it.place).chain([&self.place]))
    }

    async fn admit(self: Arc<Self>, mut line: Line) -> io::Result<()> {
        line.send(&Message::Greeting { id: self.invitation.id.clone() }).await?;
        let Message::Hello { token, rank, place } = line.receive_within(60).await? else {
            return Ok(());
        };
        if !bool::from(token.as_bytes().ct_eq(self.invitation.token.as_bytes())) {
            return Ok(());
        }
        let mut index = None;
        self.followers.send_modify(|all| {
            if rank.is_none() || all.iter().all(|other| other.rank != rank) {
                index = Some(all.len());
                all.push(Follower { rank, place: place.clone(), offer: None, is_done: false });
            }
        });
        let Some(index) = index else { return line.send(&Message::Taken).await };
        let attended = self.attend(index, &place, &mut line).await;
        if let (Err(cause), Phase::Gathering | Phase::Working { .. }) =
            (attended, &*self.phase.borrow())
        {
            let who = rank.map_or("a process".to_owned(), |rank| format!("process {rank}"));
            say(&escape(&format!("warning: {who} on {} has left: {cause}", place.host)));
        }
        self.followers.send_modify(|all| all[index].is_done = true);
        Ok(())
    }

    async fn attend(&self, index: usize, place: &Place, line: &mut Line) -> io::Result<()> {
        let (mut phases, mut is_news) = (self.phase.subscribe(), true);
        line.send(&Message::Beat).await?;
        loop {
            let phase = {
                let phase = phases.borrow_and_update();
                is_news |= phase.has_changed();
                phase.clone()
            };
            let message = match (&phase, std::mem::take(&mut is_news)) {
                (Phase::Closed, _) => return Ok(()),
                (Phase::Working { store_port, token, .. }, true) => Message::Start {
                    store_port: *store_port,
                    token: token.clone(),
                    sharers: self.sharers(place),
                    speaks: index == 0,
                },
                (Phase::Ended(status), true) => Message::End { status: *status },
                _ => Message::Beat,
            };
            line.send(&message).await?;
            let received = tokio::select! {
                _ = phases.changed() => { is_news = true; continue }
                () = sleep(Duration::from_millis(500)) => continue,
                received = line.receive() => received?,
            };
            match (received, phase) {
                (Message::Serving(offer), Phase::Working { workers, .. }) => {
                    let address = offer.address;
                    let probe = timeout(ANSWER, TcpStream::connect(address)).await;
                    probe.unwrap_or_else(|late| Err(late.into())).map_err(|cause| {
                        io::Error::other(format!(
                            "its worker at {address} is out of reach: {cause}"
                        ))
                    })?;
                    _ = workers.unbounded_send(address);
                    self.followers.send_modify(|all| all[index].offer = Some(offer));
                }
                (Message::Done, _) => self.followers.send_modify(|all| all[index].is_done = true),
                _ => {}
            }
        }
    }
}
