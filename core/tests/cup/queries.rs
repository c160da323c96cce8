//! Queries climb and updates descend, with nothing going wrong.

use max_cap::cup::{Event, Hop};

use crate::support::*;

#[test]
fn the_authority_answers_itself_without_a_message() {
    let mut net = serving(CONFIG, &[0]);
    assert!(net.ask(0));
    assert_eq!(net.held(0), [(10, 1)]);
    assert_eq!(net.traffic(), []);
}

#[test]
fn a_query_climbs_and_its_answer_is_cached_on_the_way_down() {
    let mut net = serving(CONFIG, &[0, 1]);
    assert!(!net.ask(2));
    assert_eq!(net.traffic(), [(2, Query, 1), (1, Query, 0), (0, Response, 1), (1, Response, 2)]);
    assert_eq!(net.events, [(2, Event::Answered(KEY), at(0))]);
    assert!(net.ask(2) && net.ask(1));
    assert_eq!(net.traffic(), []);
}

#[test]
fn queries_that_meet_go_on_as_one() {
    let mut net = serving(CONFIG, &[0, 1, 1]);
    for id in [2, 2, 3, 1, 3] {
        assert_eq!(net.request(id, KEY), Ok(false));
    }
    net.settle();
    for id in 1..=3 {
        assert_eq!(net.times_of(id, Query), [at(0)]);
        assert_eq!(net.events_at(id), [(Event::Answered(KEY), at(0))]);
    }
}

#[test]
fn a_query_stops_at_the_first_current_cache() {
    let mut net = serving(CONFIG, &[0, 1]);
    net.ask(1);
    net.sent.clear();
    net.ask(2);
    assert_eq!(net.traffic(), [(2, Query, 1), (1, Response, 2)]);
}

#[test]
fn updates_go_only_to_neighbours_that_asked() {
    let mut net = serving(CONFIG, &[0, 0, 1, 1]);
    net.ask(3);
    net.sent.clear();
    net.announce(0, contract(11, 1));
    assert_eq!(net.traffic(), [(0, Push, 1), (1, Push, 3)]);
}

#[test]
fn birth_refresh_and_delete_cross_from_one_branch_to_another() {
    let mut net = serving(CONFIG, &[0, 0, 1, 2]);
    net.ask(4);
    net.announce(3, contract(11, 1));
    assert_eq!(net.held(4), [(10, 1), (11, 1)]);

    net.run_until(at(100));
    net.announce(3, contract(11, 2));
    assert_eq!(net.contracts(4, KEY)[&11].lifetime(), secs(300));

    net.announce(3, delete(11, 3));
    assert_eq!(net.held(4), [(10, 1)]);
}

#[test]
fn a_publication_is_acknowledged_hop_by_hop_and_sent_once() {
    let mut net = serving(CONFIG, &[0, 1]);
    net.announce(2, contract(11, 1));
    net.run_until(at(100));
    assert_eq!(net.traffic(), [(2, Publish, 1), (1, Ack, 2), (1, Publish, 0), (0, Ack, 1)]);
}

#[test]
fn a_publication_that_passed_through_is_not_taken_for_the_whole_answer() {
    let mut net = serving(CONFIG, &[0, 1]);
    net.announce(2, contract(11, 1));
    assert!(!net.ask(1));
    assert_eq!(net.held(1), [(10, 1), (11, 1)]);
}

#[test]
fn timely_refreshes_leave_nothing_to_ask() {
    let mut net = subscribed(never_cut_off(), &[0, 1]);
    for round in 1..=10 {
        net.run_until(at(240 * round));
        net.announce(0, contract(10, 1 + round as u32));
        let mut traffic = net.traffic();
        traffic.retain(|&(_, kind, _)| kind != Renewal);
        assert_eq!(traffic, [(0, Push, 1), (1, Push, 2)]);
    }
}

#[test]
fn an_empty_answer_is_good_for_four_seconds() {
    let mut net: Net = Net::new(CONFIG, tree(&[0]));
    net.ask(1);
    assert_eq!(net.events, [(1, Event::Empty(KEY), at(0))]);
    net.run_until(at(3));
    assert!(net.ask(1));
    net.run_until(at(4));
    assert!(!net.ask(1));
}

#[test]
fn a_birth_reaches_those_who_had_an_empty_answer() {
    let mut net: Net = Net::new(CONFIG, tree(&[0, 1]));
    net.ask(2);
    net.run_until(at(30));
    net.announce(0, contract(10, 1));
    assert!(net.ask(2));
    assert_eq!(net.held(2), [(10, 1)]);
}

#[test]
fn an_answer_of_deletes_and_ended_contracts_is_empty() {
    let mut net = serving(CONFIG, &[0]);
    net.announce(0, contract_for(secs(5), 11, 1));
    net.announce(0, delete(10, 2));
    net.run_until(at(5));
    net.ask(1);
    assert_eq!(net.events, [(1, Event::Empty(KEY), at(5))]);
}

#[test]
fn each_key_has_its_own_authority_interest_and_contracts() {
    let mut net = serving(CONFIG, &[0, 1]);
    for (id, hop) in (0..).zip([Hop::Via(1), Hop::Via(2), Hop::Authority]) {
        net.host(id).hops[1] = hop;
    }
    net.announce_for(1, 1, contract(10, 7));
    net.ask_for(0, 1);
    net.ask(2);
    net.sent.clear();

    net.announce_for(2, 1, delete(10, 8));
    assert_eq!(net.traffic(), [(2, Push, 1), (1, Push, 0)]);
    for id in 0..3 {
        assert_eq!((net.replicas(id, KEY), net.replicas(id, 1)), ([10].into(), [].into()));
    }
}
