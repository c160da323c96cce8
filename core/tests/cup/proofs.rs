//! Forged updates. [`Net`] also checks the proof of every update that any test sends.

use max_cap::cup::{Error, Event, Hop, Message, Node, Part, Unverified};
use max_cap::{NoHealth, wire};

use crate::model::peer::Notary;
use crate::support::*;

/// A real proof on another update.
fn forged(mut update: Signed) -> Signed {
    update.proof = contract(10, 1).proof;
    update
}

#[test]
fn a_forged_update_changes_nothing_and_goes_no_further() {
    let mut net = subscribed(CONFIG, &[0, 1]);
    for update in [contract(10, 9), contract(66, 1), delete(10, 9)].map(forged) {
        let part = Part::new(0..1, 1, 0);
        net.inject(0, 1, Message::Update { key: KEY, update });
        net.inject(0, 1, Message::Response { key: KEY, part, update: Some(update) });
        net.inject(2, 1, Message::Publish { key: KEY, update });
        assert_eq!(net.publish(1, KEY, update), Err(Error::Unproven));
    }
    assert_eq!((net.held(1), net.traffic()), (vec![(10, 1)], vec![(1, Decline, 2); 3]));
    assert_eq!(net.counts(1), [("unproven", 12)]);

    net.announce(0, contract(10, 2));
    assert_eq!(net.held(2), [(10, 2)], "the forged version was not remembered");
}

#[test]
fn a_forged_publication_takes_no_place_in_the_key_table() {
    let mut net = subscribed(CONFIG, &[0]);
    for key in 1..5 {
        net.inject(0, 1, Message::Publish { key, update: contract(10, 1) });
    }
    assert_eq!((net.held(1), net.counts(1)), (vec![(10, 1)], vec![("unproven", 4)]));
}

#[test]
fn one_forged_entry_does_not_hold_up_the_rest_of_an_answer() {
    let mut net = serving(CONFIG, &[0]);
    net.lose(|_| true);
    net.ask(1);
    for (slot, update) in (0..).zip([forged(contract(66, 1)), contract(10, 1)]) {
        let part = Part::new(slot..slot + 1, 2, 0);
        net.inject(0, 1, Message::Response { key: KEY, part, update: Some(update) });
    }
    assert_eq!(net.events, [(1, Event::Answered(KEY), at(0))]);
    assert_eq!(net.held(1), [(10, 1)]);
}

#[test]
fn a_relay_that_cannot_verify_passes_each_proof_on_untouched() {
    let (routes, carrier) = (|_: &Key| Hop::Authority, Unverified::<u64>::new());
    let mut node = Node::<Key, Id, 1, 2, 1, _>::with(CONFIG, 0, carrier, NoHealth);
    for update in [contract(10, 1), delete(11, 1), contract(10, 2)] {
        node.publish(KEY, update, at(0), &routes).unwrap();
    }
    node.handle_message(1, Message::Query { key: KEY, resume: 0 }, at(0), &routes);
    for (slot, update) in (0..).zip([contract(10, 2), delete(11, 1)]) {
        let part = Part::new(slot..slot + 1, 2, 0);
        let expected = Message::Response { key: KEY, part, update: Some(update) };
        assert_eq!(node.poll_transmit(at(0)).unwrap().message, expected);
    }
}

#[test]
fn a_datagram_with_one_bad_entry_changes_nothing_but_a_counter() {
    let mut node = Node::<Key, Id, 1, 2, 1, _>::with(CONFIG, 0, Notary, NoHealth);
    let part = Part::new(0..2, 2, 0);
    let response = Message::Response { key: KEY, part, update: Some(contract(11, 1)) };
    let mut datagram = wire::encode(&response, &mut [0; 64]).unwrap().to_vec();
    const COUNT_OF_ENTRIES: usize = 13;
    datagram[COUNT_OF_ENTRIES] = 2;

    let result = node.handle_datagram(0, &datagram, at(0), &|_: &Key| Hop::Via(0));
    assert_eq!(result, Err(wire::DecodeError::Truncated));
    assert_eq!((node.cache(&KEY).is_none(), node.counters().malformed), (true, 1));
}
