//! Safe defaults, tokens and TLS.

use parapod_api::metrics::Traffic;
use parapod_api::v1::worker_client::WorkerClient;
use parapod_api::v1::{AttachRequest, RunRequest};
use parapod_api::{Peer, Secret, Storage, Token};
use tonic::Code;

use crate::harness::{ANY_PORT, Desk};
use crate::process::Process;

const CLIENT: &str = "client-sesame";
const INTERNAL: &str = "internal-sesame";
/// Nothing is called there: every command that is given it is refused first.
const NOWHERE: &str = "http://127.0.0.1:1";

#[test]
fn listening_beyond_loopback_takes_the_right_token() {
    let desk = Desk::new();
    for (service, flag) in [
        (format!("store --url file://{}", desk.path("store").display()), "--internal-token"),
        (format!("worker --store {NOWHERE}"), "--internal-token"),
        (
            format!("coordinator --store {NOWHERE} --workers {NOWHERE} --internal-token x"),
            "--token",
        ),
    ] {
        desk.run(&format!("{service} --listen 0.0.0.0:0")).exits(2).says(flag).says("--insecure");
        desk.run(&format!("{service} --listen {ANY_PORT} --metrics-listen 0.0.0.0:0")).exits(2);
    }
    let mut blank = desk.command(&format!("worker --store {NOWHERE} --listen 0.0.0.0:0"));
    blank.envs([
        ("PARAPOD_INTERNAL_TOKEN", ""),
        ("PARAPOD_TOKEN", CLIENT),
        ("PARAPOD_INSECURE", "false"),
    ]);
    Process::spawn(&mut blank).finish().exits(2).says("--internal-token");

    let same =
        format!("--token {CLIENT} --internal-token {CLIENT} --store {NOWHERE} --workers {NOWHERE}");
    desk.run(&format!("coordinator --listen {ANY_PORT} {same}")).exits(2).says("must differ");
}

#[test]
fn s3_without_keys_is_refused() {
    let desk = Desk::new();
    // Were the refusal to fail, both the bucket and the metadata service would be this socket.
    let trap = std::net::TcpListener::bind(ANY_PORT).unwrap();
    trap.set_nonblocking(true).unwrap();
    let url = format!("http://{}", trap.local_addr().unwrap());
    let mut store = desk.command(&format!("store --listen {ANY_PORT} --url s3://bucket"));
    store.env_remove("AWS_ACCESS_KEY_ID").env_remove("AWS_SECRET_ACCESS_KEY");
    store.envs([("AWS_ENDPOINT_URL", &url), ("AWS_METADATA_ENDPOINT", &url)]);
    Process::spawn(&mut store).finish().exits(2).says("--ambient-credentials");
    assert!(trap.accept().is_err());
}

#[test]
fn help_does_not_show_tokens() {
    let desk = Desk::new();
    for command in ["store", "worker", "coordinator", "submit"] {
        let mut help = desk.command(&format!("{command} --help"));
        help.envs([("PARAPOD_TOKEN", CLIENT), ("PARAPOD_INTERNAL_TOKEN", INTERNAL)]);
        assert!(
            !Process::spawn(&mut help).finish().exits(0).says("_TOKEN").stdout.contains("sesame")
        );
    }
}

