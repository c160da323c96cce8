//! Peers that come, go, fall silent or do not take part.

use std::num::NonZeroUsize;
use std::time::Duration;

use futures::StreamExt;
use libp2p::PeerId;
use libp2p::kad::{self, Mode};
use libp2p::swarm::dummy;
use max_cap_libp2p::{Event, Hop, Unserved};

use crate::network::{Network, id_of, identities, key, listening};

const BRIEF: Duration = Duration::from_secs(1);

/// An authority, a replica and a requester that has learnt its contract. Connections idle out
/// soon, and the authority knows no address for the other two.
async fn star_with_brief_connections(net: &mut Network) -> [PeerId; 3] {
    net.idle_timeout = BRIEF;
    let [first, second, third] = identities();
    let authority = net.start(&first, &[]);
    let [replica, requester] = [second, third].map(|identity| net.start(&identity, &[authority]));
    net.provide(replica, 10);
    net.learn(requester, &[(replica, 10)]).await;
    [authority, replica, requester]
}

#[tokio::test]
async fn a_closed_idle_connection_is_not_a_withdrawal() {
    let mut net = Network::new();
    let [authority, replica, requester] = star_with_brief_connections(&mut net).await;
    net.until(|net| !net.swarm(authority).is_connected(&replica)).await;
    assert!(net.holds(authority, &[(replica, 10)]));
    assert_eq!(net.pick(requester).await.unwrap().replica(), replica);
}

#[tokio::test]
async fn a_requester_that_cannot_be_dialled_hears_of_a_change_after_a_silence() {
    let mut net = Network::new();
    let [_, replica, requester] = star_with_brief_connections(&mut net).await;
    net.during(tokio::time::sleep(4 * BRIEF)).await;
    net.provide(replica, 20);
    net.until(|net| net.holds(requester, &[(replica, 20)])).await;
}

#[tokio::test]
async fn a_subscription_outlasts_its_connection() {
    let mut net = Network::new();
    let [authority, replica, requester] = star_with_brief_connections(&mut net).await;
    net.introduce(authority, requester);
    net.swarm(requester).disconnect_peer_id(authority).unwrap();
    net.until(|net| !net.swarm(requester).is_connected(&authority)).await;
    net.provide(replica, 20);
    net.until(|net| net.holds(requester, &[(replica, 20)])).await;
}

#[tokio::test]
async fn routes_go_round_a_dead_authority_that_kademlia_still_lists() {
    let mut net = Network::new();
    let [first, second, providing, requesting] = identities();
    let authority = net.start(&first, &[]);
    let heir = net.start(&second, &[authority]);
    let replica = net.start(&providing, &[authority, heir]);
    let requester = net.start(&requesting, &[authority, heir]);
    net.provide(replica, 10);
    net.learn(requester, &[(replica, 10)]).await;

    net.kill(authority);
    net.provide(replica, 20);
    net.until(|net| net.holds(requester, &[(replica, 20)])).await;
    net.until(|net| net[heir].next_hop(&key()) == Hop::Authority).await;
    let listed = net[heir].kademlia_mut().remove_peer(&authority);
    assert!(listed.is_some());
}

#[tokio::test]
async fn an_authority_that_comes_back_is_routed_to_and_handed_the_contracts() {
    let mut net = Network::new();
    let [first, second] = identities();
    let authority = net.start(&first, &[]);
    let replica = net.start(&second, &[authority]);
    net.kill(authority);
    net.provide(replica, 10);
    net.until(|net| net[replica].next_hop(&key()) == Hop::Authority).await;

    net.start(&first, &[]);
    net.introduce(replica, authority);
    net.until(|net| net.holds(authority, &[(replica, 10)])).await;
}

#[tokio::test]
async fn a_nearer_peer_that_joins_is_handed_the_contracts() {
    let mut net = Network::new();
    let [first, second, third] = identities();
    let old = net.start(&second, &[]);
    let replica = net.start(&third, &[old]);
    net.provide(replica, 10);
    net.until(|net| net.holds(old, &[(replica, 10)])).await;

    let new = net.start(&first, &[]);
    net.introduce(old, new);
    net.until(|net| net.holds(new, &[(replica, 10)])).await;
}

#[tokio::test]
async fn a_restarted_replica_is_heard_at_its_new_address() {
    let mut net = Network::new();
    let [first, second, third] = identities();
    let authority = net.start(&first, &[]);
    let requester = net.start(&second, &[authority]);
    let replica = net.start(&third, &[authority]);
    net.provide(replica, 10);
    net.learn(requester, &[(replica, 10)]).await;

    net.kill(replica);
    net.start(&third, &[authority]);
    net.provide(replica, 20);
    net.until(|net| net.holds(requester, &[(replica, 20)])).await;
    assert_eq!(net.addresses(requester, replica), [net.address(replica)]);
}

/// Lists a peer that is nearest to the key but has no such behaviour, and expects a way round it.
async fn replica_becomes_authority_despite_outsider(mut net: Network, outsider_runs: bool) {
    let [first, second] = identities();
    let (mut outsider, address) = listening(&first, dummy::Behaviour, net.idle_timeout);
    let replica = net.start(&second, &[]);
    net[replica].kademlia_mut().add_address(&id_of(&first), address);
    assert_eq!(net[replica].next_hop(&key()), Hop::Via(id_of(&first)));

    net.provide(replica, 10);
    tokio::select! {
        () = net.until(|net| net[replica].next_hop(&key()) == Hop::Authority) => {}
        _ = outsider.by_ref().count(), if outsider_runs => unreachable!("a swarm never ends"),
    }
}

#[tokio::test]
async fn routes_go_round_a_peer_that_does_not_speak_the_protocol() {
    replica_becomes_authority_despite_outsider(Network::new(), true).await;
}

#[tokio::test]
async fn routes_go_round_a_peer_that_hangs() {
    let mut net = Network::new();
    net.config.neighbour_timeout = BRIEF;
    replica_becomes_authority_despite_outsider(net, false).await;
}

#[tokio::test]
async fn a_kademlia_client_is_never_the_authority_even_if_it_is_listed() {
    let mut net = Network::new();
    let [client, replica] = net.line();
    net[client].kademlia_mut().set_mode(Some(Mode::Client));
    assert_eq!(net[client].next_hop(&key()), Hop::Unknown);

    net.introduce(client, replica);
    net.provide(replica, 10);
    net.until(|net| net[replica].next_hop(&key()) == Hop::Authority).await;
    assert_eq!(net.pick(client).await.unwrap().replica(), replica);
}

#[tokio::test]
async fn a_request_with_no_route_times_out() {
    let mut net = Network::new();
    let [client] = net.line();
    net[client].kademlia_mut().set_mode(Some(Mode::Client));
    assert_eq!(net.pick(client).await.unwrap_err(), Unserved::TimedOut);
}

#[tokio::test]
async fn kademlias_own_events_come_through() {
    let mut net = Network::new();
    let [peer] = net.line();
    let query = net[peer].kademlia_mut().get_n_closest_peers(key().to_vec(), NonZeroUsize::MIN);
    let is_result = |event: &Event| matches!(event, Event::Kademlia(kad::Event::OutboundQueryProgressed { id, .. }) if *id == query);
    net.event(peer, is_result).await;
}
