//! The leader: it reads the problem, runs the cluster, and has the last word.

use std::net::SocketAddr;
use std::process::ExitCode;
use std::time::Duration;

use bytesize::ByteSize;
use parapod_api::v1::JobHeader;
use parapod_api::{CancellationToken, blocking, default_worker_cache};
use parapod_engine::{Job, Settings};
use parapod_output::counted;
use parapod_problem::escape;

use super::arguments::Arguments;
use super::door::{Door, secret};
use super::folder::Claim;
use super::job::Session;
use super::seat::{Notice, Seat};
use super::services::{Running, Share, start_coordinator, start_store, start_worker};
use super::team::Team;
use super::wire::Offer;
use crate::cli::console::{Failure, say};
use crate::cli::summary;
use crate::manifest::Start;
use crate::{Error, ErrorKind, Options, Problem, Solution};

/// How long processes are waited for if nothing says how many there are.
const MOMENT: Duration = Duration::from_secs(1);

/// Returns the exit status, which all processes have been told.
pub async fn lead(
    arguments: &Arguments,
    team: &Team,
    seat: Seat,
    door: Door,
    stop: &CancellationToken,
    json: bool,
) -> u8 {
    let mut leader = Leader { arguments, team, door: &door, services: Vec::new(), claim: None };
    let solved = stop.run_until_cancelled(leader.solve()).await;
    let Leader { services, claim, .. } = leader;
    // The coordinator, which came last, still needs the store for its last records.
    for service in services.into_iter().rev() {
        service.stop().await;
    }
    let code = solved
        .unwrap_or_else(|| Err(stopped()))
        .and_then(|solution| summary::conclude(&solution, &arguments.out(), json))
        .unwrap_or_else(|failure| failure.show(json));
    let status = (0..=3).find(|&status| ExitCode::from(status) == code).unwrap_or(1);
    if status == 1 && arguments.overwrite && claim.is_some() {
        say("Leave out --overwrite when you resume, or the launch starts afresh.");
    }

    // After an early failure, the others may still be on their way.
    let everyone = door.gather(team.size.unwrap_or(1), door.opened + arguments.wait());
    stop.run_until_cancelled(everyone).await;
    match claim {
        Some(claim) if status == 2 => claim.abandon(),
        claim => drop(claim),
    }
    seat.vacate(Notice::Ended { key: door.invitation().key, status, come: door.ranks() });
    door.close(status).await;
    status
}

pub fn stopped() -> Failure {
    Error::new(ErrorKind::Stopped, "stopped; launch it again to resume").into()
}

struct Leader<'a> {
    arguments: &'a Arguments,
    team: &'a Team,
    door: &'a Door,
    /// In the order in which they were started.
    services: Vec<Running>,
    claim: Option<Claim>,
}

