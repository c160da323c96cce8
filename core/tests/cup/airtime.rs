//! What bounds a node's traffic: back-off, answers that end repeats, and interest that ends.

use max_cap::cup::{Config, CutOff, Event, Hop, Message, Publication};
use max_cap::{Duration, Policy};

use crate::support::*;

const HOUR: u64 = 3_600;

#[test]
fn a_relay_on_a_thin_link_keeps_its_client_fed_when_its_parent_dies() {
    for policy in [Policy::MaxCap, Policy::AvailCap] {
        let mut net: Net = Net::new(Config::new(policy), tree(&[0, 1]));
        net.host(1).pace = secs(1);
        (10..14).for_each(|replica| net.serve(1, replica, 5));
        net.keep_asking(&[2], at(100));
        net.set_asleep(0, true);
        net.sent.clear();
        for second in 101..100 + HOUR {
            assert_eq!(net.keep_asking(&[2], at(second)), []);
            assert_eq!(net.held(2).len(), 4, "at {second} s");
        }
        assert!(net.count_to(0) < 260, "{} to the dead", net.count_to(0));
    }
}

#[test]
fn the_back_off_is_the_neighbours_and_grows_to_the_ceiling_that_the_host_sets() {
    for (ceiling, most) in [(16, 225), (600, 6)] {
        let mut config = CONFIG;
        config.max_back_off = secs(ceiling);
        let mut net = Net::<8, 4, 4>::new(config, tree(&[0]));
        net.lose(|_| true);
        for second in 0..2 * HOUR {
            if second == HOUR {
                net.sent.clear();
            }
            (0..8).for_each(|key| _ = net.request(1, key));
            net.run_until(at(second + 1));
        }
        assert!((most - 1..=most + 1).contains(&net.count_to(0)), "{}", net.count_to(0));
    }
}

#[test]
fn keys_take_turns_at_a_silent_neighbour_and_one_answer_frees_them_all() {
    let mut net = Net::<3, 4, 4>::new(CONFIG, tree(&[0]));
    (0..3).for_each(|key| net.announce_for(0, key, contract(10, 1)));
    let is_for = |sent: &Datagram, wanted| matches!(sent.messages[0], Message::Query { key, .. } if key == wanted);
    net.lose(move |sent| {
        sent.at < at(60) || (sent.at < at(110) && (is_for(sent, 0) || is_for(sent, 1)))
    });
    (0..3).for_each(|key| _ = net.request(1, key));
    net.run_until(at(109));
    assert_eq!([0, 1, 2].map(|key| net.replicas(1, key).len()), [0, 0, 1]);
    net.run_until(at(119));
    assert!(net.count_to(0) < 40);
}

#[test]
fn an_idle_leaf_that_changes_parent_publishes_each_outdated_contract_once() {
    let mut net = Net::<1, 16, 4>::new(Config::new(Policy::AvailCap), tree(&[0, 0, 1]));
    (10..26).for_each(|replica| net.serve(0, replica, 5));
    net.ask(3);
    net.keep_asking(&[2], at(130));
    net.sent.clear();
    net.reroute(3, Hop::Via(2));
    net.keep_asking(&[2], at(600));
    assert_eq!((net.times_of(3, Publish).len(), net.times_of(2, Decline).len()), (16, 16));
}

#[test]
fn unanswered_publications_are_repeated_all_once_and_then_one_at_a_time() {
    let mut net = Net::<1, 16, 4>::new(CONFIG, tree(&[0]));
    net.lose(|sent| sent.at < at(100));
    (10..26).for_each(|replica| net.announce(1, contract(replica, 1)));
    net.run_until(at(99));
    assert!((32..48).contains(&net.count_to(0)), "{}", net.count_to(0));
    net.run_until(at(116));
    assert_eq!(net.held(0).len(), 16, "the first answer brings the rest");
}

