//! Running one task on a worker.

use std::time::Duration;

use parapod_api::v1::RunRequest;
use parapod_api::v1::run_response::Event;
use parapod_api::{Attempt, explain, is_transient};
use parapod_schedule::{Assignment, Done, Failure, HEARTBEAT_SECONDS};
use tokio::time::timeout;
use tonic::Code;

use crate::catalog::Spec;
use crate::demand::Demand;
use crate::pool::Remote;

/// How an attempt ended.
pub(crate) enum Ending {
    /// It ran, and says how that went.
    Reported(Result<Done, Failure>),
    /// It never began, so the task is not to blame.
    Refused(String),
    /// The worker died or fell silent while it ran.
    Lost(String),
}

pub(crate) fn request(
    spec: &Spec,
    demand: &Demand,
    assignment: Assignment,
    lease: Duration,
) -> RunRequest {
    RunRequest {
        job: spec.job.id.clone(),
        folder: spec.work(),
        task: Some(assignment.task.into()),
        inputs: assignment.inputs.into_iter().map(Into::into).collect(),
        // Heartbeats also feed the progress display and the search for stragglers.
        heartbeat_millis: (lease.as_millis() as u32 / 4).min((1e3 * HEARTBEAT_SECONDS) as u32),
        stepper: demand.stepper.clone().unwrap_or_default(),
        memory: demand.memory(),
        copy: assignment.copy,
    }
}

/// Runs a task, mirroring its progress in `attempt`. Dropping the future cancels it.
pub(crate) async fn run(
    remote: &Remote,
    request: RunRequest,
    attempt: &Attempt,
    lease: Duration,
) -> Ending {
    let about = |cause: &str| format!("worker {}: {cause}", remote.address);
    let mut events = match timeout(lease, remote.client.clone().run(request)).await {
        Ok(Ok(response)) => response.into_inner(),
        Ok(Err(status)) if is_transient(&status) || status.code() == Code::ResourceExhausted => {
            return Ending::Refused(about(&explain(&status)));
        }
        Ok(Err(status)) => return Ending::Reported(Err(Failure::Failed(about(&explain(&status))))),
        Err(_) => return Ending::Refused(about("it does not answer")),
    };
    loop {
        match timeout(lease, events.message()).await {
            Ok(Ok(Some(response))) => match response.event {
                Some(Event::Heartbeat(heartbeat)) => attempt.mirror(heartbeat),
                Some(Event::Success(success)) => {
                    // Reading to the end spares the connection a reset for every task.
                    timeout(lease, events.message()).await.ok();
                    return Ending::Reported(Ok(success.into()));
                }
                Some(Event::Failure(failure)) => return Ending::Reported(Err(failure.into())),
                None => {}
            },
            Ok(Ok(None)) => return Ending::Lost(about("it sent no result")),
            Ok(Err(status)) => return Ending::Lost(about(&explain(&status))),
            Err(_) => return Ending::Lost(about("it fell silent")),
        }
    }
}
