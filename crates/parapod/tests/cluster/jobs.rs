//! Managing jobs, and watching the services.

use futures::stream;
use parapod_api::v1::submit_job_request::Part;
use parapod_api::v1::{FilePiece, JobHeader, ListJobsRequest, SubmitJobRequest};
use tonic::Code;

use crate::harness::{ANY_PORT, Backend, Cluster, FLOW, peer};
use crate::process::until;

/// A cluster whose only worker is down, so that its jobs stay unfinished.
fn idle(flags: &str) -> Cluster {
    let mut cluster = Cluster::with_flags(&Backend::Folder, 1, flags);
    cluster.workers[0].kill();
    cluster.coordinator.logs("worker left", 1);
    cluster
}

fn upload(cluster: &Cluster, parts: Vec<Part>) -> Result<String, tonic::Status> {
    let parts = parts.into_iter().map(|part| SubmitJobRequest { part: Some(part) });
    let job = cluster.runtime.block_on(cluster.api().submit_job(stream::iter(parts)))?;
    Ok(job.into_inner().id)
}

fn header(problem: &str, file_bytes: u64) -> Part {
    Part::Header(JobHeader { problem: problem.to_owned(), file_bytes, ..JobHeader::default() })
}

#[test]
fn a_job_is_cancelled_and_deleted_for_good() {
    let mut cluster = idle("");
    let id = cluster.submit("flow.toml");
    let mut watcher = cluster.spawn(&format!("watch {id}"));
    watcher.logs("Waiting: there are no workers", 1);
    cluster.run("jobs").exits(0).says(&id).says("waiting");
    cluster.run(&format!("fetch {id} --out out")).exits(1).says("has not ended");
    cluster.run(&format!("delete {id}")).exits(1).says("cancel it first");

    cluster.run(&format!("cancel {id}")).exits(0);
    watcher.finish().exits(1).says("cancelled");
    cluster.restart_coordinator();
    assert_eq!(cluster.job(&id)["state"], "cancelled");
    cluster.run(&format!("delete {id}")).exits(0);
    cluster.run(&format!("watch {id}")).exits(1).says("there is no job");

    cluster.run(&format!("delete {} --force", cluster.submit("flow.toml"))).exits(0);
    assert!(cluster.list("jobs").objects.is_empty() && cluster.list("results").folders.is_empty());
}

#[test]
fn cancelling_frees_the_worker() {
    let cluster = Cluster::start(&Backend::Folder, 1);
    let endless = "flow.toml --set parareal.method=sequential --set parareal.subintervals=1 \
                   --set time.end=1e6 --set parareal.snapshot_every=1000000 --set mesh.cells=32";
    let id = cluster.submit(endless);
    cluster.workers[0].logs("task started", 1);
    cluster.run(&format!("cancel {id}")).exits(0);
    cluster.run("submit flow.toml --set parareal.method=sequential --wait").exits(0);
}

#[test]
fn a_request_id_makes_a_submit_repeatable() {
    let mut cluster = idle("--max-queue 1");
    let id = cluster.submit("flow.toml --request-id once");
    cluster.restart_coordinator();
    assert_eq!(cluster.submit("flow.toml --request-id once"), id);
    cluster.run("submit flow.toml --request-id once --verify").exits(2).says("a different problem");
    cluster.run("submit flow.toml").exits(1).says("the queue is full");
    assert_eq!(cluster.list("work").folders.len(), 1);
}

#[test]
fn jobs_wait_their_turn_and_are_listed_in_pages() {
    let cluster = idle("--max-running 1");
    let mut ids: Vec<_> = (0..5).map(|_| cluster.submit("flow.toml")).collect();
    assert_eq!(cluster.job(&ids[4])["state"], "queued");
    cluster.run(&format!("cancel {}", ids[0])).exits(0);
    cluster.coordinator.logs("job started", 2);

    let (mut request, mut pages) =
        (ListJobsRequest { page_size: 2, ..Default::default() }, Vec::new());
    while pages.is_empty() || !request.page_token.is_empty() {
        let page = cluster.runtime.block_on(cluster.api().list_jobs(request.clone())).unwrap();
        let page = page.into_inner();
        pages.push(page.jobs.into_iter().map(|job| job.id).collect::<Vec<_>>());
        request.page_token = page.next_page_token;
    }
    ids.reverse();
    assert_eq!(pages, ids.chunks(2).collect::<Vec<_>>());
}

