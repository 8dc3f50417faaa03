//! Accepting a job.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use bytesize::ByteSize;
use parapod_api::layout::JobInput;
use parapod_api::v1::submit_job_request::Part;
use parapod_api::v1::{self, JobHeader, PutMode, SubmitJobRequest};
use parapod_api::{blocking, default_worker_cache};
use parapod_engine::Room;
use parapod_problem::{Bundle, escape, quote};
use parapod_schedule::JobFailure;
use prost::Message;
use tonic::{Code, Status, Streaming};
use xxhash_rust::xxh3::xxh3_64;

use crate::catalog::{self, Spec};
use crate::context::Context;
use crate::demand::Demand;
use crate::jobs::Handle;
use crate::options::LESS_STORAGE;
use crate::{driver, view};

const MAX_FILES: usize = 1000;
const STALL: Duration = Duration::from_secs(60);

pub(crate) async fn submit(
    context: &Arc<Context>,
    mut parts: Streaming<SubmitJobRequest>,
) -> Result<v1::Job, Status> {
    let Some(Part::Header(header)) = next(&mut parts).await? else {
        return Err(Status::invalid_argument("a submission must begin with its header"));
    };
    if header.request_id.len() > 128 || header.name.len() > 255 {
        let message = "a request id may have 128 bytes, and a problem's name 255";
        return Err(Status::invalid_argument(message));
    }
    let id = match header.request_id.as_str() {
        "" => catalog::random_name(),
        request => format!("{:016x}", xxh3_64(request.as_bytes())),
    };
    let known = context.find(&id).await?;
    if known.is_none() {
        context.require_room()?;
    }
    let files = receive_files(&mut parts, &header, context.options.limits.max_upload).await?;
    let name = if header.name.is_empty() { "problem".to_owned() } else { escape(&header.name) };
    let bundle = Bundle::new(name, header.problem, header.overrides, files);
    let (verify, accuracy) = (header.verify, header.accuracy);
    let input = JobInput { bundle, verify, accuracy, workers: 0, resolved: String::new() };
    // The workers at hand may differ between a call and its repetition.
    let unplanned = input.clone();
    let fingerprint = blocking(move || xxh3_64(&unplanned.encode())).await;

    let handle = match known {
        Some(handle) => handle,
        None => accept(context, id, input, fingerprint).await?,
    };
    if handle.spec.fingerprint != fingerprint {
        let (request, id) = (quote(&header.request_id), &handle.spec.job.id);
        let message = format!("request id {request} belongs to job {id}, a different problem");
        return Err(Status::already_exists(message));
    }
    Ok(handle.job())
}

async fn next(parts: &mut Streaming<SubmitJobRequest>) -> Result<Option<Part>, Status> {
    let message = tokio::time::timeout(STALL, parts.message()).await;
    let message = message.map_err(|_| Status::deadline_exceeded("the upload stalled"))??;
    let empty = || Status::invalid_argument("a part of the submission is empty");
    message.map(|message| message.part.ok_or_else(empty)).transpose()
}

async fn receive_files(
    parts: &mut Streaming<SubmitJobRequest>,
    header: &JobHeader,
    limit: u64,
) -> Result<BTreeMap<String, Vec<u8>>, Status> {
    let mut bytes = 0u64;
    let mut count = |more: u64| {
        bytes = bytes.saturating_add(more);
        (bytes <= limit).then_some(()).ok_or_else(|| {
            let limit = ByteSize(limit);
            Status::invalid_argument(format!(
                "the problem and its files exceed the coordinator's limit of {limit} (--max-upload)"
            ))
        })
    };
    count(header.encoded_len() as u64)?;
    count(header.file_bytes)?;
    let mut left = header.file_bytes;
    let wrong_size =
        || Status::invalid_argument("the files do not add up to the header's file_bytes");
    let (mut files, mut current) = (BTreeMap::<String, Vec<u8>>::new(), None);
    while let Some(part) = next(parts).await? {
        let Part::File(piece) = part else {
            return Err(Status::invalid_argument("a submission has only one header"));
        };
        if current.as_ref() != Some(&piece.name) {
            if files.contains_key(&piece.name) {
                return Err(Status::invalid_argument(format!(
                    "{} was sent twice",
                    quote(&piece.name)
                )));
            }
            if files.len() == MAX_FILES {
                return Err(Status::invalid_argument(format!("a job may have {MAX_FILES} files")));
            }
            count(piece.name.len() as u64)?;
            current = Some(piece.name.clone());
        }
        left = left.checked_sub(piece.data.len() as u64).ok_or_else(wrong_size)?;
        files.entry(piece.name).or_default().extend_from_slice(&piece.data);
    }
    // A call that the client abandons ends just like a complete one.
    if left == 0 { Ok(files) } else { Err(wrong_size()) }
}