impl Leader<'_> {
    async fn solve(&mut self) -> Result<Solution, Failure> {
        let (arguments, door, out) = (self.arguments, self.door, self.arguments.out());
        let Arguments { verify, accuracy, overwrite, .. } = *arguments;
        let overrides: Vec<_> = arguments.set.iter().map(String::as_str).collect();
        let problem = Problem::load(&arguments.file, &overrides)?;
        let mut options = Options { verify, accuracy, overwrite, ..Options::default() };
        let steppers = arguments.steppers.steppers().map_err(Failure::bad_input)?;
        steppers.iter().for_each(|(name, program)| options.steppers.insert(name, program));
        problem.require_solver(&options)?;
        let start = Start::decide(&out, &problem.parsed, &options)?;

        let processes = self.gather().await;
        let share = Share::of(arguments, door.sharers());
        let for_worker = memory_for_worker(&problem, arguments, share, processes).await?;
        let claim = self.claim.insert(Claim::new(&out, &problem.parsed, &options, start)?);
        claim.notes.iter().for_each(|note| say(note));

        let (token, client_token) = (secret(), secret());
        let (store, port) = start_store(&claim.store, door.reach.bind, &token).await?;
        self.services.push(store);
        let store = SocketAddr::new(door.reach.addresses[0], port);
        let (joined, workers) = futures::channel::mpsc::unbounded();
        let mut offers = door.start(port, token.clone(), joined.clone(), arguments.wait()).await;
        if let Some(memory) = for_worker {
            let (share, at) = (Share { memory, ..share }, [127, 0, 0, 1].into());
            let (worker, offer) = start_worker(arguments, share, at, store, &token).await?;
            self.services.push(worker);
            _ = joined.unbounded_send(offer.address);
            offers.push(offer);
        }
        say(&describe(&offers, for_worker.is_some()));
        // The job may be planned before any worker has attached, and then goes by this memory.
        let memory = offers.iter().map(|offer| offer.memory).fold(share.memory, u64::min);
        let slots = offers.iter().map(|offer| offer.slots).sum();
        let (coordinator, address) = start_coordinator(
            arguments,
            Share { memory, ..share },
            slots,
            workers,
            store,
            [&token, &client_token],
        )
        .await?;
        self.services.push(coordinator);

        let session = Session::new(address, &client_token, arguments.wait_seconds)?;
        let header = JobHeader { verify: claim.verifies(), accuracy, ..JobHeader::default() };
        let failures = self.services.iter_mut().map(|service| Box::pin(service.failure()));
        let solution = tokio::select! {
            solution = session.solve(&problem.bundle, header, &out) => solution?,
            (failure, ..) = futures::future::select_all(failures) => return Err(failure),
        };
        let iterations = solution.report().iterations.last().map_or(0, |pass| pass.k);
        claim
            .finish(iterations.min(problem.parsed.parareal.max_iterations.unwrap_or(usize::MAX)))?;
        Ok(solution)
    }

    /// Waits for the other processes, and says how many there are in all.
    async fn gather(&self) -> usize {
        let Leader { arguments, door, .. } = self;
        let Some(size) = self.team.size else {
            return door.gather(usize::MAX, door.opened + MOMENT).await;
        };
        let come = door.gather(size, door.opened + arguments.wait()).await;
        if come < size {
            let (seconds, out) = (arguments.wait_seconds, arguments.out());
            say(&escape(&format!(
                "warning: only {come} of {size} processes have come within {seconds} s; the others \
                 may join later. Do all nodes see {}?",
                out.display()
            )));
        }
        come
    }
}

/// Validates the problem on its mesh, and says what the coordinator leaves for a worker in this
/// process: None if that is too little, and other processes can do the work.
async fn memory_for_worker(
    problem: &Problem,
    arguments: &Arguments,
    share: Share,
    processes: usize,
) -> Result<Option<u64>, Error> {
    let (bundle, verify) = (problem.bundle.clone(), arguments.verify);
    let workers = processes * usize::from(arguments.slots);
    // Some methods make do with what there is, so the job is planned for each amount.
    let fit = move |memory: u64| {
        let for_tasks = memory - default_worker_cache(memory);
        let settings = Settings { verify, workers, memory: Some(for_tasks), ..Settings::default() };
        let job = Job::new(bundle.clone(), settings)?;
        job.require_memory(for_tasks).map(|()| (job.needs(), for_tasks - job.least_memory()))
    };
    let divide = move || {
        let (needs, spare) = fit(share.memory)?;
        let for_coordinator = needs.shared + needs.series;
        let left = share.memory.saturating_sub(for_coordinator);
        match (for_coordinator > spare).then(|| fit(left)) {
            Some(Err(_)) if processes > 1 => Ok(None),
            Some(Err(error)) => Err(error),
            _ => Ok(Some(left)),
        }
    };
    blocking(divide).await.map_err(Error::from_engine)
}

fn describe(offers: &[Offer], leader_works: bool) -> String {
    let range = |value: fn(&Offer) -> u64| {
        let values = offers.iter().map(value);
        [values.clone().min().unwrap_or(0), values.max().unwrap_or(0)]
    };
    let between = |[least, most]: [String; 2]| {
        if least == most { least } else { format!("{least} to {most}") }
    };
    let threads = between(range(|it| it.threads as u64).map(|it| counted(it as usize, "thread")));
    let memory = between(range(|it| it.memory).map(|bytes| ByteSize(bytes).to_string()));
    let text = format!("{} with {threads} and {memory} each.", counted(offers.len(), "worker"));
    match leader_works {
        true => text,
        false => text + " The first process has memory only to coordinate.",
    }
}
