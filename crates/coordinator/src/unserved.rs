//! A job that cannot be run here for now. It holds no turn, so it keeps no other job waiting.

use std::time::Duration;

use parapod_api::v1::JobState;
use prometheus_client::metrics::gauge::Gauge;
use tokio::time::{Instant, sleep};

use crate::context::Context;
use crate::demand::{Demand, Lack};
use crate::jobs::Handle;

const LOOK_EVERY: Duration = Duration::from_millis(100);

/// Adds one to a gauge for as long as it lives.
struct Counted<'a>(&'a Gauge);

impl<'a> Counted<'a> {
    fn new(gauge: &'a Gauge) -> Self {
        gauge.inc();
        Counted(gauge)
    }
}

impl Drop for Counted<'_> {
    fn drop(&mut self) {
        self.0.dec();
    }
}

/// Waits until a worker meets the demand. A job that has no work to lose is refused instead, once
/// the workers have been too small for a whole lease; larger ones may just be slower to attach.
pub(crate) async fn wait_for_worker(
    context: &Context,
    handle: &Handle,
    demand: &Demand,
    has_work: bool,
) -> Result<(), String> {
    let (_unserved, mut since) = (Counted::new(&context.jobs_unserved), Instant::now());
    let mut _asking = None;
    while let Some(lack) = context.pool.lack(demand) {
        let message = demand.explain(lack, &context.pool.trouble());
        if has_work || !matches!(lack, Lack::Memory(_)) {
            since = Instant::now();
        } else if since.elapsed() > context.options.lease() {
            return Err(format!("{}: {message}", handle.spec.job.name));
        }
        // Workers that have scaled to zero may have changed since, and one is enough to find out.
        _asking = (lack == Lack::Workers).then(|| Counted::new(&context.tasks_waiting));
        handle.show(JobState::Waiting, message);
        sleep(LOOK_EVERY).await;
    }
    Ok(())
}

/// Waits for the coordinator's end, since only a new one can have the stepper.
pub(crate) async fn wait_for_coordinator(context: &Context, handle: &Handle, stepper: &str) {
    let _unserved = Counted::new(&context.jobs_unserved);
    let message = format!(
        "the coordinator takes the coarse steps, and does not have the stepper; \
         start it again with --stepper {stepper}=COMMAND"
    );
    handle.show(JobState::Waiting, message);
    context.stop.cancelled().await;
}
