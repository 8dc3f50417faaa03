//! The jobs in the buckets of earlier releases are listed, fetched and run to their end.

use std::fs;
use std::path::Path;

use parapod_api::layout::{seal, unseal};
use parapod_api::v1::FilePiece;

use crate::fixtures::{assert_sequential, copy, folders, formats, with_other_bits};
use crate::harness::{Backend, Cluster, file_names};
use crate::process::until;

/// The only job that has a folder in `top`. Folders are called `ID-...`.
fn job_in(top: &Path) -> String {
    let folders = folders(top);
    assert_eq!(folders.len(), 1);
    folders[0].file_name().unwrap().to_str().unwrap().split('-').next().unwrap().to_owned()
}

/// The contents of the files in `dir`, sorted.
fn contents(dir: &Path) -> Vec<Vec<u8>> {
    let read = |name: String| fs::read(dir.join(name)).unwrap();
    let mut contents: Vec<_> = file_names(dir).into_iter().map(read).collect();
    contents.sort();
    contents
}

#[test]
fn jobs_that_earlier_releases_stored_are_fetched_and_finished() {
    for format in formats() {
        let (bucket, disk) = (format.join("bucket"), tempfile::tempdir().unwrap());
        let [finished, unfinished] = ["results", "work"].map(|top| job_in(&bucket.join(top)));
        copy(&bucket, &disk.path().join("store"));
        let cluster = Cluster::start(&Backend::Disk(disk.path().to_owned()), 1);
        let desk = &cluster.desk;

        assert_eq!(cluster.job(&finished)["state"], "converged");
        cluster.run(&format!("fetch {finished} --out finished")).exits(0);
        let stored = &folders(&folders(&bucket.join("results"))[0])[0];
        assert!(contents(&desk.path("finished")) == contents(stored));

        cluster.run(&format!("watch {unfinished}")).exits(0).says("Converged");
        assert!(cluster.coordinator.logs("job started", 1)["resumed"].as_u64().unwrap() > 0);
        cluster.run(&format!("fetch {unfinished} --out unfinished")).exits(0);
        until("only the results are left", || cluster.count("work") == 0);

        fs::copy(format.join("observed.toml"), desk.path("observed.toml")).unwrap();
        for out in ["finished", "unfinished"] {
            assert!(desk.path(out).join("series.csv").exists());
            assert_sequential(&desk.path(out), |flags| {
                desk.run(&format!("run observed.toml --out {out}-exact {flags}")).exits(0);
                desk.path(&format!("{out}-exact"))
            });
        }
    }
}

#[test]
fn a_job_whose_objects_come_out_with_other_bits_goes_back() {
    let mut cluster = Cluster::start(&Backend::Folder, 2);
    cluster.survives(|cluster, _| {
        until("records are stored", || cluster.keys("work", "log").len() > 2);
        cluster.coordinator.kill();
        for key in cluster.keys("work", "log") {
            // A log entry has the fields of a file piece: its writer, and its records.
            let entry: FilePiece = unseal(cluster.read(&key).unwrap()).unwrap();
            let data = with_other_bits(&entry.data).into();
            cluster.write(&key, seal(&FilePiece { data, ..entry }).to_vec());
        }
        cluster.restart_coordinator();
    });
    assert!(cluster.coordinator.logs("job started", 1)["resumed"].as_u64().unwrap() > 0);
    assert!(!cluster.coordinator.logged("task failed").is_empty());
}