#[test]
fn two_jobs_share_one_worker() {
    let mut cluster = idle("");
    let ids =
        [cluster.submit("flow.toml"), cluster.submit("flow.toml --set equation.diffusion=0.4")];
    cluster.coordinator.logs("job started", 2);
    cluster.restart_worker(0);
    for id in &ids {
        cluster.run(&format!("watch {id}")).exits(0);
    }
    let done = cluster.workers[0].logged("task done");
    let turns = done.windows(2).filter(|pair| pair[0]["span"]["job"] != pair[1]["span"]["job"]);
    assert!(turns.count() >= 10);
    cluster.run(&format!("fetch {} --out out", ids[0])).exits(0);
    cluster.desk.equals_local("out", "flow.toml");
}

#[test]
fn bad_input_is_refused_before_it_becomes_a_job() {
    let cluster = idle("--max-upload 4KiB --max-unknowns 1000 --max-storage 10MB");
    cluster.run("submit flow.toml --set time.ned=1").exits(2).says("ned");
    cluster.run("submit missing.toml").exits(2).says("missing.toml");
    cluster.run("submit flow.toml --set mesh.cells=32").exits(2).says("--max-unknowns");
    let long = "--set time.end=5001 --set parareal.subintervals=5000";
    cluster.run(&format!("submit flow.toml {long}")).exits(2).says("--max-storage");
    let series = "--set time.end=10001 --set parareal.snapshot_every=1 --set output.vtu_every=0";
    cluster.run(&format!("submit flow.toml {series}")).exits(2).says("--max-storage");

    let file = |name: &str, size| {
        Part::File(FilePiece { name: name.to_owned(), data: vec![0; size].into() })
    };
    for (parts, words) in [
        (vec![], "header"),
        (vec![file("a", 1)], "header"),
        (vec![header(FLOW, 0), header(FLOW, 0)], "one header"),
        (vec![header("[mesh", 0)], "problem"),
        (vec![header(FLOW, 6000)], "--max-upload"),
        (vec![header(FLOW, 2), file("a", 1)], "add up"),
        (vec![header(FLOW, 2), file("a", 3)], "add up"),
        (vec![header(FLOW, 3), file("a", 1), file("b", 1), file("a", 1)], "twice"),
    ] {
        let refusal = upload(&cluster, parts).unwrap_err();
        assert!(
            refusal.code() == Code::InvalidArgument && refusal.message().contains(words),
            "{refusal}"
        );
    }
    assert!(cluster.list("jobs").objects.is_empty() && cluster.list("work").folders.is_empty());
}

#[test]
fn a_job_cannot_name_a_file_of_the_server() {
    let cluster = idle("");
    let matrix = "%%MatrixMarket matrix coordinate real general\n1 1 1\n1 1 -1\n";
    let path = cluster.desk.path("a.mtx");
    std::fs::write(&path, matrix).unwrap();
    for name in ["a.mtx", path.to_str().unwrap()] {
        let problem = format!(
            "system.operators = [{{ matrix = {name:?} }}]\ntime = {{ end = 1, step = 0.1 }}"
        );
        assert_eq!(
            upload(&cluster, vec![header(&problem, 0)]).unwrap_err().code(),
            Code::InvalidArgument
        );
        let file = Part::File(FilePiece { name: name.to_owned(), data: matrix.into() });
        upload(&cluster, vec![header(&problem, matrix.len() as u64), file]).unwrap();
    }
}

