//! Prometheus metrics that the services share, and their endpoint.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use axum::http::header::CONTENT_TYPE;
use parapod_schedule::Seconds;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::registry::{Metric, Registry};
use tokio::net::TcpListener;
use tokio_util::task::AbortOnDropHandle;

/// A metric with one label.
pub type Labelled<M> = Family<[(&'static str, &'static str); 1], M>;

/// An empty registry, whose names start with `parapod_`.
pub fn registry() -> Registry {
    Registry::with_prefix("parapod")
}

/// Adds a new metric to `registry`, and returns a handle to it.
pub fn register<M: Metric + Clone + Default>(registry: &mut Registry, name: &str, help: &str) -> M {
    let metric = M::default();
    registry.register(name, help, metric.clone());
    metric
}

/// The bytes that moved between this process and storage.
#[derive(Clone, Debug, Default)]
pub struct Traffic {
    /// From storage.
    pub read: Counter,
    /// To storage.
    pub written: Counter,
}

impl Traffic {
    /// Adds the counters to `registry`.
    pub fn new(registry: &mut Registry) -> Self {
        Traffic {
            read: register(registry, "read_bytes", "Bytes read from storage"),
            written: register(registry, "written_bytes", "Bytes written to storage"),
        }
    }
}

/// What became of tasks, and where their time went.
#[derive(Clone, Debug)]
pub struct TaskMetrics {
    outcomes: Labelled<Counter>,
    phases: Labelled<Counter<f64, AtomicU64>>,
}

impl TaskMetrics {
    /// Adds the counters to `registry`.
    pub fn new(registry: &mut Registry) -> Self {
        let metrics = TaskMetrics {
            outcomes: register(registry, "tasks", "Attempts at tasks, by outcome"),
            phases: register(registry, "phase_seconds", "Time of finished tasks, by phase"),
        };
        // A rate needs its series to exist before the first event.
        for outcome in ["done", "failed"] {
            metrics.outcomes.get_or_create(&[("outcome", outcome)]).inc_by(0);
        }
        metrics.add(&Seconds::default());
        metrics
    }

    /// Counts a finished task.
    pub fn done(&self, seconds: &Seconds) {
        self.outcomes.get_or_create(&[("outcome", "done")]).inc();
        self.add(seconds);
    }

    /// Counts an attempt that gave no result.
    pub fn failed(&self) {
        self.outcomes.get_or_create(&[("outcome", "failed")]).inc();
    }

    fn add(&self, seconds: &Seconds) {
        for (phase, seconds) in [
            ("setup", seconds.setup),
            ("fine", seconds.fine),
            ("pod", seconds.pod),
            ("projection", seconds.projection),
            ("augmentation", seconds.augmentation),
            ("coarse", seconds.coarse),
            ("transfer", seconds.transfer),
        ] {
            self.phases.get_or_create(&[("phase", phase)]).inc_by(seconds);
        }
    }
}

/// Serves `registry` at `/metrics` until the handle is dropped.
pub(crate) fn export(socket: TcpListener, registry: Registry) -> AbortOnDropHandle<()> {
    let registry = Arc::new(registry);
    let page = move || async move {
        let mut text = String::new();
        prometheus_client::encoding::text::encode(&mut text, &registry)
            .expect("writing to a string cannot fail");
        ([(CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], text)
    };
    let router = axum::Router::new().route("/metrics", axum::routing::get(page));
    AbortOnDropHandle::new(tokio::spawn(async move {
        if let Err(error) = axum::serve(socket, router).await {
            tracing::error!(%error, "the metrics endpoint failed");
        }
    }))
}
