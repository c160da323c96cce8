//! Whoever plain Kademlia would find is found.

use std::collections::HashSet;
use std::time::Duration;

use libp2p::kad::KBucketKey;
use libp2p::{PeerId, StreamProtocol};
use max_cap_libp2p::max_cap::{Share, fairness::goodness_of_fit};
use max_cap_libp2p::{Event, Hop, Rate, Unserved};
use tokio::time::sleep;

use crate::dht::{Peer, Setup, network, until};
use crate::network::key;

/// So many servers, the nearest to the key first.
fn by_distance(count: usize) -> Vec<Setup> {
    let mut setups: Vec<_> = (0..count).map(|_| Setup::server()).collect();
    let key = KBucketKey::from(key());
    setups.sort_by_key(|one| KBucketKey::from(one.identity.public().to_peer_id()).distance(&key));
    setups
}

/// Servers that all run plain Kademlia, so that CUP has no route at all.
struct Plain(Vec<Peer>);

impl Plain {
    async fn new() -> Self {
        Self(network((0..4).map(|_| Setup::plain())).await)
    }

    async fn add(&self, setup: Setup) -> Peer {
        Peer::joined(setup, &self.0[0]).await
    }

    async fn provider(&self, setup: Setup, per_second: u32) -> Peer {
        let provider = self.add(setup).await;
        provider
            .with(|state| state.max_cap().provide(key(), Rate::per_second(per_second)))
            .unwrap();
        provider.event(|event| matches!(event, Event::Published { .. })).await;
        self.await_record(provider.id).await;
        provider
    }

    async fn await_record(&self, provider: PeerId) {
        self.0[1].await_record(&key(), provider).await;
    }
}

fn ids<const N: usize>(peers: [&Peer; N]) -> HashSet<PeerId> {
    peers.map(|peer| peer.id).into()
}

#[tokio::test]
async fn the_servers_of_a_small_network_all_list_each_other_however_late_identify_is() {
    let late = |_| Setup { identify_lag: Duration::from_millis(300), ..Setup::server() };
    for peer in &network((0..4).map(late)).await {
        let listed: usize =
            peer.with(|state| state.kademlia().kbuckets().map(|bucket| bucket.num_entries()).sum());
        assert_eq!(listed, 3);
    }
}

#[tokio::test]
async fn a_quiet_key_is_found_when_its_authority_has_died_or_restarted_unnoticed() {
    for comes_back in [false, true] {
        let mut peers = network(by_distance(6)).await;
        let (authority, provider) = (peers.remove(0), peers.remove(3));
        provider.provide(&key(), 10).await;
        until(|| authority.contracts(&key()).len() == 1).await;
        // This is what the idle timeout does.
        provider.disconnect(&authority).await;

        let setup = authority.setup.clone();
        drop(authority);
        if comes_back {
            peers.push(Peer::joined(setup, &peers[0]).await);
        }
        assert_eq!(peers[2].pick(&key()).await.unwrap().replica(), provider.id);
    }
}

#[tokio::test]
async fn picks_follow_capacities_where_no_server_runs_the_behaviour() {
    let net = Plain::new().await;
    let small = net.provider(Setup::leaf(), 10).await;
    let large = net.provider(Setup::leaf(), 100).await;
    let plain = &net.0[2];
    plain.start_providing(&key()).await;
    net.await_record(plain.id).await;

    let requester =
        net.add(Setup::client().with(|c| c.plain_capacity = Rate::per_second(30))).await;
    assert_eq!(requester.find(&key()).await.providers, ids([&small, &large, plain]));
    let mut counts = [0; 3];
    for _ in 0..2_000 {
        let picked = requester.pick(&key()).await.unwrap().replica();
        counts[[small.id, large.id, plain.id].iter().position(|&id| id == picked).unwrap()] += 1;
    }
    let fit = goodness_of_fit(&counts, &[10.0, 100.0, 30.0], Share::from_millionths(1)).unwrap();
    assert!(fit.fits(), "{fit}");
}

