//! What all parts of a coordinator share.

use std::sync::Arc;

use parapod_api::metrics::TaskMetrics;
use parapod_api::{CancellationToken, Loader, Storage};
use parapod_schedule::Cache;
use parapod_stepper::Steppers;
use prometheus_client::metrics::gauge::Gauge;
use tokio::sync::Semaphore;
use tokio_util::task::TaskTracker;

use crate::jobs::Jobs;
use crate::options::Options;
use crate::pool::Pool;

pub(crate) struct Context {
    pub options: Options,
    pub memory: u64,
    pub threads: usize,
    pub storage: Storage,
    pub cache: Arc<Cache>,
    pub pool: Arc<Pool>,
    pub jobs: Jobs,
    /// A permit for each job that may run.
    pub turns: Semaphore,
    /// Replaces the solver in the sweep.
    pub loader: Option<Arc<dyn Loader>>,
    pub steppers: Steppers,
    pub drivers: TaskTracker,
    pub stop: CancellationToken,
    pub tasks: TaskMetrics,
    pub tasks_waiting: Gauge,
    pub tasks_running: Gauge,
    pub jobs_unfinished: Gauge,
    pub jobs_unserved: Gauge,
}
