//! Nodes that cannot reach the authority, and nodes that have slept.

use max_cap::cup::{Event, Hop};

use crate::support::*;

#[test]
fn an_island_serves_what_it_knows_and_says_that_it_may_be_partial() {
    let mut net = serving(CONFIG, &[0, 1]);
    net.serve(0, 9, 1);
    net.lose(|sent| sent.to == 0 && sent.at < at(3_600));
    net.serve(1, 11, 5);
    let waits = net.keep_asking(&[1, 2], at(3_590));
    assert_eq!(waits.last(), Some(&at(18)));
    assert_eq!(net.events, [1, 2].map(|id| (id, Event::Answered(KEY), at(19))));
    assert!(net.host(1).node.is_partial(KEY) && net.host(2).node.is_partial(KEY));

    net.serve(1, 12, 7);
    assert_eq!(net.held(2), [(11, 5), (12, 7)], "updates flow");

    net.keep_asking(&[2], at(3_617));
    assert_eq!(net.held(2), [(9, 1), (11, 5), (12, 7)]);
    assert!(!net.host(1).node.is_partial(KEY) && !net.host(2).node.is_partial(KEY));
}

#[test]
fn an_island_with_no_replica_times_out_rather_than_call_the_key_empty() {
    let mut net = serving(CONFIG, &[0, 1]);
    net.lose(|sent| sent.to == 0);
    net.keep_asking(&[2], at(3_600));
    assert!(net.events.iter().all(|&(_, event, _)| event == Event::TimedOut(KEY)));
    assert!(net.count_to(0) < 250 && net.count_to(1) < 250 && net.count_to(2) < 250);

    net.serve(1, 11, 5);
    assert_eq!(net.events.last(), Some(&(2, Event::Answered(KEY), at(3_600))));
}

#[test]
fn a_node_with_no_route_serves_its_own_replica() {
    let mut net: Net = Net::new(CONFIG, [Hop::Unknown]);
    net.serve(0, 10, 5);
    assert_eq!(net.keep_asking(&[0], at(1_000)).len(), 19);
}

/// Node 1 holds a replica of 100 that is refreshed at 240 s, and a younger one of 1.
fn drowsy() -> Net {
    let mut net = Net::new(CONFIG, tree(&[0]));
    net.serve(0, 10, 100);
    net.run_until(at(180));
    net.serve(0, 11, 1);
    net.keep_asking(&[1], at(230));
    net.set_asleep(1, true);
    net
}

#[test]
fn a_node_whose_timer_ran_late_asks_for_what_it_missed() {
    for is_request_first in [false, true] {
        let mut net = drowsy();
        net.run_until(at(305));
        net.set_asleep(1, false);
        if is_request_first {
            assert_eq!(net.request(1, KEY), Ok(true));
            assert_eq!(net.times_of(1, Query).last(), Some(&at(305)));
        }
        net.settle();
        assert_eq!(net.held(1), [(10, 100), (11, 1)]);
    }
}

#[test]
fn a_node_that_is_told_that_it_slept_asks_though_no_timer_was_due() {
    let mut net = drowsy();
    net.withdraw(0, 10);
    net.run_until(at(235));
    net.set_asleep(1, false);
    net.tell(1, Input::Wake);
    net.settle();
    assert_eq!(net.held(1), [(11, 1)]);
}

#[test]
fn waking_cuts_a_long_back_off_short() {
    let mut config = CONFIG;
    config.max_back_off = secs(600);
    let mut net = Net::<2, 4, 4>::new(config, tree(&[0]));
    net.lose(|sent| sent.at < at(2_000));
    [0, 1].into_iter().for_each(|id| net.serve(id, 10 + id, 5));
    net.keep_asking(&[1], at(2_000));
    net.tell(1, Input::Wake);
    net.settle();
    assert_eq!([0, 1].map(|id| net.held(id).len()), [2, 2]);
}

#[test]
fn an_island_of_plain_caches_has_no_gaps() {
    let mut config = CONFIG;
    config.push_depth = Some(0);
    let mut net: Net = Net::new(config, tree(&[0, 1, 2]));
    net.set_asleep(0, true);
    net.serve(1, 10, 5);
    net.keep_asking(&[3], at(60));
    assert_eq!(net.keep_asking(&[3], at(3_600)), []);
}
