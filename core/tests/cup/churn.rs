//! Neighbours and authorities that come, go and restart.

use max_cap::cup::{Event, Hop, Message};

use crate::support::*;

#[test]
fn a_neighbour_that_is_down_gets_no_updates_but_its_contract_runs_on() {
    let mut net = subscribed(CONFIG, &[0, 0]);
    net.announce(2, contract(2, 1));
    net.announce_down(0, 2);
    net.sent.clear();
    net.announce(0, contract(10, 2));
    assert_eq!(net.traffic(), [(0, Push, 1)]);
    assert_eq!(net.held(1), [(2, 1), (10, 2)]);
}

#[test]
fn interest_follows_the_route_to_a_new_neighbour() {
    let mut net = serving(CONFIG, &[0, 0, 1]);
    net.ask(3);
    net.reroute(3, Hop::Via(2));
    assert!(net.ask(3), "the cache answers meanwhile");
    net.sent.clear();
    net.announce(0, contract(10, 2));
    let traffic = net.traffic();
    assert!(traffic.contains(&(2, Push, 3)) && !traffic.contains(&(1, Push, 3)), "{traffic:?}");
}

#[test]
fn an_unchanged_route_sends_nothing() {
    let mut net = subscribed(CONFIG, &[0, 1]);
    (0..3).for_each(|id| net.announce_routes(id));
    assert_eq!(net.traffic(), []);
}

#[test]
fn a_retry_finds_a_route_that_was_not_announced() {
    let mut net: Net = Net::new(CONFIG, [Hop::Authority, Hop::Unknown]);
    net.ask(1);
    net.announce(1, contract(11, 1));
    net.run_until(at(2));
    net.host(1).hops = [Hop::Via(0); 2];
    net.run_until(at(3));
    assert_eq!(net.events, [(1, Event::Answered(KEY), at(3))]);
    assert_eq!(net.held(0), [(11, 1)]);
}

#[test]
fn flapping_routes_do_not_put_off_a_timeout() {
    let mut net = serving(CONFIG, &[0, 0]);
    net.lose(|_| true);
    net.ask(2);
    for second in 1..=19 {
        net.reroute(2, Hop::Via(second as Id % 2));
        net.run_until(at(second));
    }
    assert_eq!(net.events, [(2, Event::TimedOut(KEY), at(19))]);
}

#[test]
fn a_routing_loop_ends_in_a_timeout_and_carries_no_update_round() {
    let mut net: Net = Net::new(CONFIG, [Hop::Via(1), Hop::Via(2), Hop::Via(0)]);
    net.ask(0);
    net.run_until(at(19));
    assert_eq!(net.events, [(0, Event::TimedOut(KEY), at(19))]);
    net.announce(0, contract(10, 1));
    assert!(
        (0..3).all(|id| net.times_of(id, Publish).len() <= 1 && net.times_of(id, Push).len() <= 1)
    );
}

#[test]
fn an_old_authority_hands_its_contracts_and_deletes_to_the_new_one() {
    let mut net: Net = Net::new(CONFIG, [Hop::Authority, Hop::Authority, Hop::Via(0)]);
    net.announce(0, contract(10, 1));
    net.announce(0, delete(11, 2));
    net.ask(2);
    net.run_until(at(100));
    net.reroute(0, Hop::Via(1));
    net.settle();
    assert_eq!(net.contracts(1, KEY)[&10].lifetime(), secs(200));
    assert!(net.publish(1, KEY, contract(11, 1)).is_err());

    net.announce(1, contract(12, 1));
    assert_eq!(net.held(2), [(10, 1), (12, 1)], "the old one now relays");
}

#[test]
fn the_heir_of_a_dead_authority_learns_from_its_neighbours() {
    let mut net = serving(CONFIG, &[0, 0, 1]);
    net.ask(2);
    net.lose(|sent| sent.to == 0);
    net.host(1).hops = [Hop::Authority; 2];
    net.host(2).hops = [Hop::Via(1); 2];
    (1..=2).for_each(|id| net.announce_down(id, 0));
    net.settle();
    net.ask(3);
    assert_eq!(net.held(3), [(10, 1)]);
}

#[test]
fn a_node_that_becomes_the_authority_ends_every_wait() {
    let mut net = serving(CONFIG, &[0, 1]);
    net.lose(|sent| sent.to == 0);
    net.ask(1);
    net.ask(2);
    net.reroute(1, Hop::Authority);
    net.settle();
    assert_eq!(net.events, [1, 2].map(|id| (id, Event::Empty(KEY), at(0))));
}

#[test]
fn contracts_outlive_a_dead_authority_to_their_end() {
    let mut net = subscribed(never_cut_off(), &[0]);
    net.lose(|_| true);
    net.run_until(at(299));
    assert!(net.ask(1));
    net.run_until(at(300));
    assert!(!net.ask(1));
    net.run_until(at(319));
    assert!(matches!(net.events[..], [(1, Event::TimedOut(KEY), _)]));
}

#[test]
fn an_authority_that_is_known_to_have_restarted_is_refilled_at_once() {
    let mut net = subscribed(CONFIG, &[0]);
    net.restart(0);
    net.announce_down(1, 0);
    net.settle();
    net.announce(0, contract(11, 1));
    assert_eq!([net.held(0), net.held(1)], [[(10, 1), (11, 1)]; 2]);
}

#[test]
fn a_restart_that_nobody_notices_is_made_good_within_a_lifetime() {
    for restarted in [0, 1] {
        let mut net = subscribed(never_cut_off(), &[0, 1]);
        net.restart(restarted);
        net.announce(0, contract(11, 1));
        assert_eq!(net.held(2), [(10, 1)]);
        net.run_until(at(240));
        net.announce(0, contract(10, 2));
        net.run_until(at(282));
        assert_eq!(net.held(2), [(10, 2), (11, 1)]);
    }
}

#[test]
fn a_lifetime_of_silence_renews_the_subscription_of_an_empty_cache() {
    let mut net: Net = Net::new(never_cut_off(), tree(&[0]));
    net.ask(1);
    net.restart(0);
    net.announce(0, contract(10, 1));
    net.run_until(at(282));
    assert_eq!(net.held(1), [(10, 1)]);
}

#[test]
fn only_the_next_hop_is_heeded_and_others_are_told_to_stop() {
    let mut net = subscribed(CONFIG, &[0, 0]);
    net.inject(2, 1, Message::Update { key: KEY, update: delete(10, 2) });
    net.inject(0, 1, Message::Update { key: 1, update: sign(1, &contract(11, 1)) });
    assert_eq!(net.traffic(), [(1, ClearBit, 2), (1, ClearBit, 0)]);
    assert_eq!((net.held(1), net.replicas(1, 1)), (vec![(10, 1)], [].into()));
    assert_eq!(net.counts(1), [("misdirected", 2)]);
}
