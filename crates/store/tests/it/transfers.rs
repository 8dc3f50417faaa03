//! Parts in flight, and the cap on memory.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;

use futures::{StreamExt, TryStreamExt, stream};
use parapod_api::v1::PutMode;
use parapod_api::{CancellationToken, Error, chunks};
use parapod_store::{Options, Store};

use crate::mock::{DIALECTS, Dialect, Mock, Verb};
use crate::support::{MIB, finishes, on_bucket, on_folder, options, pattern, until};

/// Keeps calls of a kind waiting until the token is cancelled, except for records.
fn hold(mock: &Mock, verb: Verb) -> CancellationToken {
    let release = CancellationToken::new();
    let released = release.clone();
    mock.hook(move |call| {
        let released = released.clone();
        async move {
            if call.verb == verb && !call.key.contains("record") && !call.key.contains("probe") {
                released.cancelled().await;
            }
            None
        }
    });
    release
}

/// Answers calls of a kind only once `count` different ones have come.
fn gather(mock: &Mock, verb: Verb, count: usize) {
    let seen = Arc::new(std::sync::Mutex::new(std::collections::HashSet::new()));
    mock.hook(move |call| {
        let seen = seen.clone();
        async move {
            let range = call.headers.get("range").cloned();
            // The first part of a download tells the size, so no other can come before it.
            let is_first = range.as_ref().is_some_and(|it| it.as_bytes().starts_with(b"bytes=0-"));
            if call.verb == verb && !is_first {
                seen.lock().unwrap().insert((range, call.body.first().copied()));
                until(|| seen.lock().unwrap().len() >= count).await;
            }
            None
        }
    });
}

#[tokio::test]
async fn a_large_object_moves_with_several_parts_in_flight() {
    let data = pattern(40 * MIB);
    for dialect in DIALECTS {
        let (mock, storage) = on_bucket(dialect).await;
        gather(&mock, Verb::Part, 4);
        storage.put("large", data.clone(), PutMode::Scratch).await.unwrap();
        gather(&mock, Verb::Get, 3);
        assert!(storage.get("large").await.unwrap().unwrap() == data);
        let (offset, length) = (5 * MIB + 1, 17 * MIB);
        let pieces = storage.get_range("large", offset as u64, length as u64).await.unwrap();
        let pieces: Vec<_> = pieces.map_ok(|piece| piece.data).try_collect().await.unwrap();
        assert!(pieces.concat() == data[offset..offset + length]);
    }
}

#[tokio::test]
async fn a_state_of_128_cubed_cells_is_written_whole() {
    let (mock, storage) = on_bucket(Dialect::S3).await;
    storage.put("state", pattern(129 * 129 * 129 * 8 + 100), PutMode::Scratch).await.unwrap();
    assert_eq!((mock.keys(), mock.count(Verb::Begin, "")), (vec!["our-prefix/state".into()], 0));
}

#[tokio::test]
async fn uploads_beyond_the_cap_wait_in_their_senders_and_records_pass_them() {
    let (mock, storage) = on_bucket(Dialect::Google).await;
    let release = hold(&mock, Verb::Put);
    let (data, started) = (pattern(MIB), Arc::new(AtomicUsize::new(0)));
    let uploads = (0..300).map(|number| {
        let (storage, started) = (storage.clone(), started.clone());
        let pieces = stream::iter(chunks(data.clone())).enumerate().map(move |(index, piece)| {
            started.fetch_add(usize::from(index == 0), SeqCst);
            piece
        });
        tokio::spawn(async move {
            storage
                .put_stream(&format!("{number}.state"), MIB as u64, pieces, PutMode::Scratch)
                .await
        })
    });
    let uploads: Vec<_> = uploads.collect();
    // Three quarters of 48 MiB, for objects that count twice: once in transit, and once whole.
    until(|| started.load(SeqCst) >= 18 && mock.count(Verb::Put, ".state") >= 18).await;
    assert!(finishes(storage.create("record", pattern(100_000))).await.unwrap());
    assert_eq!(started.load(SeqCst), 18);
    // The turns of senders that give up go to the others.
    uploads[10..250].iter().for_each(|upload| upload.abort());
    release.cancel();
    for upload in uploads.into_iter().enumerate().filter(|it| !(10..250).contains(&it.0)) {
        finishes(upload.1).await.unwrap().unwrap();
    }
}

#[tokio::test]
async fn uploads_of_all_sizes_get_through_the_smallest_cap() {
    let (_dir, running) = on_folder().await;
    let (storage, data) = (&running.storage, &pattern(41 * MIB));
    let sizes = [41 * MIB, 0, 300_000, 24 * MIB, 100, MIB].repeat(3).into_iter().enumerate();
    let uploads = sizes.map(|(number, size)| async move {
        storage.put(&format!("a/{number}"), data.slice(..size), PutMode::Scratch).await
    });
    finishes(futures::future::try_join_all(uploads)).await.unwrap();
    assert_eq!(storage.list("a").await.unwrap().objects.len(), 18);

    let smaller = Options { upload_memory: 47 << 20, ..options(String::new()) };
    let refusal = Store::bind_with(smaller, Vec::new()).await.err().unwrap();
    assert!(matches!(refusal, Error::BadInput(why) if why.ends_with("at least 48MiB")));
}

#[tokio::test]
async fn readers_that_stall_hold_up_no_other() {
    let (_mock, storage) = on_bucket(Dialect::Google).await;
    let data = pattern(33 * MIB);
    storage.put("large", data.clone(), PutMode::Scratch).await.unwrap();
    let mut stalled = Vec::new();
    for _ in 0..5 {
        stalled.push(storage.get_range("large", 0, 0).await.unwrap());
    }
    assert!(finishes(storage.get("large")).await.unwrap().unwrap() == data);
}

#[tokio::test]
async fn parts_of_two_versions_are_never_joined() {
    let (mock, storage) = on_bucket(Dialect::Google).await;
    storage.put("large", pattern(9 * MIB), PutMode::Scratch).await.unwrap();
    let bucket = mock.clone();
    mock.hook(move |mut call| {
        if call.headers.get("range").is_some_and(|it| !it.as_bytes().starts_with(b"bytes=0-")) {
            (call.verb, call.body) = (Verb::Put, vec![0; 9 * MIB].into());
            bucket.answer(&call);
        }
        async { None }
    });
    let status = storage.get("large").await.err().unwrap();
    assert!(status.message().ends_with("large changed while it was read"), "{status}");
}

#[tokio::test]
async fn a_failed_part_aborts_its_upload_and_frees_its_memory() {
    let (mock, storage) = on_bucket(Dialect::Google).await;
    mock.refuse(&[Verb::Part], 403, "QuotaExceeded");
    for attempt in 1..=2 {
        let put = finishes(storage.put("large", pattern(60 * MIB), PutMode::Scratch)).await;
        assert_eq!(put.unwrap_err().code(), tonic::Code::ResourceExhausted);
        assert!(mock.count(Verb::Abort, "large") >= attempt && mock.count(Verb::Join, "") == 0);
    }
}