#[tokio::test]
async fn a_plain_provider_is_found_beside_cups_answer_and_can_be_dialled_later() {
    let peers = network(by_distance(4)).await;
    peers[1].provide(&key(), 100).await;
    let plain = Peer::joined(Setup { config: None, ..Setup::leaf() }, &peers[0]).await;
    plain.start_providing(&key()).await;
    peers[2].await_record(&key(), plain.id).await;

    let requester = Peer::joined(Setup::client(), &peers[0]).await;
    assert_eq!(requester.find(&key()).await.providers, ids([&peers[1], &plain]));
    requester.disconnect(&plain).await;
    requester.with(|state| state.swarm.dial(plain.id)).unwrap();
    until(|| requester.with(|state| state.swarm.is_connected(&plain.id))).await;

    let strict =
        Peer::joined(Setup::client().with(|c| c.plain_capacity = Rate::ZERO), &peers[0]).await;
    assert_eq!(strict.find(&key()).await.providers, ids([&peers[1]]));
}

#[tokio::test]
async fn a_peer_with_the_behaviour_that_only_calls_start_providing_is_picked() {
    let net = Plain::new().await;
    let (provider, requester) = (net.add(Setup::leaf()).await, net.add(Setup::client()).await);
    provider.start_providing(&key()).await;
    net.await_record(provider.id).await;
    assert_eq!(requester.pick(&key()).await.unwrap().replica(), provider.id);
}

#[tokio::test]
async fn a_direct_subscriber_hears_of_a_change_and_a_withdrawal_after_its_connection_has_closed() {
    let net = Plain::new().await;
    let (provider, requester) =
        (net.provider(Setup::leaf(), 10).await, net.add(Setup::client()).await);
    requester.pick(&key()).await.unwrap();
    provider.with(|state| state.swarm.disconnect_peer_id(requester.id)).unwrap();
    provider.with(|state| state.max_cap().provide(key(), Rate::per_second(20))).unwrap();
    until(|| requester.contracts(&key()) == [(provider.id, Rate::per_second(20))].into()).await;

    provider.with(|state| state.max_cap().withdraw(&key()));
    until(|| requester.contracts(&key()).is_empty()).await;
    // The records still name it, but it says itself that they are stale.
    for peer in [requester, net.add(Setup::client()).await] {
        assert_eq!(peer.get_providers(&key()).await.providers, ids([&provider]));
        assert_eq!(peer.pick(&key()).await.unwrap_err(), Unserved::NoReplica);
    }
}

#[tokio::test]
async fn a_direct_subscription_goes_on_while_the_key_is_requested() {
    let net = Plain::new().await;
    let brief = |setup: Setup| setup.with(|config| config.lifetime = Duration::from_secs(1));
    let provider = net.provider(brief(Setup::leaf()), 10).await;
    let requester = net.add(brief(Setup::client())).await;
    let mut held = 0;
    for _ in 0..60 {
        assert_eq!(requester.pick(&key()).await.unwrap().replica(), provider.id);
        held += requester.contracts(&key()).len();
        sleep(Duration::from_millis(100)).await;
    }
    assert!(held > 40, "one subscription would cover only the first half: {held} of 60");
}

#[tokio::test]
async fn a_provider_that_does_not_answer_is_tried_last() {
    let net = Plain::new().await;
    let dead = net.provider(Setup::leaf(), 1_000).await.id;
    let (live, requester) = (net.provider(Setup::leaf(), 1).await, net.add(Setup::client()).await);
    assert_eq!(requester.find(&key()).await.providers, [dead, live.id].into());
    for _ in 0..50 {
        assert_eq!(requester.pick(&key()).await.unwrap().replica(), live.id);
    }
}

#[tokio::test]
async fn a_key_that_had_no_provider_is_looked_up_again_for_the_next_request() {
    let net = Plain::new().await;
    let requester = net.add(Setup::client()).await;
    assert_eq!(requester.pick(&key()).await.unwrap_err(), Unserved::NoReplica);
    net.0[2].start_providing(&key()).await;
    assert_eq!(requester.pick(&key()).await.unwrap().replica(), net.0[2].id);
}

