//! A connection that is replaced as it ages, so that callers spread over new replicas.
//!
//! The caller does this, because a server that closes an old connection fails the calls that are
//! being sent at that moment.

use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use futures::future::{BoxFuture, poll_fn};
use tonic::body::Body;
use tonic::codegen::Service;
use tonic::codegen::http::{Request, Response};
use tonic::transport::{Channel, Endpoint, Error};

use crate::lock;

/// Sends each call over its newest connection. An older one closes when its last call has ended.
#[derive(Clone, Debug)]
pub struct Line(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    endpoint: Endpoint,
    max_age: Duration,
    /// With the time at which a new one was last asked for.
    newest: Mutex<(Channel, Instant)>,
}

impl Line {
    pub(crate) fn new(endpoint: Endpoint, max_age: Duration) -> Self {
        let newest = Mutex::new((endpoint.connect_lazy(), Instant::now()));
        Line(Arc::new(Shared { endpoint, max_age, newest }))
    }

    fn channel(&self) -> Channel {
        let (channel, since) = &mut *lock(&self.0.newest);
        if since.elapsed() > self.0.max_age {
            *since = Instant::now();
            let shared = self.0.clone();
            // The old connection serves until the new one stands, and on if none can be made.
            tokio::spawn(async move {
                if let Ok(channel) = shared.endpoint.connect().await {
                    lock(&shared.newest).0 = channel;
                }
            });
        }
        channel.clone()
    }
}

impl Service<Request<Body>> for Line {
    type Response = Response<Body>;
    type Error = Error;
    type Future = BoxFuture<'static, Result<Response<Body>, Error>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Error>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<Body>) -> Self::Future {
        let line = self.clone();
        Box::pin(async move {
            let mut channel = line.channel();
            poll_fn(|context| channel.poll_ready(context)).await?;
            channel.call(request).await
        })
    }
}
