//! Sizes, rounding, and responses that span datagrams.

use max_cap::cup::{Config, Event, Hop, Message, Node, Part};
use max_cap::wire::{self, Bytes, EncodeError};
use max_cap::{Change, Duration, Instant, Policy, Update};

use crate::invariants::{check_round_trip, read, write};
use crate::vectors::{CONTRACT, KEY, VERSION, promise};

type Peer = Node<u32, u32, 1, 300, 1>;

const NOW: Instant = Instant::ZERO;

#[test]
fn an_update_with_four_byte_ids_takes_32_bytes() {
    assert_eq!(write(&Message::Update { key: KEY, update: promise(CONTRACT) }).len(), 32);
}

#[test]
fn the_longest_message_fills_the_bound_exactly() {
    let part = Part::new(0..1, 1, 0);
    let short = Message::Response { key: KEY, part, update: Some(promise(CONTRACT)) };
    assert_eq!((write(&short).len(), wire::max_len::<u32, u32, ()>()), (43, 43));

    // A libp2p PeerId has up to 66 bytes, and an Ed25519 signature 64.
    let (peer, proof) = (Bytes::<66>::try_from(&[9; 66][..]).unwrap(), [5u8; 64]);
    let update = Update::new(peer, VERSION, Change::Contract(CONTRACT)).with_proof(proof);
    let long = Message::Response { key: 1u16, part, update: Some(update) };
    assert_eq!(write(&long).len(), wire::max_len::<u16, Bytes<66>, [u8; 64]>());
    check_round_trip(&long);
}

#[test]
fn a_life_is_only_ever_rounded_down() {
    let (millis, secs) = (Duration::from_millis, Duration::from_secs);
    for (sent, received) in [
        (Duration::from_micros(999), Duration::ZERO),
        (Duration::from_micros(1_999), millis(1)),
        (millis(8_388_607), millis(8_388_607)),
        (millis(8_388_608), secs(8_388)),
        (Duration::MAX, secs(8_388_607)),
    ] {
        let [sent, received] = [sent, received].map(|life| Message::Update {
            key: KEY,
            update: promise(CONTRACT.with_lifetime(life)),
        });
        assert_eq!(read(&write(&sent)), Ok(vec![received]));
    }
}

/// How many datagrams of at most `len` bytes carry a whole answer of 300 contracts.
fn datagrams_of_an_answer(len: usize) -> usize {
    let (at_root, at_leaf) = (|_: &u32| Hop::Authority, |_: &u32| Hop::Via(0));
    let [mut root, mut leaf] = [0, 1].map(|id| Peer::new(Config::new(Policy::MaxCap), id));
    for replica in 0..300 {
        let update = Update::new(replica, VERSION, Change::Contract(CONTRACT));
        root.publish(KEY, update, NOW, &at_root).unwrap();
    }
    leaf.request(KEY, NOW, &at_leaf).unwrap();
    root.handle_message(1, leaf.poll_transmit(NOW).unwrap().message, NOW, &at_root);

    let (mut buffer, mut count) = (vec![0; len], 0);
    assert_eq!(root.poll_datagram(NOW, &mut [0; 42]), Err(EncodeError::BufferTooShort));
    while let Some((_, datagram)) = root.poll_datagram(NOW, &mut buffer).unwrap() {
        assert_eq!(leaf.poll_event(), None, "answered before the last part");
        leaf.handle_datagram(0, datagram, NOW, &at_leaf).unwrap();
        count += 1;
    }
    assert_eq!(leaf.poll_event(), Some(Event::Answered(KEY)));
    assert_eq!(leaf.cache(&KEY).unwrap().contracts(NOW).count(), 300);
    count
}

#[test]
fn a_response_is_split_to_fit_any_datagram() {
    for len in (43..=200).chain([1_200, 65_507]) {
        let entries = ((len - 14) / 29).min(255);
        assert_eq!(datagrams_of_an_answer(len), 300usize.div_ceil(entries), "{len} bytes");
    }
}