#[tokio::test]
async fn a_server_that_is_still_bootstrapping_is_served_or_told_that_it_has_no_route() {
    let mut setups = by_distance(8);
    let nearest = setups.remove(0);
    let peers = network(setups).await;
    peers[4].provide(&key(), 10).await;

    let newcomer = Peer::start(nearest);
    assert_eq!(newcomer.pick(&key()).await.unwrap_err(), Unserved::NoRoute);
    newcomer.introduce(&peers[6]);
    assert_eq!(newcomer.with(|state| state.max_cap().next_hop(&key())), Hop::Authority);
    assert_eq!(newcomer.pick(&key()).await.unwrap().replica(), peers[4].id);
}

#[tokio::test]
async fn a_key_that_is_provided_and_requested_before_anyone_is_known_is_found() {
    let net = Plain::new().await;
    let (provider, requester) = (Peer::start(Setup::leaf()), Peer::start(Setup::client()));
    let joins = async {
        sleep(Duration::from_millis(100)).await;
        provider.join(&net.0[0]).await;
        net.await_record(provider.id).await;
        requester.introduce(&net.0[0]);
    };
    let key = key();
    let ((), picked, ()) = tokio::join!(provider.provide(&key, 10), requester.pick(&key), joins);
    assert_eq!(picked.unwrap().replica(), provider.id);
}

#[tokio::test]
async fn a_server_that_lacks_the_protocol_is_sent_nothing() {
    let net = Plain::new().await;
    let peer = net.add(Setup::server()).await;
    until(|| peer.with(|state| state.max_cap().next_hop(&key())) == Hop::Authority).await;
    let keys: Vec<_> = (0..50u8).map(|n| libp2p::kad::RecordKey::new(&[n])).collect();
    let is_alone = |key| peer.with(|state| state.max_cap().next_hop(key)) == Hop::Authority;
    until(|| keys.iter().all(is_alone)).await;
    for key in &keys {
        peer.provide(key, 1).await;
    }
    assert_eq!(peer.with(|state| state.max_cap().counters().batches_sent), 0);
}

#[tokio::test]
async fn peers_with_another_protocol_name_keep_apart() {
    let other = |setup: Setup| setup.with(|c| c.protocol = StreamProtocol::new("/other/cup/1"));
    let setups = [Setup::server(), other(Setup::server()), other(Setup::server())];
    let peers = network(setups.map(|setup| setup.with(|c| c.provider_records = false))).await;
    peers[1].provide(&key(), 10).await;
    peers[2].pick(&key()).await.ok();
    until(|| peers[2].contracts(&key()).len() == 1).await;
    assert_eq!(peers[0].pick(&key()).await.unwrap_err(), Unserved::NoReplica);
}

#[tokio::test]
async fn a_provider_hears_that_kademlias_store_is_full_and_cup_still_carries_the_key() {
    let mut cramped = Setup::server();
    cramped.store.max_provided_keys = 0;
    let peers = network([Setup::server(), cramped]).await;
    peers[1].provide(&key(), 10).await;
    peers[1].event(|event| matches!(event, Event::Unannounced { .. })).await;
    assert_eq!(peers[0].pick(&key()).await.unwrap().replica(), peers[1].id);
}

/// Requests until `wanted` is picked while the condition holds.
async fn comes_to_pick(requester: &Peer, wanted: PeerId, holds: impl Fn() -> bool) {
    let picks = async {
        while !(requester.pick(&key()).await.is_ok_and(|pick| pick.replica() == wanted) && holds())
        {
            sleep(Duration::from_millis(50)).await;
        }
    };
    tokio::time::timeout(Duration::from_secs(120), picks).await.expect("it was never picked");
}

#[tokio::test]
async fn a_provider_that_restarts_at_another_address_is_heard_while_another_serves() {
    let net = Plain::new().await;
    let (first, _other) =
        (net.provider(Setup::leaf(), 10).await, net.provider(Setup::leaf(), 10).await);
    let (requester, identity) = (net.add(Setup::client()).await, first.setup.identity.clone());
    assert_eq!(requester.find(&key()).await.providers.len(), 2);
    drop(first);
    until(|| requester.with(|state| state.max_cap().counters().neighbours_lost) > 0).await;

    let again = net.provider(Setup { identity, ..Setup::leaf() }, 20).await;
    comes_to_pick(&requester, again.id, || {
        requester.contracts(&key())[&again.id] == Rate::per_second(20)
    })
    .await;
}

