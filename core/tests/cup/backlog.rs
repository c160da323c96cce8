//! What a node sends when its link is slower than its news.

use max_cap::cup::{Hop, Message, Node, Transmit};
use max_cap::{Instant, Update};

use crate::support::*;

/// Who was told of which version of which replica.
fn told(net: &Net) -> Vec<(Id, Id, u32)> {
    let each = |sent: &Datagram| {
        let (_, update) = sent.updates().last().unwrap();
        (sent.to, update.replica, update.version.sequence)
    };
    net.sent.iter().map(each).collect()
}

#[test]
fn a_newer_update_takes_the_place_of_one_that_waits() {
    let mut net = subscribed(CONFIG, &[0]);
    net.set_stalled(0, true);
    net.announce(0, contract(10, 2));
    net.announce(0, contract(11, 1));
    (3..=1_000).for_each(|sequence| net.announce(0, contract(10, sequence)));
    net.set_stalled(0, false);
    assert_eq!(told(&net), [(1, 10, 1_000), (1, 11, 1)]);
    assert_eq!(net.counts(0), [("superseded", 998)]);
}

#[test]
fn a_delete_goes_before_other_updates() {
    let mut net = serving(CONFIG, &[0, 0]);
    net.ask(1);
    net.set_stalled(0, true);
    net.announce(0, contract(11, 1));
    net.announce(0, delete(10, 2));
    net.ask(2);
    net.sent.clear();
    net.set_stalled(0, false);
    net.sent.retain(|sent| sent.to == 1);
    assert_eq!(told(&net), [(1, 10, 2), (1, 11, 1)]);
}

#[test]
fn a_waiting_update_loses_life_and_is_dropped_at_its_end() {
    let mut net = subscribed(CONFIG, &[0]);
    net.set_stalled(0, true);
    net.announce(0, contract_for(secs(5), 11, 1));
    net.announce(0, contract_for(secs(60), 12, 1));
    net.run_until(at(5));
    net.set_stalled(0, false);
    net.settle();
    assert_eq!(told(&net), [(1, 12, 1)]);
    assert_eq!(net.contracts(1, KEY)[&12].lifetime(), secs(55));
}

#[test]
fn notices_beyond_eight_are_dropped_and_their_cause_repeats() {
    let mut net = Net::<1, 16, 1>::new(CONFIG, tree(&[0]));
    net.set_stalled(0, true);
    (1..=10).for_each(|replica| net.announce(1, contract(replica, 1)));
    net.set_stalled(0, false);
    net.run_until(at(60));
    assert_eq!(net.counters(0).notices_dropped, 2);
    assert_eq!(net.times_of(0, Ack)[7..], [at(0), at(1), at(1)]);
}

#[test]
fn answers_to_a_busy_replica_do_not_starve_the_updates() {
    let mut net = subscribed(CONFIG, &[0, 0]);
    net.host(0).pace = secs(1);
    for sequence in 1..=100 {
        (11..14).for_each(|replica| net.announce(1, contract(replica, sequence)));
        net.run_until(Instant::from_millis(250 * u64::from(sequence)));
    }
    assert!(net.times_of(0, Push).len() >= 12 && net.times_of(0, Ack).len() >= 12);
    assert_eq!(net.counters(0).notices_dropped, 0);
}

/// What an authority sends over a link that takes one message for each round of updates.
fn over_a_slow_link(keys: &[Key], neighbours: &[Id]) -> Vec<(Key, Id)> {
    let (now, routes) = (Instant::ZERO, |_: &Key| Hop::Authority);
    let mut node = Node::<Key, Id, 2, 1, 3>::new(CONFIG, 0);
    for (&key, &from) in keys.iter().flat_map(|key| neighbours.iter().map(move |id| (key, id))) {
        node.handle_message(from, Message::Query { key, resume: 0 }, now, &routes);
        while node.poll_transmit(now).is_some() {}
    }
    let round = |sequence| {
        let Update { replica, version, change, .. } = contract(10, sequence);
        for &key in keys {
            node.publish(key, Update::new(replica, version, change), now, &routes).unwrap();
        }
        match node.poll_transmit(now) {
            Some(Transmit { to, message: Message::Update { key, .. } }) => (key, to),
            other => panic!("{other:?} is not an update"),
        }
    };
    (1..=6).map(round).collect()
}

#[test]
fn a_busy_key_does_not_starve_another() {
    assert_eq!(over_a_slow_link(&[0, 1], &[7]), [(0, 7), (1, 7)].repeat(3));
}

#[test]
fn a_busy_replica_does_not_starve_a_neighbour() {
    assert_eq!(over_a_slow_link(&[0], &[7, 8, 9]), [(0, 9), (0, 8), (0, 7)].repeat(2));
}

#[test]
fn responses_for_several_keys_are_each_packed_whole() {
    let mut net = serving(CONFIG, &[0]);
    net.announce(0, contract(11, 1));
    (20..23).for_each(|replica| net.announce_for(0, 1, contract(replica, 1)));
    net.set_stalled(0, true);
    (0..2).for_each(|key| _ = net.ask_for(1, key));
    net.sent.clear();
    net.set_stalled(0, false);
    net.settle();
    assert_eq!(net.sent.len(), 2);
    assert_eq!([0, 1].map(|key| net.replicas(1, key)), [[10, 11].into(), [20, 21, 22].into()]);
}
