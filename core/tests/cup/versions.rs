//! Versions, lifetimes, restarts and clocks that wrap.

use max_cap::cup::{Hop, Message, Node};
use max_cap::{
    Balancer, Contract, Duration, Instant, Policy, Rate, Replica, ReplicaConfig, WrappingClock,
};
use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::SeedableRng;

use crate::support::*;

fn rng() -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::seed_from_u64(1)
}

/// Replica 10, freshly started.
fn boot(epoch: u32, capacity: u32, now: Instant) -> Replica<Id> {
    let mut config = ReplicaConfig::new(Policy::MaxCap);
    config.epoch = epoch;
    Replica::new(10, Rate::per_second(capacity), config, now, &mut rng())
}

/// Waits for the replica's next update, and publishes it at a node.
fn speak(net: &mut Net, id: Id, replica: &mut Replica<Id>) -> Signed {
    net.run_until(replica.next_deadline());
    let update = sign(KEY, &replica.poll_update(net.now).unwrap());
    net.announce(id, update);
    update
}

/// Node 1 has served with a capacity of 5 and has just restarted, at 300 s. Node 2 listens.
fn after_a_restart() -> Net {
    let mut net = Net::new(never_cut_off(), tree(&[0, 0]));
    net.ask(2);
    let mut replica = boot(0, 5, at(0));
    (0..2).for_each(|_| _ = speak(&mut net, 1, &mut replica));
    net.run_until(at(300));
    net.restart(1);
    net
}

#[test]
fn an_unchanged_renewal_extends_life_and_its_replay_does_not() {
    let mut net: Net = Net::new(never_cut_off(), tree(&[0]));
    net.ask(1);
    let mut replica = boot(0, 5, at(0));
    speak(&mut net, 0, &mut replica);
    let update = speak(&mut net, 0, &mut replica);
    net.run_until(at(400));
    net.inject(0, 1, Message::Update { key: KEY, update });
    assert_eq!(net.contracts(1, KEY)[&10].lifetime(), secs(140));
    assert_eq!(net.counts(1), [("duplicate", 1)]);
}

#[test]
fn a_chain_of_caches_does_not_stretch_a_lifetime() {
    let mut net: Net = Net::new(CONFIG, tree(&[0, 1]));
    net.announce(0, contract_for(secs(60), 10, 1));
    for (id, asks_at, life) in [(1, 40, 20), (2, 55, 5)] {
        net.run_until(at(asks_at));
        net.ask(id);
        let (_, carried) = net.sent.last().unwrap().updates().next().unwrap();
        assert_eq!(carried.change.lifetime(), secs(life));
    }
    net.run_until(at(60) - Duration::from_micros(1));
    assert_eq!([0, 1, 2].map(|id| net.held(id)), [[(10, 1)]; 3]);
    net.run_until(at(60));
    assert_eq!([0, 1, 2].map(|id| net.held(id)), [[]; 3]);
}

#[test]
fn a_late_old_version_loses_to_a_newer_contract_or_delete() {
    let mut net = subscribed(CONFIG, &[0, 1]);
    net.announce(0, contract(10, 2));
    net.inject(0, 1, Message::Update { key: KEY, update: contract(10, 1) });
    net.settle();
    assert_eq!(net.held(2), [(10, 2)]);

    net.announce(0, delete(10, 3));
    net.inject(0, 1, Message::Update { key: KEY, update: contract(10, 2) });
    net.settle();
    assert_eq!([net.held(1), net.held(2)], [[]; 2]);
    assert_eq!(net.counts(1), [("outdated", 2)]);
}

#[test]
fn a_delete_that_overtakes_the_birth_still_wins() {
    let mut net = subscribed(CONFIG, &[0]);
    net.link = Box::new(|sent| vec![if sent.at == at(0) { secs(5) } else { Duration::ZERO }]);
    net.announce(0, contract(11, 1));
    net.run_until(at(1));
    net.announce(0, delete(11, 2));
    net.run_until(at(5));
    assert_eq!((net.held(1), net.counts(1)), (vec![(10, 1)], vec![("outdated", 1)]));
}