#[tokio::test]
async fn a_retry_finds_a_provider_that_has_only_just_come() {
    let net = Plain::new().await;
    let (first, requester) =
        (net.provider(Setup::leaf(), 10).await, net.add(Setup::client()).await);
    assert_eq!(requester.find(&key()).await.providers, ids([&first]));
    let second = net.provider(Setup::leaf(), 10).await;
    assert_eq!(requester.find(&key()).await.providers, ids([&first, &second]));
}

#[tokio::test]
async fn direct_subscribers_hear_that_a_withdrawn_key_is_provided_again() {
    let net = Plain::new().await;
    let (provider, requester) =
        (net.provider(Setup::leaf(), 10).await, net.add(Setup::client()).await);
    requester.pick(&key()).await.unwrap();
    provider.with(|state| state.max_cap().withdraw(&key()));
    until(|| requester.contracts(&key()).is_empty()).await;
    provider.provide(&key(), 10).await;
    until(|| requester.contracts(&key()).len() == 1).await;
}

#[tokio::test]
async fn stale_records_do_not_shut_out_a_live_provider() {
    let (net, mut withdrawn) = (Plain::new().await, Vec::new());
    for _ in 0..4 {
        withdrawn.push(net.provider(Setup::leaf(), 10).await);
    }
    withdrawn.iter().for_each(|peer| _ = peer.with(|state| state.max_cap().withdraw(&key())));
    let live = net.provider(Setup::leaf(), 10).await;
    let requester = net.add(Setup::client().with(|c| c.max_replicas = 1.try_into().unwrap())).await;
    assert_eq!(requester.pick(&key()).await.unwrap().replica(), live.id);
}

#[tokio::test]
async fn a_record_is_announced_again_when_its_provider_has_an_external_address() {
    let net = Plain::new().await;
    let provider = net.add(Setup::leaf()).await;
    let address = provider.setup.address.clone().unwrap();
    provider.with(|state| state.swarm.remove_external_address(&address));
    provider.provide(&key(), 10).await;
    provider.with(|state| state.swarm.add_external_address(address));
    let requester = net.add(Setup::client()).await;
    comes_to_pick(&requester, provider.id, || !requester.contracts(&key()).is_empty()).await;
}

#[tokio::test]
async fn a_server_that_has_reached_nobody_is_not_told_that_it_is_published() {
    let [nearest, other] = by_distance(2).try_into().ok().unwrap();
    let (provider, dead) = (Peer::start(nearest), Peer::start(other.clone()));
    provider.introduce(&dead);
    drop(dead);
    provider.with(|state| state.max_cap().provide(key(), Rate::per_second(1))).unwrap();
    provider.get_providers(&key()).await;
    sleep(Duration::from_millis(200)).await;
    assert!(provider.with(|state| state.events.is_empty()));

    let _back = Peer::joined(other, &provider).await;
    provider.event(|event| matches!(event, Event::Published { .. })).await;
}

#[tokio::test]
async fn a_server_that_learns_of_a_nearer_one_is_not_published_until_that_has_its_contract() {
    let by_cup = by_distance(2).into_iter().map(|one| one.with(|c| c.provider_records = false));
    let [nearest, provider] = by_cup.map(Peer::start).collect::<Vec<_>>().try_into().ok().unwrap();
    provider.with(|state| state.max_cap().provide(key(), Rate::per_second(1))).unwrap();
    until(|| provider.contracts(&key()).len() == 1).await;

    let setup = nearest.setup.clone();
    provider.introduce(&nearest);
    drop(nearest);
    until(|| provider.with(|state| state.max_cap().counters().neighbours_lost) > 0).await;
    assert!(provider.with(|state| state.events.is_empty()));

    let _back = Peer::joined(setup, &provider).await;
    provider.event(|event| matches!(event, Event::Published { .. })).await;
}

#[tokio::test]
async fn a_withdrawal_leaves_a_record_that_the_user_made() {
    let net = Plain::new().await;
    let provider = net.add(Setup::leaf()).await;
    provider.start_providing(&key()).await;
    provider.provide(&key(), 10).await;
    provider.with(|state| state.max_cap().withdraw(&key()));
    assert_eq!(net.add(Setup::client()).await.pick(&key()).await.unwrap().replica(), provider.id);
}