/// Validates a job and makes it durable.
async fn accept(
    context: &Arc<Context>,
    id: String,
    mut input: JobInput,
    fingerprint: u64,
) -> Result<Arc<Handle>, Status> {
    let shared = context.clone();
    let (job, encoded) = blocking(move || {
        let job = plan(&shared, &mut input).map_err(|failure| match failure {
            JobFailure::BadInput(message) => Status::invalid_argument(message),
            JobFailure::Failed(message) => Status::failed_precondition(message),
        })?;
        let name = input.bundle.name().to_owned();
        within_limits(&shared, &job)
            .map_err(|why| Status::invalid_argument(format!("{name}: {why}")))?;
        Ok::<_, Status>((view::accepted(id, name, &job), input.encode()))
    })
    .await?;
    let spec = Spec::new(job, fingerprint);

    // On a task of its own, so that a client that hangs up cannot leave a stored job unstarted.
    let context = context.clone();
    let store = async move {
        let key = JobInput::key(&spec.work());
        if let Err(status) = context.storage.put(&key, encoded, PutMode::Replace).await {
            spec.delete_folders(&context.storage).await.ok();
            return Err(status);
        }
        let created = context.create(spec.clone()).await;
        let unused = match &created {
            Ok(handle) => handle.spec.folder != spec.folder,
            // After any other failure the spec may have been written all the same.
            Err(status) => status.code() == Code::ResourceExhausted,
        };
        if unused {
            spec.delete_folders(&context.storage).await.ok();
        } else if created.is_ok() {
            let v1::Job { id, name, method, unknowns, subintervals, .. } = &spec.job;
            tracing::info!(job = id, name, method, unknowns, subintervals, "job accepted");
        }
        created
    };
    tokio::spawn(store).await.map_err(|error| Status::internal(error.to_string()))?
}

/// Loads a new job for the workers that can run it. Which those are shows only once it is loaded.
fn plan(context: &Context, input: &mut JobInput) -> Result<parapod_engine::Job, JobFailure> {
    let mut load = |(slots, memory): (usize, Option<u64>)| {
        input.workers = slots.max(context.options.expected_workers as usize).max(1);
        input.resolved.clear();
        // Without workers, they are taken to be as large as the coordinator, less their usual cache.
        let memory = memory.unwrap_or(context.memory - default_worker_cache(context.memory));
        let unknowns = context.options.limits.max_unknowns;
        driver::load(input, Room { memory, shared: context.memory, unknowns }, None)
    };
    let all = context.pool.supply(&Demand::default());
    let job = load(all)?;
    match context.pool.supply(&Demand::of(&job)) {
        fit if fit == all => Ok(job),
        fit => {
            drop(job);
            load(fit)
        }
    }
}

fn within_limits(context: &Context, job: &parapod_engine::Job) -> Result<(), String> {
    let (needs, limits) = (job.needs(), &context.options.limits);
    if needs.unknowns as u64 > limits.max_unknowns {
        let (unknowns, limit) = (needs.unknowns, limits.max_unknowns);
        return Err(format!(
            "it has {unknowns} unknowns, and the coordinator's limit is {limit} (--max-unknowns)"
        ));
    }
    let on_coordinator = needs.shared + needs.series;
    for (what, needed, limit, flag) in [
        ("storage", needs.storage, limits.max_storage, format!("(--max-storage); {LESS_STORAGE}")),
        ("memory on the coordinator", on_coordinator, context.memory, "(--memory)".to_owned()),
    ] {
        if needed > limit {
            let (needed, limit) = (ByteSize(needed), ByteSize(limit));
            return Err(format!("it needs {needed} of {what}, and the limit is {limit} {flag}"));
        }
    }
    Ok(())
}
