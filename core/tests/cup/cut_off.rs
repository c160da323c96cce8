//! Giving up the updates of a key that is no longer asked for.

use max_cap::Rate;
use max_cap::cup::{Config, CutOff, Message, Part};

use crate::support::*;

fn cut_off(cut_off: CutOff) -> Config {
    let mut config = CONFIG;
    config.cut_off = cut_off;
    config
}

fn push_depth(depth: u16) -> Config {
    let mut config = never_cut_off();
    config.push_depth = Some(depth);
    config
}

/// The fewest requests that keep the end of a chain subscribed, counted over 100 s.
fn requests_needed(config: Config, depth: Id) -> usize {
    let stays = |&requests: &usize| {
        let mut net = serving(config, &Vec::from_iter(0..depth));
        net.run_until(at(1));
        (0..requests).for_each(|_| _ = net.ask(depth));
        net.run_until(at(100));
        net.announce(0, contract(10, 2));
        net.times_of(depth, ClearBit).is_empty()
    };
    (1..100).find(stays).unwrap()
}

#[test]
fn second_chance_ends_after_two_intervals_with_no_query() {
    let mut net = subscribed(CONFIG, &[0]);
    for second in 1..=130 {
        net.run_until(at(second));
        net.announce(0, contract(10, 1 + second as u32));
    }
    assert_eq!(net.times_of(1, ClearBit), [at(120)]);
    assert_eq!(net.times_of(0, Push).last(), Some(&at(120)));
}

#[test]
fn never_keeps_a_key_that_was_asked_for_once() {
    let mut net = subscribed(never_cut_off(), &[0]);
    net.run_until(at(86_400));
    net.announce(0, contract(11, 1));
    assert_eq!(net.held(1), [(11, 1)]);
}

#[test]
fn the_linear_threshold_grows_with_each_hop() {
    let config = cut_off(CutOff::Linear(Rate::from_thousandths(50)));
    assert_eq!([1, 2, 3, 4].map(|depth| requests_needed(config, depth)), [5, 10, 15, 20]);
}

#[test]
fn the_logarithmic_threshold_grows_as_the_depth_doubles() {
    let config = cut_off(CutOff::Logarithmic(Rate::from_thousandths(50)));
    assert_eq!(
        [1, 2, 3, 4, 7, 8].map(|depth| requests_needed(config, depth)),
        [5, 10, 10, 15, 15, 20]
    );
}

#[test]
fn clear_bit_climbs_to_the_authority() {
    let mut net = subscribed(CONFIG, &[0, 1, 2]);
    net.run_until(at(120));
    net.announce(0, contract(10, 2));
    assert_eq!(net.traffic()[3..], [(3, ClearBit, 2), (2, ClearBit, 1), (1, ClearBit, 0)]);
    net.announce(0, contract(10, 3));
    assert_eq!(net.traffic(), []);
}

#[test]
fn clear_bit_stops_at_a_popular_node_or_another_set_bit() {
    for popular in [1, 3] {
        let mut net = subscribed(CONFIG, &[0, 1, 1]);
        net.run_until(at(100));
        net.ask(popular);
        net.run_until(at(120));
        net.announce(0, contract(10, 2));
        assert_eq!(net.times_of(2, ClearBit), [at(120)]);
        net.announce(0, contract(10, 3));
        assert_eq!((net.held(popular), net.held(2)), (vec![(10, 3)], vec![(10, 2)]));
    }
}

#[test]
fn a_lost_clear_bit_is_provoked_again_by_the_next_update() {
    let mut net = subscribed(CONFIG, &[0]);
    net.lose_the_next(ClearBit);
    net.run_until(at(120));
    (2..6).for_each(|sequence| net.announce(0, contract(10, sequence)));
    assert_eq!(net.traffic(), [(0, Push, 1), (1, ClearBit, 0)].repeat(2));
}

#[test]
fn the_next_request_is_answered_from_the_cache_and_subscribes_again() {
    let mut net = subscribed(CONFIG, &[0, 1]);
    net.run_until(at(120));
    net.announce(0, contract(10, 2));
    net.announce(0, contract(11, 1));
    assert_eq!(net.held(2), [(10, 2)]);
    assert!(net.ask(2));
    net.announce(0, contract(12, 1));
    assert_eq!(net.held(2), [(10, 2), (11, 1), (12, 1)]);
}

#[test]
fn a_key_that_nobody_wants_falls_silent_with_no_update_to_prompt_it() {
    let mut net = subscribed(CONFIG, &[0]);
    net.run_until(at(3_600));
    assert_eq!(net.traffic(), [(1, ClearBit, 0)]);
    assert_eq!(net.host(1).node.next_deadline(), None);
}

#[test]
fn push_depth_zero_is_plain_caching_until_the_first_contract_ends() {
    let mut net = subscribed(push_depth(0), &[0, 1]);
    net.run_until(at(240));
    net.announce(0, contract(10, 2));
    net.run_until(at(299));
    assert!(net.ask(2));
    assert_eq!((net.held(2), net.traffic()), (vec![(10, 1)], vec![]));

    net.run_until(at(300));
    assert!(!net.ask(2));
    assert_eq!(net.held(2), [(10, 2)]);
}

#[test]
fn updates_stop_at_the_push_depth() {
    let mut net = subscribed(push_depth(2), &[0, 1, 2]);
    net.announce(0, contract(10, 2));
    assert_eq!(net.traffic(), [(0, Push, 1), (1, Push, 2)]);
}

#[test]
fn a_response_that_nobody_asked_for_cannot_move_a_node_past_the_push_depth() {
    let mut net = subscribed(push_depth(2), &[0, 1]);
    net.inject(0, 1, Message::Response { key: KEY, part: Part::new(0..0, 0, 9), update: None });
    net.announce(0, contract(10, 2));
    assert_eq!(net.held(2), [(10, 2)]);
}

#[test]
fn a_node_that_a_route_change_puts_past_the_push_depth_still_learns_of_births() {
    let mut config = CONFIG;
    config.push_depth = Some(2);
    let mut net = subscribed(config, &[0, 1, 0, 3]);
    net.serve(3, 11, 5);
    // Node 4 is not told that it is now four hops away, and hears each refresh of replica 11.
    net.announce(0, delete(10, 2));
    net.reroute(3, max_cap::cup::Hop::Via(2));
    net.settle();
    net.serve(0, 12, 5);
    net.keep_asking(&[4], at(600));
    assert_eq!(net.held(4), [(11, 5), (12, 5)]);
}
