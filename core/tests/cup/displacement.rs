//! Keys with more replicas than a node has slots.

use max_cap::Rejected;
use max_cap::cup::{Error, Event, Publication};

use crate::support::*;

/// The authority's four slots hold replicas 10 to 13 of this capacity, which node 1 serves.
fn full(config: max_cap::cup::Config, capacity: u32, parents: &[Id]) -> Net {
    let mut net = Net::new(config, tree(parents));
    (10..14).for_each(|replica| net.serve(1, replica, capacity));
    net
}

#[test]
fn a_larger_newcomer_gets_in_at_once_and_the_displaced_replica_is_told() {
    for capacity in [0, 1] {
        let mut net = full(CONFIG, capacity, &[0, 0, 0]);
        net.ask(3);
        net.serve(2, 20, 1_000);
        assert_eq!(net.held(3), [(11, capacity), (12, capacity), (13, capacity), (20, 1_000)]);
        assert_eq!(net.host(1).node.publication(KEY), Some(Publication::Displaced));
        assert_eq!(net.events_at(1), [(Event::Unpublished(KEY), at(0))]);
        net.run_until(at(3_599));
        assert_eq!([1, 2].map(|id| net.times_of(id, Publish).len()), [4 * 15, 15]);
    }
}

#[test]
fn a_replica_that_is_refused_hears_of_it_across_relays_and_gets_in_when_there_is_room() {
    let mut net = full(CONFIG, 5, &[0, 0, 2, 3]);
    net.serve(4, 20, 5);
    assert_eq!(net.host(4).node.publication(KEY), Some(Publication::Refused));
    assert_eq!(net.publish(0, KEY, contract(21, 1)), Err(Error::Rejected(Rejected::Full)));
    net.withdraw(1, 10);
    net.run_until(at(240));
    assert_eq!(net.host(4).node.publication(KEY), Some(Publication::Taken));
    assert_eq!(net.times_of(4, Publish), [at(0), at(240)]);
}

#[test]
fn a_crowd_of_liars_cannot_take_the_incumbents_slots() {
    for (incumbent_slots, honest) in [(0, 0), (2, 2), (u16::MAX, 4)] {
        let mut config = CONFIG;
        config.incumbent_slots = incumbent_slots;
        let mut net = full(config, 5, &[0, 0]);
        (20..40).for_each(|liar| net.serve(2, liar, 1_000 * liar));
        net.run_until(at(1_000));
        assert_eq!(net.replicas(0, KEY).range(..20).count(), honest);
    }
}

#[test]
fn a_delete_is_sent_although_a_birth_has_taken_its_slot() {
    for (publisher, count) in [(0, 1), (0, 4), (1, 1), (1, 4)] {
        let mut net: Net = Net::new(CONFIG, tree(&[0, 0]));
        (10..14).for_each(|replica| net.announce(publisher, contract(replica, 1)));
        net.ask(2);
        net.set_stalled(publisher, true);
        (10..10 + count).for_each(|replica| net.announce(publisher, delete(replica, 2)));
        (20..20 + count).for_each(|replica| net.announce(publisher, contract(replica, 1)));
        net.set_stalled(publisher, false);
        net.run_until(at(1));
        let expected = (10 + count..14).chain(20..20 + count).collect();
        assert_eq!(net.replicas(2, KEY), expected, "{count} at {publisher}");
    }
}

#[test]
fn a_node_that_could_not_send_an_update_does_not_accept_it() {
    let mut net = Net::<1, 1, 1>::new(CONFIG, tree(&[0]));
    net.rebuild(0, sized::<1, 8, 1>);
    net.set_stalled(1, true);
    let results: Vec<_> =
        (1..=6).map(|replica| net.publish(1, KEY, contract(replica, replica))).collect();
    assert_eq!(results, [Ok(()), Ok(()), Ok(()), Ok(()), Ok(()), Err(Error::Backlog)]);
    net.set_stalled(1, false);
    net.settle();
    net.announce(1, contract(6, 6));
    assert_eq!(net.held(0).len(), 6);
}

#[test]
fn a_small_node_keeps_the_largest_and_refills_a_slot_that_frees() {
    let mut net = Net::<1, 16, 4>::new(CONFIG, tree(&[0]));
    net.rebuild(1, sized::<1, 2, 1>);
    [3, 9, 1, 7, 2, 8, 4].into_iter().for_each(|size| net.serve(0, size, size));
    net.ask(1);
    assert_eq!(net.held(1), [(8, 8), (9, 9)]);
    net.withdraw(0, 9);
    net.run_until(at(4));
    assert_eq!(net.held(1), [(7, 7), (8, 8)]);
}

#[test]
fn a_small_relay_passes_on_what_it_cannot_keep() {
    let mut net = Net::<1, 16, 4>::new(never_cut_off(), tree(&[0, 1]));
    net.rebuild(1, sized::<1, 2, 1>);
    net.ask(2);
    (1..=4).rev().for_each(|size| net.serve(0, size, 10 * size));
    (5..=8).for_each(|size| net.serve(2, size, size));
    for minute in 0..60 {
        net.run_until(at(60 * minute));
        assert_eq!([0, 1, 2].map(|id| net.held(id).len()), [8, 2, 8]);
    }
    net.withdraw(0, 1);
    net.withdraw(2, 5);
    assert_eq!([0, 1, 2].map(|id| net.held(id).len()), [6, 2, 6]);
}

#[test]
fn a_dead_parent_does_not_shut_a_larger_replica_out_of_an_island() {
    let mut net: Net = Net::new(CONFIG, tree(&[0, 1]));
    net.set_asleep(0, true);
    (10..18).for_each(|replica| net.serve(1, replica, 1));
    net.keep_asking(&[2], at(60));
    net.serve(1, 20, 1_000);
    assert!(net.replicas(2, KEY).contains(&20));
}

#[test]
fn a_displaced_replica_is_told_across_a_relay_that_has_displaced_it_too() {
    let mut net: Net = Net::new(CONFIG, tree(&[0, 1, 1]));
    (10..14).for_each(|replica| net.serve(2, replica, 1));
    net.serve(3, 20, 1_000);
    assert_eq!(net.events, [(2, Event::Unpublished(KEY), at(0))]);
}

#[test]
fn what_a_small_relay_could_not_pass_on_goes_up_when_its_parent_returns() {
    let mut net = Net::<1, 16, 4>::new(CONFIG, tree(&[0, 1]));
    net.rebuild(1, sized::<1, 2, 1>);
    net.lose(|sent| sent.to == 0 && sent.at < at(80));
    for replica in 0..6 {
        net.serve(2, 10 + replica, 9 - replica);
        net.run_until(net.now + secs(12));
    }
    net.run_until(at(120));
    assert_eq!(net.held(0).len(), 6);
}
