//! Providing, picking and retrying, with every peer well.

use std::num::NonZeroU8;
use std::time::Duration;

use libp2p::kad::RecordKey;
use max_cap_libp2p::max_cap::{Share, fairness::goodness_of_fit};
use max_cap_libp2p::{Error, Event, Outcome, Publication, Rate, Refusal, Unserved};

use crate::network::{Network, config, identities, key, max_cap};
use crate::seeded;

#[tokio::test]
async fn picks_follow_capacities_that_came_over_several_hops() {
    let mut net = Network::new();
    let [_, small, medium, large, _, requester] = net.line();
    let offers = [(small, 1), (medium, 10), (large, 100)];
    offers.iter().for_each(|&(replica, capacity)| net.provide(replica, capacity));
    net.learn(requester, &offers).await;

    let mut counts = [0; 3];
    for _ in 0..5_000 {
        let picked = net.pick(requester).await.unwrap().replica();
        counts[offers.iter().position(|&(replica, _)| replica == picked).unwrap()] += 1;
    }
    let weights = offers.map(|(_, capacity)| capacity.into());
    let fit = goodness_of_fit(&counts, &weights, Share::from_millionths(1)).unwrap();
    assert!(fit.fits(), "{fit}");
}

#[tokio::test]
async fn a_replica_that_was_never_met_can_be_dialled_by_its_id() {
    let mut net = Network::new();
    let [replica, _, requester] = net.line();
    assert!(net.swarm(requester).dial(replica).is_err(), "no address is known yet");

    net.provide(replica, 10);
    let picked = net.pick(requester).await.unwrap().replica();
    net.swarm(requester).dial(picked).unwrap();
    net.until(|net| net.swarm(requester).is_connected(&replica)).await;
}

#[tokio::test]
async fn a_confirmed_external_address_replaces_the_listening_one() {
    let mut net = Network::new();
    let [_, requester, _, replica] = net.line();
    net.provide(replica, 10);
    net.learn(requester, &[(replica, 10)]).await;

    let external: libp2p::Multiaddr = "/memory/1".parse().unwrap();
    net.swarm(replica).add_external_address(external.clone());
    net.until(|net| net.addresses(requester, replica) == [external.clone()]).await;
}

#[tokio::test]
async fn a_change_and_a_withdrawal_reach_a_requester_unasked() {
    let mut net = Network::new();
    let [_, replica, _, requester] = net.line();
    net.provide(replica, 10);
    net.learn(requester, &[(replica, 10)]).await;

    net.provide(replica, 70);
    net.until(|net| net.holds(requester, &[(replica, 70)])).await;
    assert!(net[replica].withdraw(&key()));
    net.until(|net| net.holds(requester, &[])).await;
    assert!(!net[replica].withdraw(&key()));
}

#[tokio::test]
async fn providing_again_at_once_outranks_the_withdrawal() {
    let mut net = Network::new();
    let [_, requester, replica] = net.line();
    for capacity in 1..=10 {
        net[replica].withdraw(&key());
        net.provide(replica, capacity);
        net.learn(requester, &[(replica, capacity)]).await;
    }
}

#[tokio::test]
async fn a_contract_is_refreshed_while_its_replica_lives_and_ends_when_it_dies() {
    let mut net = Network::new();
    net.config.lifetime = Duration::from_secs(1);
    let [authority, replica] = net.line();
    net.provide(replica, 10);

    let life = |net: &mut Network| Some(net[authority].contracts(&key()).first()?.1.lifetime());
    net.until(|net| life(net).is_some()).await;
    let mut last = life(&mut net);
    net.until(|net| std::mem::replace(&mut last, life(net)) < last).await;

    net.kill(replica);
    net.until(|net| net.holds(authority, &[])).await;
}

#[tokio::test]
async fn retries_try_each_replica_once_and_never_the_requester() {
    let mut net = Network::new();
    let [large, small, requester] = net.line();
    let offers = [(large, 1_000), (small, 1), (requester, 1_000)];
    offers.iter().for_each(|&(replica, capacity)| net.provide(replica, capacity));
    net.learn(requester, &offers).await;

    let first = net.pick(requester).await.unwrap();
    let (id, tried) = (first.id(), first.replica());
    net[requester].retry(first);
    let second = net.answer(requester, id).await.unwrap();
    assert_eq!(second.tried(), [tried]);
    assert!([[large, small], [small, large]].contains(&[tried, second.replica()]));
    net[requester].retry(second);
    assert_eq!(net.answer(requester, id).await.unwrap_err(), Unserved::Exhausted);
}

#[tokio::test]
async fn a_replica_that_fails_is_passed_over() {
    let mut net = Network::new();
    net.config.health.failures_to_eject = NonZeroU8::MIN;
    net.config.health.first_ejection = net.config.lifetime.into();
    let [one, other, requester] = net.line();
    net.provide(one, 10);
    net.provide(other, 10);
    net.learn(requester, &[(one, 10), (other, 10)]).await;

    let failed = net.pick(requester).await.unwrap();
    net[requester].report(&failed, Outcome::Failure);
    for _ in 0..100 {
        assert_ne!(net.pick(requester).await.unwrap().replica(), failed.replica());
    }
}

