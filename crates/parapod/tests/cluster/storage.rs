//! Collecting garbage, a full disk, and a real S3 server.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::harness::{ANY_PORT, Backend, Cluster, Desk, S3_ADDRESS, S3_KEYS};
use crate::process::{Process, until};
use crate::{faults, results};

#[test]
fn storage_does_not_grow_with_the_iterations() {
    let cluster = Cluster::with_flags(&Backend::Folder, 1, "--lease-seconds 3600");
    let slow = "--set parareal.subintervals=16 --set equation.diffusion=0.05";
    cluster.submit(&format!("flow.toml {slow} --set parareal.tolerance=1e-11"));
    let objects_after = |iteration| {
        cluster.workers[0].signal("CONT");
        cluster.coordinator.logs("iteration done", iteration);
        cluster.workers[0].signal("STOP");
        cluster.keys("work", "objects").len()
    };
    let early = objects_after(2);
    objects_after(7);
    // A pass that is under way holds some objects more.
    until("old objects are gone", || 2 * cluster.keys("work", "objects").len() <= 3 * early);
}

/// The lower limit comes after the estimate was accepted. It is passed by the objects, or only with the results.
#[test]
fn a_job_that_passes_the_limit_all_the_same_is_stopped() {
    for (limit, has_solved) in [("8KB", false), ("100KB", true)] {
        let mut cluster = Cluster::start(&Backend::Folder, 1);
        cluster.workers[0].kill();
        let id = cluster.submit("flow.toml --set parareal.method=sequential");
        cluster.restart_coordinator_with(&format!("--max-storage {limit}"));
        cluster.restart_worker(0);
        cluster
            .run(&format!("watch {id}"))
            .exits(1)
            .says("it was stopped at")
            .says("--max-storage");
        assert_eq!(cluster.workers[0].logged("task done").len() == 10, has_solved);
        until("its work is gone", || cluster.count("work") == 0);
        assert_eq!(cluster.count("results"), 1);
    }
}

#[test]
fn orphans_are_collected() {
    let mut cluster = Cluster::start(&Backend::Folder, 1);
    cluster.workers[0].kill();
    let id = cluster.submit("flow.toml");
    let work = format!("work/{}", cluster.list("work").folders[0]);
    let of_no_job = "work/0123456789abcdef-1000-0/input".to_owned();
    let orphans =
        [format!("{work}/objects/stray"), of_no_job.replace("work", "results"), of_no_job];
    orphans.iter().for_each(|key| cluster.write(key, vec![1]));
    cluster.restart_coordinator();
    until("they are gone", || orphans.iter().all(|key| cluster.read(key).is_none()));
    assert!(cluster.read(&format!("{work}/input")).is_some());

    cluster.run(&format!("cancel {id}")).exits(0);
    until("the job's work is gone", || cluster.list("work").folders.is_empty());
    cluster.write(&format!("{work}/objects/late"), vec![1]);
    until("a late write is gone", || cluster.list("work").folders.is_empty());
}

#[test]
fn a_server_that_ignores_create_only_writes_is_refused() {
    let server = TcpListener::bind(ANY_PORT).unwrap();
    let url = format!("http://{}", server.local_addr().unwrap());
    std::thread::spawn(move || {
        for socket in server.incoming().map_while(Result::ok) {
            let mut reader = BufReader::new(&socket);
            (&mut reader).lines().map_while(Result::ok).take_while(|line| !line.is_empty()).count();
            let body = "<DeleteResult><Deleted><Key>probe</Key></Deleted></DeleteResult>";
            let head =
                format!("ETag: \"1\"\r\nConnection: close\r\nContent-Length: {}", body.len());
            write!(&socket, "HTTP/1.1 200 OK\r\n{head}\r\n\r\n{body}").ok();
            std::io::copy(&mut reader, &mut std::io::sink()).ok();
        }
    });
    let desk = Desk::new();
    let mut store = desk.command(&format!("store --listen {ANY_PORT} --url s3://bucket"));
    Process::spawn(store.env("AWS_ENDPOINT_URL", url)).finish().exits(1).says("create-only");
}

#[test]
fn an_unusable_temporary_folder_pauses_a_finished_solve() {
    let cluster = Cluster::start(&Backend::Folder, 1);
    let (store, worker) = (cluster.store.address(), cluster.workers[0].address());
    let flags = format!("--listen {ANY_PORT} --store http://{store} --workers http://{worker}");
    let mut command = cluster.desk.command(&format!("coordinator {flags}"));
    let coordinator = Process::spawn(command.env("TMPDIR", cluster.desk.path("later")));
    let submit = "submit flow.toml --set parareal.method=sequential --wait --server";
    let mut client = cluster.desk.spawn(&format!("{submit} http://{}", coordinator.address()));
    client.logs("Waiting: the coordinator cannot write results", 1);
    fs::create_dir(cluster.desk.path("later")).unwrap();
    client.finish().exits(0);
}

#[test]
#[ignore = "needs a small, empty file system at PARAPOD_TEST_DISK"]
fn a_full_disk_pauses_the_job() {
    let disk = PathBuf::from(std::env::var_os("PARAPOD_TEST_DISK").unwrap());
    let ballast = disk.join("ballast");
    Cluster::start(&Backend::Disk(disk), 2).survives(|cluster, client| {
        cluster.write("ballast", vec![1]);
        let mut file = File::create(&ballast).unwrap();
        // Collected garbage frees some room again.
        until("the job waits", || {
            let full = (0..65_536).any(|_| file.write_all(&[0; 4096]).is_err());
            assert!(full, "the file system is not small");
            !client.logged("the storage is full").is_empty()
        });
        cluster.run("jobs").exits(0).says("waiting");
        cluster.run("submit flow.toml").exits(1).says("the storage is full");
        cluster.restart_store();
        cluster.remove("ballast");
        assert!(cluster.read("ballast").is_none());
        drop(file);
        fs::remove_file(&ballast).unwrap();
    });
}

fn seaweed(dir: &Path) -> Process {
    // Otherwise the tests would talk to whatever is there.
    drop(TcpListener::bind(S3_ADDRESS).expect("the S3 port is taken"));
    // The first write makes the bucket.
    let flags = "-ip=127.0.0.1 -ip.bind=127.0.0.1 -master.telemetry=false \
                 -webdav=false -admin.ui=false -s3.port.iceberg=0";
    let mut weed = Command::new(std::env::var_os("PARAPOD_TEST_WEED").unwrap());
    weed.arg("mini").arg(format!("-dir={}", dir.display())).args(flags.split_whitespace());
    Process::spawn(weed.current_dir(dir).envs(S3_KEYS))
}

#[test]
#[ignore = "needs SeaweedFS's binary at PARAPOD_TEST_WEED"]
fn everything_holds_on_s3() {
    let dir = tempfile::tempdir().unwrap();
    let mut server = seaweed(dir.path());
    results::any_number_of_workers(&Backend::S3);
    results::large_objects(&Backend::S3);
    for (name, scenario) in faults::SCENARIOS {
        eprintln!("{name}");
        scenario(&Backend::S3);
    }
    eprintln!("the_s3_server_is_killed");
    let mut cluster = Cluster::start(&Backend::S3, 2);
    cluster.survives(|_, client| {
        server.kill();
        client.logs("Waiting: store", 1);
        server = seaweed(dir.path());
    });
    let warnings = cluster.store.logged("the storage failed");
    assert!(!warnings.is_empty() && !format!("{warnings:?}").contains(S3_KEYS[1].1));
}
