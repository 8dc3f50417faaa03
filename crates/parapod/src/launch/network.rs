//! The addresses of a node, and finding one at which the leader answers.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use futures::StreamExt;
use futures::stream::FuturesUnordered;
use parapod_problem::quote;
use tokio::net::TcpStream;
use tokio::time::{sleep, timeout};

use super::wire::{Line, Message};
use crate::cli::console::Failure;

/// The lead that each address has over the next.
const HEAD_START: Duration = Duration::from_millis(250);
pub const ANSWER: Duration = Duration::from_secs(5);

/// Where the leader listens.
#[derive(Clone)]
pub struct Reach {
    pub bind: IpAddr,
    /// The best first. The first one serves on the leader's own node.
    pub addresses: Vec<IpAddr>,
}

impl Reach {
    pub fn loopback() -> Self {
        Self::only(Ipv4Addr::LOCALHOST.into())
    }

    fn only(address: IpAddr) -> Self {
        Reach { bind: address, addresses: vec![address] }
    }

    /// At the `wanted` interface of this node, or else at all.
    pub fn of_node(wanted: Option<&str>) -> Result<Self, Failure> {
        let found = if_addrs::get_if_addrs().map_err(|cause| {
            Failure::other(format!("cannot list the network interfaces: {cause}"))
        })?;
        let named = found.into_iter().map(|it| (it.name.clone(), it.ip()));
        Self::choose(named.collect(), wanted).map_err(Failure::bad_input)
    }

    fn choose(mut all: Vec<(String, IpAddr)>, wanted: Option<&str>) -> Result<Self, String> {
        // A cluster's fast network comes first, and bridges to a node's own guests last.
        let begins = |name: &str, starts: &[&str]| starts.iter().any(|it| name.starts_with(it));
        all.sort_by_key(|(name, address)| {
            let is_bridge = begins(name, &["docker", "virbr", "br-", "cni", "podman"]);
            (is_bridge, address.is_ipv6(), !begins(name, &["ib", "hsn", "opa"]))
        });
        if let Some(wanted) = wanted {
            let found = all.iter().find(|it| it.0 == wanted || wanted.parse() == Ok(it.1));
            return found.map(|it| Self::only(it.1)).ok_or_else(|| {
                let all: Vec<_> = all.iter().map(|(name, at)| format!("{name} ({at})")).collect();
                format!("--interface {} is none of this node's: {}", quote(wanted), all.join(", "))
            });
        }
        all.retain(|(_, address)| !address.is_loopback());
        let (bind, near): (IpAddr, IpAddr) = match all.first() {
            None => return Ok(Self::loopback()),
            Some((_, IpAddr::V4(_))) => (Ipv4Addr::UNSPECIFIED.into(), Ipv4Addr::LOCALHOST.into()),
            Some((_, IpAddr::V6(_))) => (Ipv6Addr::UNSPECIFIED.into(), Ipv6Addr::LOCALHOST.into()),
        };
        let far = all.into_iter().map(|it| it.1).filter(|it| it.is_ipv4() == bind.is_ipv4());
        Ok(Reach { bind, addresses: std::iter::once(near).chain(far).collect() })
    }
}

/// A line to the leader who greets with `id`, or what happened at each address. Nothing is sent.
pub async fn knock(addresses: &[SocketAddr], id: &str) -> Result<Line, String> {
    let greeted = async |address: SocketAddr| {
        let mut line = Line::new(TcpStream::connect(address).await?);
        match line.receive().await? {
            Message::Greeting { id: theirs } if theirs == id => Ok(line),
            _ => Err(io::Error::other("another process answers")),
        }
    };
    let tries = addresses.iter().zip(0u32..).map(async |(&address, turn)| {
        sleep(HEAD_START * turn).await;
        let answer = timeout(ANSWER, greeted(address)).await;
        answer
            .unwrap_or_else(|late| Err(late.into()))
            .map_err(|cause| format!("{address}: {cause}"))
    });
    let (mut tries, mut causes) = (tries.collect::<FuturesUnordered<_>>(), Vec::new());
    while let Some(answer) = tries.next().await {
        match answer {
            Ok(line) => return Ok(line),
            Err(cause) => causes.push(cause),
        }
    }
    Err(causes.join("; "))
}

#[cfg(test)]
mod tests {
    use super::*;

    const NODE: &str = "lo=127.0.0.1 docker0=172.17.0.1 eth0=fd00::2 eth0=10.0.0.2 ib0=10.1.0.2";

    fn choose(node: &str, wanted: Option<&str>) -> String {
        let all = node.split(' ').filter_map(|it| it.split_once('='));
        let all = all.map(|(name, address)| (name.to_owned(), address.parse().unwrap()));
        Reach::choose(all.collect(), wanted)
            .map_or_else(|refusal| refusal, |it| format!("{} {:?}", it.bind, it.addresses))
    }

    #[test]
    fn the_fast_network_comes_first_and_bridges_last() {
        assert_eq!(choose(NODE, None), "0.0.0.0 [127.0.0.1, 10.1.0.2, 10.0.0.2, 172.17.0.1]");
        assert_eq!(choose("docker0=172.17.0.1 eth0=fd00::2", None), ":: [::1, fd00::2]");
        assert_eq!(choose("lo=127.0.0.1", None), "127.0.0.1 [127.0.0.1]");
    }

    #[test]
    fn a_chosen_interface_is_the_only_one() {
        assert_eq!(choose(NODE, Some("eth0")), "10.0.0.2 [10.0.0.2]");
        assert_eq!(choose(NODE, Some("fd00::2")), "fd00::2 [fd00::2]");
        assert!(choose(NODE, Some("ib1")).contains("ib0 (10.1.0.2)"));
    }
}