#[tokio::test]
async fn a_key_without_replicas_says_so() {
    let mut net = Network::new();
    let [_, _, requester] = net.line();
    assert_eq!(net.pick(requester).await.unwrap_err(), Unserved::NoReplica);
}

#[tokio::test]
async fn a_replica_hears_that_a_key_has_no_room_for_it() {
    let mut net = Network::new();
    net.config.max_replicas = 4.try_into().unwrap();
    let [nearest, others @ ..] = identities::<5>();
    let authority = net.start(&nearest, &[]);
    for identity in &others {
        let replica = net.start(identity, &[authority]);
        net.provide(replica, 10);
    }
    net.until(|net| net[authority].contracts(&key()).len() == others.len()).await;
    net.provide(authority, 10);
    net.event(authority, |event| matches!(event, Event::Unpublished { .. })).await;
}

#[tokio::test]
async fn a_replica_hears_that_it_is_published_refused_or_displaced() {
    let mut net = Network::new();
    net.config.max_replicas = 2.try_into().unwrap();
    let [nearest, others @ ..] = identities::<5>();
    let authority = net.start(&nearest, &[]);
    let [first, second, small, large] = others.map(|identity| net.start(&identity, &[authority]));
    let declined = |why| move |event: &Event| matches!(event, Event::Declined { reason, .. } if *reason == why);
    for replica in [first, second] {
        net.provide(replica, 10);
        net.event(replica, |event| matches!(event, Event::Published { .. })).await;
    }
    net.provide(small, 1);
    net.event(small, declined(Publication::Refused)).await;
    net.provide(large, 1_000);
    net.event(second, declined(Publication::Displaced)).await;
    assert!(net.holds(authority, &[(first, 10), (large, 1_000)]));

    net.provide(small, 2_000);
    net.event(small, |event| matches!(event, Event::Published { .. })).await;
}

#[test]
fn a_key_cannot_draw_on_a_machine_capacity_that_is_not_set() {
    let mut replica = max_cap(&seeded::identity(), config()).unwrap();
    assert!(matches!(replica.provide_from_machine(key()), Err(Error::NoMachineCapacity)));
    replica.set_machine_capacity(Rate::from_thousandths(1));
    replica.provide_from_machine(key()).unwrap();
    assert_eq!(replica.admit(&key()), Ok(()));
    assert!(matches!(replica.admit(&key()), Err(Refusal::Busy(_))));
}

#[test]
fn admission_holds_to_the_promise() {
    let mut replica = max_cap(&seeded::identity(), config()).unwrap();
    assert_eq!(replica.admit(&key()), Err(Refusal::NotProvided));
    replica.provide(key(), Rate::from_thousandths(1)).unwrap();
    assert_eq!(replica.admit(&key()), Ok(()));
    assert!(matches!(replica.admit(&key()), Err(Refusal::Busy(_))));
}

#[test]
fn a_key_beyond_the_limit_is_refused_until_one_is_withdrawn() {
    let mut config = config();
    config.max_keys = 512.try_into().unwrap();
    let mut replica = max_cap(&seeded::identity(), config).unwrap();
    let (rate, key) = (Rate::per_second(1), |n: u8| RecordKey::new(&[n]));
    (0..128).for_each(|n| replica.provide(key(n), rate).unwrap());
    assert!(matches!(replica.provide(key(128), rate), Err(Error::TooManyKeys)));
    replica.provide(key(0), rate + rate).unwrap();
    replica.withdraw(&key(0));
    replica.provide(key(128), rate).unwrap();
}

#[test]
fn a_setting_out_of_range_is_named() {
    let mut config = config();
    config.lifetime = Duration::ZERO;
    let refused = max_cap(&seeded::identity(), config);
    assert!(matches!(refused, Err(Error::OutOfRange { setting: "lifetime", .. })));
}

#[test]
fn a_small_stack_is_enough() {
    let work = || {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap();
        runtime.block_on(async {
            let mut net = Network::new();
            let [replica, requester] = net.line();
            net.provide(replica, 10);
            net.learn(requester, &[(replica, 10)]).await;
        });
    };
    std::thread::Builder::new()
        .name("a small stack".into())
        .stack_size(1024 * 1024)
        .spawn(work)
        .unwrap()
        .join()
        .unwrap();
}

#[tokio::test]
async fn under_adaptive_a_new_provider_starts_from_where_the_others_have_steered_to() {
    let mut net = Network::new();
    net.config.policy = max_cap::Policy::Adaptive;
    let [authority, old, new] = net.line();
    let load = |net: &mut Network, of| {
        net[authority].contracts(&key()).iter().find(|(peer, _)| *peer == of)?.1.load()
    };
    net.provide(old, 10);
    net.until(|net| load(net, old).is_some()).await;
    let first = load(&mut net, old);
    (0..10_000).for_each(|_| _ = net[old].admit(&key()));
    net.until(|net| load(net, old) < first).await;
    let steered = load(&mut net, old);

    // By itself, with one request, it would steer the other way.
    net.provide(new, 10);
    net[new].admit(&key()).unwrap();
    net.until(|net| load(net, new).is_some_and(|load| Some(load) != first)).await;
    assert_eq!(load(&mut net, new), steered);
}