/// The worker is called at its address, as discovery does, so no name is looked up.
#[test]
fn a_name_with_a_final_dot_matches_a_certificate_without_one() {
    let desk = Desk::new();
    let identity = rcgen::generate_simple_self_signed(["worker.parapod.test".to_owned()]).unwrap();
    std::fs::write(desk.path("crt"), identity.cert.pem()).unwrap();
    std::fs::write(desk.path("key"), identity.signing_key.serialize_pem()).unwrap();
    let folder = desk.path("store");
    let store = desk.spawn(&format!("store --listen {ANY_PORT} --url file://{}", folder.display()));
    store.logs("ready", 1);
    let flags = format!("--listen {ANY_PORT} --tls-cert crt --tls-key key");
    let worker = desk.spawn(&format!("worker {flags} --store http://{}", store.address()));
    let address = worker.address().parse().unwrap();

    let runtime = tokio::runtime::Runtime::new().unwrap();
    let attach = |name: &str| {
        let url = format!("https://{name}:7001");
        let peer = Peer::new(&url, "--workers", Token::default(), Some(&desk.path("crt"))).unwrap();
        assert_eq!(peer.host_and_port(), (name, 7001));
        runtime.block_on(async {
            let mut client = WorkerClient::new(peer.connect_at(address).unwrap());
            client.attach(AttachRequest { heartbeat_millis: 1000 }).await.map(drop)
        })
    };
    attach("worker.parapod.test.").unwrap();
    let refusal = parapod_api::explain(&attach("store.parapod.test.").unwrap_err());
    assert!(refusal.contains("certificate"), "{refusal}");
}

#[test]
fn a_cluster_with_tls_and_tokens() {
    let desk = Desk::new();
    for name in ["ours", "other"] {
        let identity = rcgen::generate_simple_self_signed(["localhost".to_owned()]).unwrap();
        std::fs::write(desk.path(&format!("{name}.crt")), identity.cert.pem()).unwrap();
        std::fs::write(desk.path(&format!("{name}.key")), identity.signing_key.serialize_pem())
            .unwrap();
    }
    let flags = format!(
        "--listen {ANY_PORT} --tls-cert ours.crt --tls-key ours.key --internal-token {INTERNAL}"
    );
    let url = |service: &Process| {
        format!("https://{}", service.address().replace("127.0.0.1", "localhost"))
    };
    let store = desk.spawn(&format!("store {flags} --url file://{}", desk.path("store").display()));
    let flags = format!("{flags} --tls-ca ours.crt --store {}", url(&store));
    let worker = desk.spawn(&format!("worker {flags}"));
    let coordinator =
        desk.spawn(&format!("coordinator {flags} --workers {} --token {CLIENT}", url(&worker)));
    coordinator.logs("ready", 1);

    let server = format!("--server {} --retry-seconds 0", url(&coordinator));
    let problem = "flow.toml --set parareal.method=sequential";
    desk.run(&format!("submit {problem} --out out {server} --tls-ca ours.crt --token {CLIENT}"))
        .exits(0);
    desk.equals_local("out", problem);
    desk.run(&format!("health {} --tls-ca ours.crt", url(&worker))).exits(0);

    desk.run(&format!("jobs {server} --tls-ca ours.crt")).exits(1).says("a token is required");
    desk.run(&format!("jobs {server} --tls-ca ours.crt --token {INTERNAL}"))
        .exits(1)
        .says("token is wrong");
    desk.run(&format!("jobs {server} --tls-ca other.crt --token {CLIENT}"))
        .exits(1)
        .says("certificate");
    desk.run(&format!("jobs {} --token {CLIENT}", server.replace("https", "http"))).exits(1);

    let token = Token::new(Some(&Secret::from(CLIENT.to_owned())), "").unwrap();
    let peer = |service| {
        Peer::new(&url(service), "", token.clone(), Some(&desk.path("ours.crt"))).unwrap()
    };
    let refusals = tokio::runtime::Runtime::new().unwrap().block_on(async {
        let mut client = WorkerClient::new(peer(&worker).connect());
        [
            Storage::new(&peer(&store), Traffic::default()).list("jobs").await.unwrap_err(),
            client.attach(AttachRequest::default()).await.unwrap_err(),
            client.run(RunRequest::default()).await.unwrap_err(),
        ]
    });
    assert_eq!(refusals.map(|status| status.code()), [Code::Unauthenticated; 3]);

    for mut service in [coordinator, worker, store] {
        service.signal("TERM");
        assert!(!service.finish().exits(0).stderr.contains("sesame"));
    }
}
