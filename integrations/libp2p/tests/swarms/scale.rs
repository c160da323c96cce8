//! Many keys, providers and subscribers, with the default limits. The `trial` example has more.

use std::time::Duration;

use futures::future::join_all;
use libp2p::kad::RecordKey;
use max_cap_libp2p::{Event, Outcome, Policy, Rate};
use tokio::time::sleep;

use crate::dht::{Peer, Setup, network, until};
use crate::network::key;

fn keys(numbers: std::ops::Range<u32>) -> Vec<RecordKey> {
    numbers.map(|number| RecordKey::new(&number.to_be_bytes())).collect()
}

/// Provider records would hide a fault of CUP.
fn by_cup(setup: Setup) -> Setup {
    setup.with(|config| config.provider_records = false)
}

async fn provide_all(provider: &Peer, keys: &[RecordKey]) {
    provider.with(|state| {
        state.events.clear();
        state.max_cap().set_machine_capacity(Rate::per_second(100));
        keys.iter().for_each(|key| state.max_cap().provide_from_machine(key.clone()).unwrap());
    });
    let is_published = |event: &&Event| matches!(event, Event::Published { .. });
    until(|| provider.with(|state| state.events.iter().filter(is_published).count()) == keys.len())
        .await;
}

#[tokio::test]
async fn a_thousand_keys_are_provided_and_requested_at_once() {
    for adjust in [by_cup, std::convert::identity] {
        let servers = network([Setup::server(), Setup::server()].map(adjust)).await;
        let provider = Peer::joined(adjust(Setup::leaf()), &servers[0]).await;
        let requester = Peer::joined(adjust(Setup::client()), &servers[0]).await;
        let keys = keys(0..1_000);
        provide_all(&provider, &keys).await;
        let picks = join_all(keys.iter().map(|key| requester.pick(key))).await;
        assert!(picks.into_iter().all(|pick| pick.unwrap().replica() == provider.id));
    }
}

#[tokio::test]
async fn a_provider_can_replace_all_of_its_keys_at_once() {
    let small = |setup| by_cup(setup).with(|config| config.max_keys = 512.try_into().unwrap());
    let server = Peer::start(small(Setup::server()));
    let provider = Peer::joined(small(Setup::leaf()), &server).await;
    let (old, new) = (keys(0..128), keys(128..256));
    provide_all(&provider, &old).await;
    provider.with(|state| old.iter().for_each(|key| assert!(state.max_cap().withdraw(key))));
    provide_all(&provider, &new).await;
    assert!(new.iter().all(|key| server.contracts(key).len() == 1));
    assert!(old.iter().all(|key| server.contracts(key).is_empty()));
}

#[tokio::test]
async fn two_hundred_subscribers_all_hear_of_a_withdrawal() {
    let server = Peer::start(by_cup(Setup::server()));
    server.with(|state| state.max_cap().provide(key(), Rate::per_second(10))).unwrap();
    let requesters: Vec<_> = (0..198).map(|_| Peer::start(by_cup(Setup::client()))).collect();
    for requester in &requesters {
        requester.introduce(&server);
        assert_eq!(requester.pick(&key()).await.unwrap().replica(), server.id);
    }
    server.with(|state| state.max_cap().withdraw(&key()));
    until(|| requesters.iter().all(|requester| requester.contracts(&key()).is_empty())).await;
    assert_eq!(server.with(|state| state.max_cap().counters().node.neighbours_evicted), 0);
}

#[tokio::test]
async fn a_large_provider_that_comes_after_thirty_two_small_ones_gets_its_share() {
    let server = Peer::start(by_cup(Setup::server()));
    let mut providers = Vec::new();
    for capacity in [1; 32].into_iter().chain([1_000]) {
        let provider = Peer::joined(by_cup(Setup::leaf()), &server).await;
        provider.provide(&key(), capacity).await;
        providers.push(provider);
    }
    let mut large = 0;
    for _ in 0..2_000 {
        large += u32::from(server.pick(&key()).await.unwrap().replica() == providers[32].id);
    }
    // 1,938 are expected, give or take 8.
    assert!((1_890..1_980).contains(&large), "{large}");
}

#[tokio::test]
async fn under_adaptive_the_replica_that_answers_sooner_gets_most_requests() {
    let adaptive = |setup: Setup| setup.with(|config| config.policy = Policy::Adaptive);
    let peers = network([(); 3].map(|()| adaptive(Setup::server()))).await;
    let [near, far, requester] = &peers[..] else { unreachable!() };
    near.provide(&key(), 100).await;
    far.provide(&key(), 100).await;
    assert_eq!(requester.find(&key()).await.providers.len(), 2);

    let mut far_picks = 0;
    for _ in 0..300 {
        let pick = requester.pick(&key()).await.unwrap();
        if pick.replica() == far.id {
            far_picks += 1;
            sleep(Duration::from_millis(300)).await;
        }
        requester.with(|state| state.max_cap().report(&pick, Outcome::Success));
    }
    assert!((1..40).contains(&far_picks), "{far_picks} of 300");
}