#[test]
fn an_ended_version_is_remembered_for_the_transit_bound_and_no_longer() {
    let mut net = subscribed(never_cut_off(), &[0]);
    for (arrives, held) in [(309, vec![]), (310, vec![(10, 1)])] {
        net.run_until(at(arrives));
        net.inject(0, 1, Message::Update { key: KEY, update: contract(10, 1) });
        assert_eq!(net.held(1), held);
    }
}

#[test]
fn no_life_is_not_for_ever_and_too_much_is_cut() {
    let mut net = subscribed(CONFIG, &[0]);
    for (replica, life) in [(11, Duration::ZERO), (12, Duration::MAX)] {
        net.inject(0, 1, Message::Update { key: KEY, update: contract_for(life, replica, 1) });
    }
    assert_eq!(net.replicas(1, KEY), [10, 12].into());
    assert_eq!(net.contracts(1, KEY)[&12].lifetime(), secs(48 * 3_600));
    assert_eq!(net.counts(1), [("expired", 1)]);
}

#[test]
fn a_new_epoch_wins_at_once() {
    let mut net = after_a_restart();
    speak(&mut net, 1, &mut boot(1, 7, at(300)));
    assert_eq!(net.held(2), [(10, 7)]);
}

#[test]
fn a_replica_that_forgot_its_epoch_is_heard_once_the_old_contract_is_forgotten() {
    let mut net = after_a_restart();
    speak(&mut net, 1, &mut boot(0, 7, at(300)));
    net.run_until(at(539));
    assert_eq!(net.held(2), [(10, 5)]);
    net.run_until(at(540) + CONFIG.max_transit + secs(4));
    assert_eq!(net.held(2), [(10, 7)]);
}

#[test]
fn a_contract_issued_just_before_a_counter_wraps_ends_on_time_and_stays_ended() {
    let (issued, routes) = (u32::MAX - 1_000, |_: &Key| Hop::Authority);
    let (mut clock, mut node) =
        (WrappingClock::new(issued), Node::<Key, Id, 1, 1, 1>::new(CONFIG, 0));
    let now = clock.now(issued);
    node.publish(KEY, boot(0, 5, now).poll_update(now).unwrap(), now, &routes).unwrap();

    let mut pick_after = |millis| {
        let now = clock.now(issued.wrapping_add(millis));
        node.cache(&KEY).unwrap().pick(now, &mut rng())
    };
    assert_eq!([2_000, 299_999, 300_000].map(&mut pick_after), [Some(10), Some(10), None]);
    let once_more_round = [1 << 30, 2 << 30, 3 << 30, 0];
    assert_eq!(once_more_round.map(pick_after), [None; 4]);
}

#[test]
fn a_shortening_stamped_before_the_last_pick_takes_effect() {
    let (mut balancer, rng) = (Balancer::<u8, 1>::new(Policy::MaxCap), &mut rng());
    let contract = |life| Contract::new(Rate::per_second(1), secs(life));
    balancer.insert(1, contract(60), at(0)).unwrap();
    assert_eq!(balancer.pick(at(10), rng), Some(1));
    balancer.insert(1, contract(1), at(8)).unwrap();
    assert_eq!(balancer.pick(at(10), rng), None);
}

#[test]
fn a_renewal_stamped_just_before_the_last_pick_is_picked_again() {
    let (mut balancer, mut replica) = (Balancer::<Id, 1>::new(Policy::MaxCap), boot(0, 5, at(0)));
    balancer.apply(&replica.poll_update(at(0)).unwrap(), at(0)).unwrap();
    assert_eq!(balancer.pick(at(300), &mut rng()), None);
    balancer.apply(&replica.poll_update(at(299)).unwrap(), at(299)).unwrap();
    assert_eq!(balancer.pick(at(301), &mut rng()), Some(10));
}
