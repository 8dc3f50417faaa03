//! Between the protocol's messages and the crates' own types.

use bytes::Bytes;
use parapod_problem::Bundle;
use parapod_schedule::{Assignment, Done, Failure, Place, Role, Seconds, Stored, Task, is_key};
use tonic::Status;

use crate::chunks;
use crate::v1::submit_job_request::Part;
use crate::v1::task_failure::Kind;
use crate::v1::{self, JobState, TaskRole};

/// The messages that submit `bundle`, with the request id and the switches of `options`.
pub fn submission(bundle: &Bundle, options: v1::JobHeader) -> Vec<v1::SubmitJobRequest> {
    let header = v1::JobHeader {
        name: bundle.name().to_owned(),
        problem: bundle.text().to_owned(),
        overrides: bundle.overrides().to_vec(),
        file_bytes: bundle.files().map(|(_, data)| data.len() as u64).sum(),
        ..options
    };
    let files = bundle.files().flat_map(|(name, data)| {
        // An empty piece opens each file, so that an empty file exists too.
        let pieces = std::iter::once(Bytes::new()).chain(chunks(Bytes::copy_from_slice(data)));
        pieces.map(|data| Part::File(v1::FilePiece { name: name.to_owned(), data }))
    });
    let parts = std::iter::once(Part::Header(header)).chain(files);
    parts.map(|part| v1::SubmitJobRequest { part: Some(part) }).collect()
}

impl From<Role> for TaskRole {
    fn from(role: Role) -> Self {
        match role {
            Role::Fine => TaskRole::Fine,
            Role::Reduce => TaskRole::Reduce,
            Role::Coarse => TaskRole::Coarse,
            Role::Reference => TaskRole::Reference,
            Role::Compare => TaskRole::Compare,
            Role::Accuracy => TaskRole::Accuracy,
        }
    }
}

impl TaskRole {
    /// The scheduler's name for it, if it is specified.
    pub fn known(self) -> Option<Role> {
        match self {
            TaskRole::Unspecified => None,
            TaskRole::Fine => Some(Role::Fine),
            TaskRole::Reduce => Some(Role::Reduce),
            TaskRole::Coarse => Some(Role::Coarse),
            TaskRole::Reference => Some(Role::Reference),
            TaskRole::Compare => Some(Role::Compare),
            TaskRole::Accuracy => Some(Role::Accuracy),
        }
    }
}

impl JobState {
    /// Whether the job has ended.
    pub fn is_final(self) -> bool {
        !matches!(self, Self::Unspecified | Self::Queued | Self::Running | Self::Waiting)
    }

    /// Whether the job has a result folder.
    pub fn has_results(self) -> bool {
        matches!(self, Self::Converged | Self::NotConverged | Self::Diverged)
    }

    /// Its name in listings and logs, such as `not-converged`.
    pub fn label(self) -> String {
        self.as_str_name().trim_start_matches("JOB_STATE_").to_lowercase().replace('_', "-")
    }
}

impl From<Stored> for v1::StoredObject {
    fn from(Stored { key, digest, bytes, copy }: Stored) -> Self {
        Self { key, digest, bytes, copy }
    }
}

impl From<v1::StoredObject> for Stored {
    fn from(v1::StoredObject { key, digest, bytes, copy }: v1::StoredObject) -> Self {
        Self { key, digest, bytes, copy }
    }
}

impl From<Task> for v1::Task {
    fn from(task: Task) -> Self {
        Self {
            name: task.name,
            operation: task.operation,
            outputs: task.outputs,
            role: TaskRole::from(task.role).into(),
            iteration: task.iteration as u64,
            subinterval: task.subinterval.map(|n| n as u64),
        }
    }
}

impl TryFrom<v1::RunRequest> for Assignment {
    type Error = Status;

    fn try_from(request: v1::RunRequest) -> Result<Self, Status> {
        let task = request.task.ok_or_else(|| Status::invalid_argument("the task is missing"))?;
        let role = task.role().known();
        let role = role.ok_or_else(|| Status::invalid_argument("the task's role is unknown"))?;
        let inputs: Vec<Stored> = request.inputs.into_iter().map(Stored::from).collect();
        let task = Task {
            name: task.name,
            operation: task.operation,
            inputs: inputs.iter().map(|stored| stored.key.clone()).collect(),
            outputs: task.outputs,
            place: Place::Worker,
            role,
            iteration: task.iteration as usize,
            subinterval: task.subinterval.map(|n| n as usize),
        };
        if !task.inputs.iter().chain(&task.outputs).chain([&task.name]).all(|key| is_key(key)) {
            return Err(Status::invalid_argument("a name in the task is not a key"));
        }
        Ok(Assignment { task, inputs, attempt: 1, copy: request.copy })
    }
}

impl From<Done> for v1::TaskSuccess {
    fn from(done: Done) -> Self {
        let Seconds { setup, fine, pod, projection, augmentation, coarse, transfer } = done.seconds;
        let seconds =
            v1::PhaseSeconds { setup, fine, pod, projection, augmentation, coarse, transfer };
        Self {
            summary: done.summary,
            outputs: done.outputs.into_iter().map(Into::into).collect(),
            seconds: Some(seconds),
            threads: done.threads as u32,
        }
    }
}

impl From<v1::TaskSuccess> for Done {
    fn from(success: v1::TaskSuccess) -> Self {
        let v1::PhaseSeconds { setup, fine, pod, projection, augmentation, coarse, transfer } =
            success.seconds.unwrap_or_default();
        Self {
            summary: success.summary,
            outputs: success.outputs.into_iter().map(Into::into).collect(),
            seconds: Seconds { setup, fine, pod, projection, augmentation, coarse, transfer },
            threads: success.threads as usize,
        }
    }
}

impl From<Failure> for v1::TaskFailure {
    fn from(failure: Failure) -> Self {
        let (kind, cause, key) = match failure {
            Failure::Damaged { key, cause } => (Kind::Damaged, cause, key),
            Failure::Unavailable(cause) => (Kind::Unavailable, cause, String::new()),
            Failure::BadInput(cause) => (Kind::BadInput, cause, String::new()),
            Failure::Failed(cause) => (Kind::Failed, cause, String::new()),
            Failure::Cancelled => (Kind::Cancelled, String::new(), String::new()),
        };
        Self { kind: kind.into(), cause, key }
    }
}

impl From<v1::TaskFailure> for Failure {
    fn from(failure: v1::TaskFailure) -> Self {
        match failure.kind() {
            Kind::Damaged => Failure::Damaged { key: failure.key, cause: failure.cause },
            Kind::Unavailable => Failure::Unavailable(failure.cause),
            Kind::BadInput => Failure::BadInput(failure.cause),
            Kind::Failed | Kind::Unspecified => Failure::Failed(failure.cause),
            Kind::Cancelled => Failure::Cancelled,
        }
    }
}
