//! The HTTP client behind a bucket, which does not sit out a stalled request.
//!
//! A request without an answer is sent again on another connection, and the first answer counts.
//! The earlier copy stays open, so a server that is merely slow still gets through. Every request
//! of the store may be repeated: a create-only write can lose against its own copy, which
//! `Storage::create` recognises.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use futures::StreamExt;
use futures::stream::FuturesUnordered;
use http_body::{Body, Frame, SizeHint};
use object_store::ClientOptions;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse,
    HttpResponseBody, HttpService, ReqwestConnector,
};
use reqwest::Method;
use tokio::sync::Semaphore;
use tokio::time::{Sleep, sleep};

/// The first wait for the answer to a small request, as AWS advises. Each further one is twice as long.
const PATIENCE: Duration = Duration::from_secs(2);
const WAITS: u32 = 4;
/// A request's body adds the time that it takes at this rate.
const BYTES_A_SECOND: usize = 2 << 20;
/// Where the server or the link is overloaded, every copy makes it worse. So only this many are
/// under way, of requests with a small body and with a large one.
const COPIES: [usize; 2] = [8, 2];
const LARGE: usize = 64 << 10;
/// The silence within a download after which object_store asks for the rest again.
const READ_SILENCE: Duration = Duration::from_secs(5);
/// S3 may send its headers, and then take long to join the parts of an upload.
const OTHER_SILENCE: Duration = Duration::from_secs(60);

#[derive(Debug)]
pub(crate) struct Connector;

impl HttpConnector for Connector {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        // The usual limit on a whole request would cut off large objects.
        let options = options.clone().with_timeout(Duration::from_secs(3600));
        let inner = ReqwestConnector::default().connect(&options)?;
        Ok(HttpClient::new(Client { inner, turns: COPIES.map(Semaphore::new) }))
    }
}

#[derive(Debug)]
struct Client {
    inner: HttpClient,
    turns: [Semaphore; 2],
}

impl Client {
    async fn first_answer(&self, request: &HttpRequest) -> Result<HttpResponse, HttpError> {
        let size = request.body().content_length();
        let (joins, mut patience) = (joins_parts(request), PATIENCE);
        patience += Duration::from_secs((size / BYTES_A_SECOND) as u64);
        if joins {
            // Its body grows with the number of parts, as the server's work does.
            patience += 4 * PATIENCE + Duration::from_millis(size as u64);
        }
        let send = |is_copy: bool| async move {
            let turns = &self.turns[usize::from(size > LARGE)];
            let _turn = if is_copy { turns.acquire().await.ok() } else { None };
            if is_copy {
                let (method, path) = (request.method(), request.uri().path());
                tracing::debug!(%method, path, "repeating a stalled request");
            }
            self.inner.execute(request.clone()).await
        };
        let mut copies = FuturesUnordered::new();
        for wait in 0..WAITS {
            copies.push(send(wait > 0));
            let answer = async {
                loop {
                    let answer = copies.next().await.expect("the last copy ends the loop");
                    // Joining an upload twice at once fails for the second, whatever the first does.
                    let settles =
                        answer.as_ref().is_ok_and(|it| !joins || it.status().is_success());
                    if settles || copies.is_empty() {
                        return answer;
                    }
                }
            };
            if let Ok(answer) = tokio::time::timeout(patience * (1 << wait), answer).await {
                return answer;
            }
        }
        Err(silent(patience * ((1 << WAITS) - 1)))
    }
}

#[tonic::async_trait]
impl HttpService for Client {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let mut response = self.first_answer(&request).await?;
        let region = response.headers().get("x-amz-bucket-region").cloned();
        if let (Some(region), true) = (region, response.status().is_redirection()) {
            // object_store drops the headers and the body of a redirection, but not of a refusal.
            let advice = format!("the bucket is in the region {region:?}: set AWS_REGION to it");
            *response.status_mut() = reqwest::StatusCode::MISDIRECTED_REQUEST;
            *response.body_mut() = advice.into();
        }
        let limit = if request.method() == Method::GET { READ_SILENCE } else { OTHER_SILENCE };
        Ok(response.map(|body| HttpResponseBody::new(Watched { body, limit, silence: None })))
    }
}

/// Whether a request ends a multipart upload.
fn joins_parts(request: &HttpRequest) -> bool {
    let query = request.uri().query().unwrap_or_default();
    (request.method() == Method::POST && query.contains("uploadId="))
        || query.contains("comp=blocklist")
}

fn silent(time: Duration) -> HttpError {
    let message = format!("the server was silent for {} s", time.as_secs());
    HttpError::new_boxed(HttpErrorKind::Timeout, message.into())
}

/// A body that fails when its sender falls silent. The time that its reader takes does not count.
struct Watched {
    body: HttpResponseBody,
    limit: Duration,
    silence: Option<Pin<Box<Sleep>>>,
}

impl Body for Watched {
    type Data = Bytes;
    type Error = HttpError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, HttpError>>> {
        if let Poll::Ready(frame) = Pin::new(&mut self.body).poll_frame(context) {
            self.silence = None;
            return Poll::Ready(frame);
        }
        let limit = self.limit;
        ready!(self.silence.get_or_insert_with(|| Box::pin(sleep(limit))).as_mut().poll(context));
        Poll::Ready(Some(Err(silent(limit))))
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
