//! Clients that find new replicas, and replicas of the first release.

use std::net::SocketAddr;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures::{StreamExt, TryStreamExt, stream};
use parapod_api::metrics::Traffic;
use parapod_api::v1::PutMode;
use parapod_api::{Storage, chunks};
use tokio::net::{TcpListener, TcpStream};
use tonic::codegen::Service;
use tonic::transport::Endpoint;

use crate::support::{MIB, finishes, on_folder, pattern, peer, until};

/// One address for several replicas, as a Kubernetes service is.
struct Balancer {
    /// Where new connections go.
    target: Mutex<SocketAddr>,
    opened: AtomicUsize,
    closed: AtomicUsize,
}

async fn balance(socket: TcpListener, balancer: Arc<Balancer>) {
    while let Ok((mut client, _)) = socket.accept().await {
        let (balancer, target) = (balancer.clone(), *balancer.target.lock().unwrap());
        balancer.opened.fetch_add(1, SeqCst);
        tokio::spawn(async move {
            let mut server = TcpStream::connect(target).await.unwrap();
            client.set_nodelay(true).and(server.set_nodelay(true)).unwrap();
            tokio::io::copy_bidirectional(&mut client, &mut server).await.ok();
            balancer.closed.fetch_add(1, SeqCst);
        });
    }
}

#[tokio::test]
async fn a_client_moves_to_a_new_replica_and_its_open_calls_carry_on() {
    let ((_old_dir, old), (_new_dir, new)) = (on_folder().await, on_folder().await);
    let data = pattern(20 * MIB);
    old.storage.put("large", data.clone(), PutMode::Scratch).await.unwrap();
    new.storage.put("new", pattern(1), PutMode::Scratch).await.unwrap();
    let socket = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let peer = peer(socket.local_addr().unwrap()).with_max_age(Duration::from_millis(20));
    let balancer =
        Arc::new(Balancer { target: old.address.into(), opened: 0.into(), closed: 0.into() });
    tokio::spawn(balance(socket, balancer.clone()));
    let storage = Storage::new(&peer, Traffic::default());

    let download = storage.get_range("large", 0, 0).await.unwrap();
    let (resume, resumed) = futures::channel::oneshot::channel();
    let (begin, begun) = futures::channel::oneshot::channel();
    let pieces = stream::once(async {
        begin.send(()).unwrap();
        resumed.await.unwrap()
    });
    let uploader = storage.clone();
    let upload = tokio::spawn(async move {
        uploader.put_stream("late", 100_000, pieces, PutMode::Scratch).await
    });
    begun.await.unwrap();

    *balancer.target.lock().unwrap() = new.address;
    // No call fails, however many connections come and go.
    let calls = async {
        while storage.get("new").await.unwrap().is_none() || balancer.closed.load(SeqCst) < 10 {}
    };
    finishes(calls).await;

    resume.send(chunks(pattern(100_000)).next().unwrap()).unwrap();
    upload.await.unwrap().unwrap();
    assert_eq!(old.storage.get("late").await.unwrap().unwrap(), pattern(100_000));
    let pieces: Vec<_> = download.map_ok(|piece| piece.data).boxed().try_collect().await.unwrap();
    assert!(pieces.concat() == data);
    until(|| balancer.opened.load(SeqCst) == balancer.closed.load(SeqCst) + 1).await;
}

#[tokio::test]
async fn a_store_without_the_upload_call_still_takes_large_objects() {
    let (_dir, store) = on_folder().await;
    let channel =
        Endpoint::from_shared(format!("http://{}", store.address)).unwrap().connect_lazy();
    let forward = move |request: axum::extract::Request| {
        let mut channel = channel.clone();
        async move {
            futures::future::poll_fn(|context| channel.poll_ready(context)).await.unwrap();
            channel.call(request.map(tonic::body::Body::new)).await.unwrap()
        }
    };
    let routes = tonic::service::Routes::default().into_axum_router();
    let routes = routes.route("/parapod.v1.Store/Put", axum::routing::post(forward));
    let socket = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let storage = Storage::new(&peer(socket.local_addr().unwrap()), Traffic::default());
    let server = tonic::transport::Server::builder().add_routes(routes.into());
    tokio::spawn(server.serve_with_incoming(tonic::transport::server::TcpIncoming::from(socket)));

    storage.put("a", pattern(3 * MIB), PutMode::Scratch).await.unwrap();
    assert!(store.storage.get("a").await.unwrap().unwrap() == pattern(3 * MIB));
}
