//! Connections that close, are denied, or must stay open.

use std::time::Duration;

use futures::future::join_all;
use libp2p::connection_limits::ConnectionLimits;
use libp2p::swarm::dial_opts::{DialOpts, PeerCondition};
use max_cap_libp2p::Rate;
use tokio::time::sleep;

use crate::dht::{Peer, Setup, network, until};
use crate::network::key;

/// A server, a provider, and a requester that does not listen and has the contract. Provider
/// records are off, so that only CUP can inform it.
async fn subscribed() -> [Peer; 3] {
    let by_cup = |setup: Setup| setup.with(|config| config.provider_records = false);
    let server = Peer::start(by_cup(Setup::server()));
    let provider = Peer::joined(by_cup(Setup::leaf()), &server).await;
    let requester = Peer::joined(by_cup(Setup::client()), &server).await;
    provider.provide(&key(), 10).await;
    assert_eq!(requester.pick(&key()).await.unwrap().replica(), provider.id);
    [server, provider, requester]
}

#[tokio::test]
async fn a_requester_that_does_not_listen_hears_of_a_withdrawal_whoever_closed_its_connection() {
    for is_closed_by_server in [false, true] {
        let [server, provider, requester] = subscribed().await;
        let (closer, other) =
            if is_closed_by_server { (&server, &requester) } else { (&requester, &server) };
        closer.with(|state| state.swarm.disconnect_peer_id(other.id)).unwrap();
        until(|| server.with(|state| state.closed.contains_key(&requester.id))).await;
        provider.with(|state| state.max_cap().withdraw(&key()));
        until(|| requester.contracts(&key()).is_empty()).await;
    }
}

#[tokio::test]
async fn a_server_probes_an_active_neighbour_whose_connection_closes() {
    let peers = network([Setup::server(), Setup::server()]).await;
    // Whichever is the authority, the contract and its receipt make both active.
    join_all(peers.iter().map(async |peer| peer.provide(&key(), 10).await)).await;
    let batches = || peers[0].with(|state| state.max_cap().counters().batches_sent);
    let before = batches();
    peers[1].disconnect(&peers[0]).await;
    until(|| batches() > before && peers[1].with(|state| state.swarm.is_connected(&peers[0].id)))
        .await;
}

#[tokio::test]
async fn a_subscription_holds_its_connection_past_the_idle_timeout() {
    let [server, provider, requester] = subscribed().await;
    until(|| server.with(|state| state.closed.contains_key(&provider.id))).await;
    sleep(Duration::from_secs(2)).await;
    assert!(requester.with(|state| state.closed.is_empty()));
}

#[tokio::test]
async fn a_denied_duplicate_connection_takes_no_messages() {
    for is_denied_by_server in [false, true] {
        let [server, provider, requester] = subscribed().await;
        let strict = if is_denied_by_server { &server } else { &requester };
        let one_each = ConnectionLimits::default().with_max_established_per_peer(Some(1));
        strict.with(|state| *state.swarm.behaviour_mut().limits.limits_mut() = one_each);
        let duplicate = DialOpts::peer_id(server.id).condition(PeerCondition::Always).build();
        requester.with(|state| state.swarm.dial(duplicate)).unwrap();
        let lenient = if is_denied_by_server { &requester } else { &server };
        until(|| lenient.with(|state| !state.closed.is_empty())).await;

        // Request-response takes its connections in turn, so one try would not be enough.
        for number in 0..4u8 {
            let other = libp2p::kad::RecordKey::new(&[number]);
            provider.provide(&other, 1).await;
            assert_eq!(requester.pick(&other).await.unwrap().replica(), provider.id);
        }
        assert_eq!(strict.with(|state| state.max_cap().counters().neighbours_lost), 0);

        // In a debug build, request-response checks its count of connections as they close.
        requester.with(|state| state.swarm.disconnect_peer_id(server.id)).unwrap();
        provider.with(|state| state.max_cap().provide(key(), Rate::per_second(20))).unwrap();
        until(|| requester.contracts(&key()) == [(provider.id, Rate::per_second(20))].into()).await;
    }
}