#[test]
fn a_replica_hears_that_it_is_taken_or_outdated() {
    let mut net: Net = Net::new(CONFIG, tree(&[0, 1]));
    net.announce(0, contract(11, 5));
    net.publish(2, KEY, contract(11, 1)).unwrap();
    assert_eq!(net.host(2).node.publication(KEY), Some(Publication::Pending));
    net.settle();
    assert_eq!(net.host(2).node.publication(KEY), Some(Publication::Outdated));
    assert_eq!(net.events, [(2, Event::Unpublished(KEY), at(0))]);
    net.announce(2, contract(11, 6));
    assert_eq!(net.host(2).node.publication(KEY), Some(Publication::Taken));
}

#[test]
fn a_child_that_vanishes_is_sent_nothing_after_a_few_lifetimes() {
    for policy in [Policy::MaxCap, Policy::AvailCap] {
        let mut net: Net = Net::new(Config::new(policy), tree(&[0, 1]));
        net.serve(0, 10, 5);
        net.keep_asking(&[2], at(1_000));
        net.set_asleep(2, true);
        net.run_until(at(1_000 + HOUR));
        let last = net.sent.last().unwrap().at;
        assert!(last < at(1_000 + 4 * 300), "{last:?}");
        assert_eq!(net.counters(1).neighbours_expired, 1);
    }
}

#[test]
fn a_quiet_subscriber_keeps_its_whole_route_subscribed() {
    let mut net: Net = Net::new(CONFIG, tree(&[0, 1, 2, 3]));
    net.serve(0, 10, 5);
    for minute in 0..120 {
        net.run_until(at(60 * minute));
        net.ask(4);
    }
    assert_eq!(net.times_of(4, Query), [at(0)]);
    assert!((1..5).all(|id| net.times_of(id, Renewal).len() < 30 && net.counters(id).repairs == 0));
    net.withdraw(0, 10);
    assert_eq!(net.held(4), []);
}

#[test]
fn a_query_that_nobody_waits_for_ends_even_in_a_routing_loop() {
    let ring = [Hop::Via(1), Hop::Via(2), Hop::Via(0)];
    for (hops, has_replica) in
        [(&ring[..], false), (&ring[..], true), (&[Hop::Via(1), Hop::Via(0)], false)]
    {
        let mut net: Net = Net::new(CONFIG, hops.iter().copied());
        net.link = Box::new(|_| vec![Duration::from_millis(50)]);
        if has_replica {
            net.serve(1, 10, 5);
        }
        net.ask(0);
        net.run_until(at(1_500));
        assert!(net.sent.len() < 150, "{}", net.sent.len());
        net.sent.clear();
        net.run_until(at(HOUR));
        assert!(net.traffic().iter().all(|&(_, kind, _)| matches!(kind, Publish | Ack)));
    }
}

#[test]
fn a_key_that_is_never_cut_off_stops_retrying_when_nobody_waits() {
    let mut config = CONFIG;
    config.cut_off = CutOff::Never;
    let mut net = serving(config, &[0]);
    net.lose(|_| true);
    net.ask(1);
    net.run_until(at(HOUR));
    assert!(net.count_to(0) < 100, "{}", net.count_to(0));
}

#[test]
fn a_query_and_a_clear_bit_do_not_chase_each_other_round_a_loop() {
    let mut config = CONFIG;
    (config.cut_off, config.popularity_interval) = (CutOff::SecondChance, Duration::ZERO);
    let mut net: Net = Net::new(config, [Hop::Via(1), Hop::Via(2), Hop::Via(0), Hop::Via(0)]);
    net.link = Box::new(|_| vec![Duration::from_millis(50)]);
    net.inject(3, 0, Message::Query { key: KEY, resume: 0 });
    net.inject(3, 0, Message::ClearBit { key: KEY });
    net.run_until(at(HOUR));
    assert!(net.sent.len() < 300, "{}", net.sent.len());
}
