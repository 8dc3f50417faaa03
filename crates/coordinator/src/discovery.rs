//! Finding workers: a name is resolved again and again, and each of its addresses is attached to.

use std::collections::{HashMap, HashSet};
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use parapod_api::v1::AttachRequest;
use parapod_api::v1::worker_client::WorkerClient;
use parapod_api::{Backoff, MAX_MESSAGE, Peer, VERSION, explain};
use tokio::sync::watch;
use tokio::time::{sleep, timeout};
use tokio_util::task::AbortOnDropHandle;

use crate::demand::Offer;
use crate::pool::{Pool, Remote};

const RESOLVE_EVERY: Duration = Duration::from_secs(2);

/// Keeps the workers behind `peer` in the pool, for ever.
pub(crate) async fn discover(peer: Peer, pool: Arc<Pool>, lease: Duration) {
    let listed = watch::Sender::new(HashSet::new());
    let mut followers: HashMap<SocketAddr, AbortOnDropHandle<()>> = HashMap::new();
    loop {
        match tokio::net::lookup_host(peer.host_and_port()).await {
            Ok(addresses) => _ = listed.send_replace(addresses.collect()),
            // Workers scaled to zero look like this. Attached ones stay, in case only DNS is down.
            Err(error) => {
                listed.send_replace(HashSet::new());
                pool.set_trouble(format!("{peer} has no address: {error}"));
            }
        }
        followers.retain(|_, follower| !follower.is_finished());
        for &address in listed.borrow().iter() {
            let follow = || follow(peer.clone(), address, listed.subscribe(), pool.clone(), lease);
            followers
                .entry(address)
                .or_insert_with(|| AbortOnDropHandle::new(tokio::spawn(follow())));
        }
        sleep(RESOLVE_EVERY).await;
    }
}

/// Attaches to one address again and again, until it is no longer listed.
async fn follow(
    peer: Peer,
    address: SocketAddr,
    listed: watch::Receiver<HashSet<SocketAddr>>,
    pool: Arc<Pool>,
    lease: Duration,
) {
    let (mut backoff, mut known) = (Backoff::up_to(1), String::new());
    while listed.borrow().contains(&address) {
        match attach(&peer, address, &pool, lease).await {
            Ok(()) => backoff.reset(),
            Err(cause) => {
                pool.set_trouble(format!("worker {address}: {cause}"));
                if cause != known {
                    tracing::info!(worker = %address, cause, "cannot use a worker");
                    known = cause;
                }
            }
        }
        backoff.wait().await;
    }
}

/// Keeps a worker in the pool until it leaves. An error means that it never joined.
async fn attach(
    peer: &Peer,
    address: SocketAddr,
    pool: &Pool,
    lease: Duration,
) -> Result<(), String> {
    let connection = peer.connect_at(address).map_err(|error| error.to_string())?;
    let mut client = WorkerClient::new(connection).max_decoding_message_size(MAX_MESSAGE);
    let greeting = async {
        let request = AttachRequest { heartbeat_millis: lease.as_millis() as u32 / 4 };
        let mut offers = client.attach(request).await?.into_inner();
        Ok((offers.message().await?, offers))
    };
    let greeting = timeout(lease, greeting).await.map_err(|_| "it does not answer")?;
    let (offer, mut offers) = greeting.map_err(|status| explain(&status))?;
    let offer = offer.ok_or("it is shutting down")?;
    if offer.version != VERSION {
        return Err(format!(
            "it is release {:.40}, and the coordinator is {VERSION}",
            offer.version
        ));
    }
    let (slots, instance) = (offer.slots as usize, offer.instance);
    let memory = Some(offer.memory).filter(|&bytes| bytes > 0);
    let age = Duration::from_millis(offer.age_millis);
    let remote = Remote {
        address: address.to_string(),
        instance,
        offer: Offer { slots, memory, steppers: offer.steppers },
        started: SystemTime::now().checked_sub(age).unwrap_or(SystemTime::UNIX_EPOCH),
        client,
    };
    let id = pool.add(remote).ok_or("it is attached under another address")?;
    tracing::info!(worker = %address, slots, threads = offer.threads, "worker joined");
    let cause = loop {
        match timeout(lease, offers.message()).await {
            Ok(Ok(Some(_))) => {}
            Ok(Ok(None)) => break "it is shutting down".to_owned(),
            Ok(Err(status)) => break explain(&status),
            Err(_) => break "it fell silent".to_owned(),
        }
    };
    pool.remove(id);
    tracing::info!(worker = %address, cause, "worker left");
    Ok(())
}
