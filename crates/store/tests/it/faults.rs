//! Buckets that stall, fill up or refuse.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use axum::body::Body;
use futures::future::{join_all, pending};
use futures::{StreamExt, stream};
use parapod_api::v1::PutMode;
use tonic::Code;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

use crate::mock::{DIALECTS, Dialect, Mock, Verb, reply};
use crate::support::{MIB, Running, finishes, on_bucket, pattern, peer, start, until};

const WRITES: &[Verb] = &[Verb::Put];
const ALL: &[Verb] = &[Verb::Put, Verb::Get, Verb::List, Verb::Delete];

async fn is_ready(store: &Running) -> bool {
    let mut health = HealthClient::new(peer(store.address).connect());
    let answer = health.check(HealthCheckRequest::default()).await.unwrap();
    answer.get_ref().status() == ServingStatus::Serving
}

async fn ready(store: &Running) {
    let wait = async {
        while !is_ready(store).await {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    };
    finishes(wait).await;
}

/// Why a store on `mock` ends.
async fn cause_of_exit(mock: &Mock) -> String {
    let served = start(mock.url(), mock.variables()).await.served;
    finishes(served).await.unwrap().unwrap_err().to_string()
}

/// A bucket that holds `jobs/1`.
async fn used_bucket(dialect: Dialect) -> Mock {
    let (mock, storage) = on_bucket(dialect).await;
    assert!(storage.create("jobs/1", pattern(5)).await.unwrap());
    mock
}

/// The client does not retry, so each call that succeeds here was mended by the store.
#[tokio::test]
async fn a_request_that_is_never_answered_is_repeated() {
    let verbs =
        [Verb::Put, Verb::Begin, Verb::Part, Verb::Join, Verb::Get, Verb::List, Verb::Delete];
    let stalls = verbs.map(|verb| async move {
        let mock = Mock::start(Dialect::Google).await;
        let store = start(mock.url(), mock.variables()).await;
        ready(&store).await;
        let (bucket, stalled) = (mock.clone(), Arc::new(AtomicBool::new(false)));
        let flag = stalled.clone();
        mock.hook(move |call| {
            let stalls = call.verb == verb && !flag.swap(true, SeqCst);
            if stalls && verb == Verb::Put {
                // Only the answer is lost, so the create-only write meets its own object.
                bucket.answer(&call);
            }
            async move { if stalls { pending().await } else { None } }
        });
        let in_parts = matches!(verb, Verb::Begin | Verb::Part | Verb::Join);
        let (storage, data) = (store.storage, pattern(if in_parts { 25 * MIB } else { 9 }));
        assert!(storage.create("a/record", pattern(9)).await.unwrap());
        storage.put("a/state", data.clone(), PutMode::Scratch).await.unwrap();
        assert!(storage.get("a/state").await.unwrap().unwrap() == data);
        storage.delete_folder("a").await.unwrap();
        assert!(stalled.load(SeqCst) && mock.keys().is_empty(), "{verb:?}");
    });
    join_all(stalls).await;
}

#[tokio::test]
async fn a_slow_answer_still_counts_after_its_request_was_repeated() {
    let (mock, storage) = on_bucket(Dialect::S3).await;
    storage.put("a", pattern(9), PutMode::Scratch).await.unwrap();
    let bucket = mock.clone();
    mock.hook(move |call| {
        let (bucket, is_copy) = (bucket.clone(), bucket.count(Verb::Get, "a") > 1);
        async move {
            if call.verb == Verb::Get {
                until(|| !is_copy && bucket.count(Verb::Get, "a") > 1).await;
            }
            None
        }
    });
    assert_eq!(storage.get("a").await.unwrap().unwrap(), pattern(9));
}

#[tokio::test]
async fn a_busy_server_gets_few_copies() {
    let (mock, storage) = on_bucket(Dialect::Google).await;
    let (bucket, release) = (mock.clone(), parapod_api::CancellationToken::new());
    let released = release.clone();
    mock.hook(move |call| {
        // The witness is answered at its third copy, which is well after the others' first was due.
        let waits = call.key.ends_with("state") || bucket.count(Verb::Get, "witness") < 3;
        let released = released.clone();
        async move {
            if waits && !call.key.contains("probe") {
                released.cancelled().await;
            }
            None
        }
    });
    let keys: Vec<_> = (0..20).map(|number| format!("{number}.state")).collect();
    let uploads = keys.iter().map(|key| storage.put(key, pattern(100_000), PutMode::Scratch));
    let watch = async {
        until(|| mock.count(Verb::Put, "state") >= 22).await;
        assert_eq!(storage.get("witness").await.unwrap(), None);
        assert_eq!(mock.count(Verb::Put, "state"), 22);
        release.cancel();
    };
    let (uploads, ()) = tokio::join!(join_all(uploads), watch);
    assert!(uploads.iter().all(Result::is_ok));
}

#[tokio::test]
async fn a_download_that_falls_silent_is_resumed() {
    let (mock, storage) = on_bucket(Dialect::S3).await;
    storage.put("a", pattern(1000), PutMode::Scratch).await.unwrap();
    let bucket = mock.clone();
    mock.hook(move |call| {
        let beginning = stream::iter([Ok::<_, std::io::Error>(pattern(400))]);
        let body = Body::from_stream(beginning.chain(stream::pending()));
        let is_first = call.verb == Verb::Get && bucket.count(Verb::Get, "a") == 1;
        std::future::ready(is_first.then(|| bucket.answer(&call).map(|_| body)))
    });
    assert_eq!(finishes(storage.get("a")).await.unwrap().unwrap(), pattern(1000));
}

#[tokio::test]
async fn a_store_that_starts_on_a_full_bucket_reads_and_deletes() {
    let answers = [(500, "InternalError"), (403, "AccessDenied"), (507, "XMinioStorageFull")];
    let cases = DIALECTS.into_iter().flat_map(|dialect| answers.map(|answer| (dialect, answer)));
    let cases = cases.map(|(dialect, (status, code))| async move {
        let mock = used_bucket(dialect).await;
        mock.refuse(WRITES, status, code);
        let store = start(mock.url(), mock.variables()).await;
        ready(&store).await;
        let refusal = store.storage.create("jobs/2", pattern(5)).await.unwrap_err();
        assert!(refusal.message().contains(" full: "), "{refusal}");
        assert_eq!(refusal.code() == Code::ResourceExhausted, status == 507);
        assert_eq!(store.storage.get("jobs/1").await.unwrap().unwrap(), pattern(5));
        store.storage.delete_folder("jobs").await.unwrap();
        assert!(mock.keys().is_empty());
        mock.refuse(&[], status, code);
        assert!(store.storage.create("jobs/2", pattern(5)).await.unwrap());
    });
    join_all(cases).await;
}

#[tokio::test]
async fn a_fault_that_cannot_pass_ends_the_start_with_its_cause() {
    for dialect in DIALECTS {
        for (verbs, status, code) in [
            (ALL, 403, "SignatureDoesNotMatch"),
            (&[Verb::Put, Verb::Delete], 403, "AccessDenied"),
            (&[Verb::Delete], 403, "AccessDenied"),
            (ALL, 401, "AuthenticationRequired"),
            (ALL, 400, "AuthorizationHeaderMalformed"),
            (ALL, 404, "NotABucketServer"),
            (WRITES, 501, "NotImplemented"),
        ] {
            let mock = used_bucket(dialect).await;
            mock.refuse(verbs, status, code);
            let cause = cause_of_exit(&mock).await;
            assert!(cause.contains(code), "{dialect:?} {cause}");
        }
        // Nothing of ours can have filled a bucket that holds nothing of ours.
        let mock = Mock::start(dialect).await;
        mock.refuse(WRITES, 403, "AccessDenied");
        assert!(cause_of_exit(&mock).await.starts_with("the storage denies access"));
    }
}

#[tokio::test]
async fn a_wrong_region_is_named() {
    let mock = Mock::start(Dialect::S3).await;
    mock.hook(|_| async {
        let mut response = reply(301, "");
        response.headers_mut().insert("x-amz-bucket-region", "eu-west-1".parse().unwrap());
        Some(response)
    });
    let cause = cause_of_exit(&mock).await;
    assert!(cause.contains("\"eu-west-1\": set AWS_REGION"), "{cause}");
}

#[tokio::test]
async fn a_missing_bucket_ends_the_start_and_is_no_missing_object() {
    let cases = [(Dialect::S3, "NoSuchBucket"), (Dialect::Azure, "ContainerNotFound")];
    let cases = cases.map(|(dialect, code)| async move {
        let (mock, storage) = on_bucket(dialect).await;
        mock.refuse(ALL, 404, code);
        assert_eq!(storage.get("a").await.unwrap_err().code(), Code::Unavailable);
        assert!(cause_of_exit(&mock).await.starts_with("the bucket does not exist"));
    });
    join_all(cases).await;
}

#[tokio::test]
async fn a_server_that_is_still_starting_is_waited_for() {
    for (status, code) in [(503, "SlowDown"), (500, "InternalError"), (404, "NoSuchBucket")] {
        let mock = Mock::start(Dialect::S3).await;
        mock.refuse(WRITES, status, code);
        let store = start(mock.url(), mock.variables()).await;
        // More than the requests of one probe.
        until(|| mock.count(Verb::Put, "") > 4).await;
        assert!(!is_ready(&store).await);
        mock.refuse(&[], status, code);
        ready(&store).await;
        assert!(mock.keys().is_empty());
    }
}

#[tokio::test]
async fn settings_that_end_in_a_newline_work() {
    for dialect in DIALECTS {
        let mock = Mock::start(dialect).await;
        let variables = mock.variables().into_iter().map(|(name, value)| (name, value + "\r\n"));
        let empty =
            ["AWS_SESSION_TOKEN", "AWS_REGION", "GOOGLE_SERVICE_ACCOUNT", "AZURE_STORAGE_TOKEN"];
        let variables = variables.chain(empty.map(|name| (name, String::new())));
        let store = start(mock.url(), variables.collect()).await;
        assert!(store.storage.create("a", pattern(5)).await.unwrap());
    }
}

#[tokio::test]
async fn a_refusal_shows_no_secret_and_fits_on_a_line() {
    let (mock, storage) = on_bucket(Dialect::S3).await;
    mock.hook(|_| async { Some(reply(403, format!("bad key sesame\n{}", "x".repeat(100_000)))) });
    let status = storage.get("a").await.unwrap_err();
    assert!(status.message().contains("bad key [hidden] x") && status.message().len() < 1100);
}
