//! What every kind of storage has to do.

use futures::{TryStreamExt, stream};
use parapod_api::v1::PutMode;
use parapod_api::{Error, chunks};
use parapod_store::Store;
use tonic::Code;

use crate::support::{MIB, Running, everywhere, on_folder, options, pattern};

#[tokio::test]
async fn objects_of_every_size_come_back() {
    everywhere(async |storage| {
        for size in
            [0, 1, 16 << 10, (16 << 10) + 1, MIB + 1, 8 * MIB, 24 * MIB, 24 * MIB + 1, 40 * MIB]
        {
            storage.put("a/b", pattern(size), PutMode::Scratch).await.unwrap();
            assert!(storage.get("a/b").await.unwrap().unwrap() == pattern(size), "{size}");
        }
        assert_eq!(storage.get("a/c").await.unwrap(), None);
    })
    .await;
}

#[tokio::test]
async fn ranges_are_cut_at_the_end_of_the_object() {
    everywhere(async |storage| {
        let data = pattern(600_000);
        storage.put("a", data.clone(), PutMode::Replace).await.unwrap();
        for (offset, length, end) in [
            (0, 10, 10),
            (5, 300_000, 300_005),
            (7, 0, 600_000),
            (9, u64::MAX, 600_000),
            (600_000, 1, 600_000),
        ] {
            let pieces = storage.get_range("a", offset, length).await.unwrap();
            let pieces: Vec<_> = pieces.try_collect().await.unwrap();
            assert!(pieces.iter().all(|piece| piece.size == 600_000));
            let found: Vec<u8> = pieces.iter().flat_map(|piece| piece.data.to_vec()).collect();
            assert!(found == data[offset as usize..end], "{offset} {length}");
        }
        assert_eq!(
            storage.get_range("a", 600_001, 0).await.err().unwrap().code(),
            Code::OutOfRange
        );
    })
    .await;
}

#[tokio::test]
async fn an_upload_of_the_wrong_size_leaves_nothing() {
    let (dir, Running { storage, .. }) = on_folder().await;
    for (announced, sent) in [(10, 9), (10, 11), (0, 1), (25 << 20, 24 << 20), (25 << 20, 26 << 20)]
    {
        let pieces = stream::iter(chunks(pattern(sent)));
        assert!(storage.put_stream("a/b", announced, pieces, PutMode::Replace).await.is_err());
    }
    assert_eq!(std::fs::read_dir(dir.path().join("root/a")).unwrap().count(), 0);
}

#[tokio::test]
async fn one_of_many_creates_wins_and_may_repeat_itself() {
    everywhere(async |storage| {
        let creates = (0..8u8).map(|writer| storage.create("log/1", vec![writer].into()));
        let won = futures::future::try_join_all(creates).await.unwrap();
        let winners: Vec<u8> = (0..8).filter(|&writer| won[writer as usize]).collect();
        assert_eq!(storage.get("log/1").await.unwrap().unwrap(), winners);
        assert!(storage.create("log/1", winners.into()).await.unwrap());
    })
    .await;
}

#[tokio::test]
async fn folders_are_listed_and_deleted_by_whole_names() {
    everywhere(async |storage| {
        for key in ["w/a/1", "w/a/deep/2", "w/ab/1", "w/x", "w/y"] {
            storage.put(key, pattern(1), PutMode::Scratch).await.unwrap();
        }
        storage.delete_folder("w/a").await.unwrap();
        storage.delete_folder("w/never").await.unwrap();
        storage.delete(&["w/x".to_owned(), "w/never".to_owned()]).await.unwrap();
        let listing = storage.list("w").await.unwrap();
        assert_eq!(
            (listing.objects, listing.folders),
            (vec!["y".to_owned()], vec!["ab".to_owned()])
        );
        assert!(storage.list("never").await.unwrap().objects.is_empty());
    })
    .await;
}

#[tokio::test]
async fn keys_stay_below_the_root() {
    let (_dir, Running { storage, .. }) = on_folder().await;
    for key in ["", "../a", "a/..", "a//b", "a/", "a b", "a\\b", "a#1", &"a".repeat(513)] {
        let put = storage.put(key, pattern(1), PutMode::Replace).await;
        assert_eq!(put.unwrap_err().code(), Code::InvalidArgument, "{key}");
        assert_eq!(storage.get(key).await.unwrap_err().code(), Code::InvalidArgument, "{key}");
    }
    assert_eq!(storage.delete_folder("").await.unwrap_err().code(), Code::InvalidArgument);
}

#[tokio::test]
async fn other_urls_are_refused() {
    for url in [
        "data",
        "file://relative/dir",
        "ftp://bucket",
        "gs://a:1",
        "az://a%20b",
        "s3://",
        "s3://key:secret@bucket",
    ] {
        assert!(
            matches!(Store::bind_with(options(url.to_owned()), Vec::new()).await, Err(Error::BadInput(why)) if why.starts_with("--url")),
            "{url}"
        );
    }
}
