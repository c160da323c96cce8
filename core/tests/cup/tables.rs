//! What being full does to each table.

use max_cap::Rejected;
use max_cap::cup::{Error, Event, Hop, Message, Node, Part, Publication};

use crate::support::*;

#[test]
fn a_node_for_a_small_device_takes_under_eight_kibibytes() {
    // Pointers and lengths are no wider on a microcontroller than here.
    assert!(size_of::<Node<u32, u32, 4, 16, 8>>() < 8 * 1_024);
}

#[test]
fn the_key_longest_unasked_is_evicted_and_its_updates_are_stopped() {
    let mut net: Net = Net::new(CONFIG, tree(&[0]));
    for (second, key) in [(0, 0), (1, 1), (2, 0)] {
        net.run_until(at(second));
        net.ask_for(1, key);
    }
    net.sent.clear();
    net.ask_for(1, 2);
    assert_eq!(net.sent[0].messages, [Message::ClearBit { key: 1 }]);
    assert_eq!(
        [0, 1, 2].map(|key| net.host(1).node.contracts(key, at(0)).is_some()),
        [true, false, true]
    );
    assert_eq!(net.counts(1), [("keys_evicted", 1)]);
}

#[test]
fn a_key_that_a_neighbour_wants_is_evicted_last() {
    let mut net = subscribed(CONFIG, &[0, 1]);
    net.run_until(at(1));
    (1..=2).for_each(|key| _ = net.ask_for(1, key));
    net.announce(0, contract(10, 2));
    assert_eq!(net.held(2), [(10, 2)]);
}

#[test]
fn a_waiting_requester_and_an_undelivered_publication_pin_their_keys() {
    let mut net = serving(CONFIG, &[0]);
    net.lose(|_| true);
    net.announce(1, contract(11, 1));
    net.ask_for(1, 1);
    assert_eq!(net.request(1, 2), Err(Error::KeysFull));
    assert_eq!(net.publish(1, 2, sign(2, &contract(11, 1))), Err(Error::KeysFull));
    assert_eq!(net.counts(1), [("keys_full", 2)]);

    net.run_until(at(19));
    assert_eq!(net.request(1, 2), Ok(false));
    assert_eq!(net.held(1), [(11, 1)]);
}

#[test]
fn an_authority_never_evicts_live_contracts() {
    let mut net = serving(CONFIG, &[0]);
    net.announce_for(0, 1, contract(10, 1));
    net.ask_for(1, 2);
    net.run_until(at(19));
    assert_eq!(net.events, [(1, Event::TimedOut(2), at(19))]);
    assert_eq!(net.counts(0), [("keys_full", 6)]);
}

#[test]
fn a_key_stays_until_its_event_is_taken() {
    let (mut node, routes) = (Node::<Key, Id, 1, 1, 1>::new(CONFIG, 0), |_: &Key| Hop::Via(0));
    node.request(KEY, at(0), &routes).unwrap();
    let empty = Message::Response { key: KEY, part: Part::new(0..0, 0, 0), update: None };
    node.handle_message(0, empty, at(0), &routes);
    assert_eq!(node.request(1, at(0), &routes).err(), Some(Error::KeysFull));
    assert_eq!(node.poll_event(), Some(Event::Empty(KEY)));
    assert!(node.request(1, at(0), &routes).is_ok());
}

#[test]
fn a_delete_keeps_its_slot_while_another_is_free() {
    let mut net = Net::<1, 2, 1>::new(CONFIG, tree(&[]));
    net.announce(0, delete(10, 2));
    net.announce(0, contract(11, 1));
    assert_eq!(net.publish(0, KEY, contract(10, 1)), Err(Error::Rejected(Rejected::Outdated)));
    net.announce(0, contract(12, 1));
    assert_eq!(net.counts(0), [("outdated", 1), ("replicas_displaced", 1)]);
}

#[test]
fn an_answer_larger_than_the_cache_is_not_taken_for_empty() {
    let mut net = Net::<1, 2, 1>::new(CONFIG, tree(&[0]));
    net.lose(|_| true);
    net.ask(1);
    for (slot, update) in (0..).zip([delete(10, 1), delete(11, 1), delete(12, 1), contract(13, 1)])
    {
        let part = Part::new(slot..slot + 1, 4, 0);
        net.inject(0, 1, Message::Response { key: KEY, part, update: Some(update) });
    }
    assert_eq!(net.events, [(1, Event::Answered(KEY), at(0))]);
}

#[test]
fn a_neighbour_that_loses_its_place_is_told_and_asks_again_ever_later() {
    let mut net = Net::<1, 1, 2>::new(never_cut_off(), tree(&[0, 0, 0]));
    net.announce(0, contract(10, 1));
    (1..=3).for_each(|id| _ = net.ask(id));
    assert_eq!(net.counts(0), [("neighbours_evicted", 1)]);
    net.announce(0, contract(10, 2));
    assert_eq!([1, 2, 3].map(|id| net.held(id)), [[(10, 1)], [(10, 2)], [(10, 2)]]);
    net.run_until(at(16));
    assert_eq!(net.held(1), [(10, 2)]);

    net.sent.clear();
    net.run_until(at(3_600));
    assert!(net.sent.len() < 200, "{} as the wait grows", net.sent.len());
}

#[test]
fn the_subscribers_of_an_evicted_key_are_told() {
    let mut net = subscribed(never_cut_off(), &[0, 1]);
    net.rebuild(1, sized::<1, 4, 4>);
    net.announce_down(2, 1);
    net.settle();
    net.ask_for(1, 1);
    net.announce(0, contract(11, 1));
    net.run_until(at(16));
    assert_eq!(net.held(2), [(10, 1), (11, 1)]);
}

#[test]
fn a_key_that_the_host_serves_is_not_evicted_until_it_withdraws() {
    let mut net: Net = Net::new(CONFIG, tree(&[0]));
    net.rebuild(0, sized::<4, 4, 4>);
    net.serve(1, 11, 5);
    net.run_until(at(239));
    net.lose(|sent| sent.kind() == Query);
    assert_eq!([1, 2].map(|key| net.request(1, key)), [Ok(false), Err(Error::KeysFull)]);
    for second in 240..600 {
        net.run_until(at(second));
        assert_eq!(net.held(0), [(11, 5)], "at {second} s");
    }
    net.withdraw(1, 11);
    assert_eq!([1, 2].map(|key| net.request(1, key)), [Ok(false); 2]);
}

#[test]
fn a_publication_that_finds_the_key_table_full_for_good_is_refused() {
    let mut net = serving(CONFIG, &[0]);
    net.announce_for(0, 1, contract(10, 1));
    net.announce_for(1, 2, contract(11, 1));
    net.run_until(at(200));
    assert_eq!(net.traffic(), [(1, Publish, 0), (0, Decline, 1)]);
    assert_eq!(net.host(1).node.publication(2), Some(Publication::Refused));
}

#[test]
fn a_neighbour_that_awaits_a_response_keeps_its_place_and_the_newcomer_retries() {
    let mut net = Net::<1, 1, 1>::new(CONFIG, tree(&[0, 1, 1]));
    (2..=3).for_each(|id| _ = net.request(id, KEY));
    net.run_until(at(1));
    assert_eq!(net.events, [(2, Event::Empty(KEY), at(0)), (3, Event::Empty(KEY), at(1))]);
    assert_eq!(net.counts(1), [("neighbours_full", 1), ("neighbours_evicted", 1)]);
}