#[test]
fn the_scaler_sees_a_task_for_each_subinterval_and_then_none() {
    let mut cluster = idle("");
    let demand = |cluster: &Cluster| {
        ["parapod_tasks_waiting", "parapod_tasks_running"]
            .map(|name| cluster.coordinator.metric(name))
    };
    assert_eq!(demand(&cluster), [0.0, 0.0]);
    let id = cluster.submit("flow.toml --set parareal.method=pooled --set parareal.tolerance=1e-2");
    let subintervals = cluster.job(&id)["subintervals"].as_f64().unwrap();
    until("every subinterval waits", || demand(&cluster)[0] >= subintervals);
    assert!(demand(&cluster).iter().sum::<f64>() < 2.0 * subintervals);
    cluster.restart_worker(0);
    cluster.run(&format!("watch {id}")).exits(0);
    until("nothing waits", || demand(&cluster) == [0.0, 0.0]);

    for service in [&cluster.coordinator, &cluster.workers[0], &cluster.store] {
        assert!(service.metric("parapod_read_bytes_total") > 0.0);
        assert!(service.metric("parapod_written_bytes_total") > 0.0);
    }
    for service in [&cluster.coordinator, &cluster.workers[0]] {
        assert!(service.metric("parapod_phase_seconds_total{phase=\"fine\"}") > 0.0);
        let spans = service.logged("task done");
        assert!(
            spans
                .iter()
                .any(|line| line["span"]["iteration"] == 1 && line["span"]["subinterval"] == 3)
        );
        assert!(spans.iter().all(|line| line["spans"][0]["job"] == id));
    }
}

#[test]
fn passes_overlap() {
    let cluster = Cluster::start(&Backend::Folder, 2);
    cluster.run("submit flow.toml --wait").exits(0);
    let done = cluster.coordinator.logged("task done");
    let passes: Vec<_> =
        done.iter().map(|line| line["span"]["iteration"].as_u64().unwrap()).collect();
    assert!(!passes.is_sorted(), "no task ended after one of a later pass");
}

#[test]
fn a_worker_with_two_names_counts_once() {
    let cluster = Cluster::start(&Backend::Folder, 1);
    let (store, worker) = (cluster.store.address(), cluster.workers[0].address());
    let named = worker.replace("127.0.0.1", "localhost");
    let flags =
        format!("--store http://{store} --workers http://{named},http://{named},http://{worker}");
    let coordinator = cluster.desk.spawn(&format!("coordinator --listen {ANY_PORT} {flags}"));
    until("both other names are tried", || {
        let refusals = coordinator.logged("cannot use a worker");
        refusals
            .iter()
            .filter(|line| line["cause"] == "it is attached under another address")
            .count()
            == 2
    });
    assert_eq!(coordinator.metric("parapod_worker_slots"), 1.0);
}

#[test]
fn every_service_has_health_and_reflection() {
    use tonic_reflection::pb::v1::server_reflection_client::ServerReflectionClient;
    use tonic_reflection::pb::v1::{
        ServerReflectionRequest, server_reflection_request::MessageRequest,
    };

    let mut cluster = Cluster::start(&Backend::Folder, 1);
    for (service, name) in
        [(&cluster.coordinator, "Jobs"), (&cluster.workers[0], "Worker"), (&cluster.store, "Store")]
    {
        cluster.desk.run(&format!("health http://{}", service.address())).exits(0);
        let message_request = Some(MessageRequest::ListServices(String::new()));
        let request = ServerReflectionRequest { message_request, ..Default::default() };
        let answer = cluster.runtime.block_on(async {
            let mut client = ServerReflectionClient::new(peer(service).connect());
            client
                .server_reflection_info(stream::iter([request]))
                .await?
                .into_inner()
                .message()
                .await
        });
        assert!(format!("{:?}", answer.unwrap()).contains(&format!("parapod.v1.{name}")));
    }
    cluster.store.kill();
    cluster.restart_coordinator();
    let probe = format!("health --listen {}", cluster.coordinator.address());
    cluster.desk.run(&probe).exits(1).says("not ready");
    cluster.run("jobs --retry-seconds 0").exits(1).says("store");
}
