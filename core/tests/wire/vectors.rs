//! The published vectors, against the values that they stand for.

use max_cap::cup::{Coverage, Decline, Message, Part};
use max_cap::wire::Bytes;
use max_cap::{Change, Contract, Duration, Rate, Update, Version};

use crate::invariants::{read, write};

pub(crate) const KEY: u32 = 42;
pub(crate) const VERSION: Version = Version::new(1, 2);
pub(crate) const CONTRACT: Contract =
    Contract::new(Rate::per_second(100), Duration::from_secs(300));
const DELETE: Change = Change::Delete { remember: Duration::from_secs(60) };

pub(crate) fn vectors() -> impl Iterator<Item = (&'static str, Vec<u8>)> {
    let lines = include_str!("../fixtures/wire-v1.txt").lines();
    let lines = lines.chain(include_str!("../fixtures/wire-v1-extensions.txt").lines());
    lines.filter(|line| !line.is_empty() && !line.starts_with('#')).map(|line| {
        let (name, hex) = line.split_once(':').unwrap();
        let hex = hex.replace(' ', "");
        let byte = |at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap();
        (name, (0..hex.len()).step_by(2).map(byte).collect())
    })
}

pub(crate) fn vector(name: &str) -> Vec<u8> {
    vectors().find(|(other, _)| *other == name).unwrap().1
}

pub(crate) fn promise(contract: Contract) -> Update<u32> {
    Update::new(7, VERSION, Change::Contract(contract))
}

fn marked(mut part: Part, coverage: Coverage) -> Message<u32, u32> {
    part.coverage = coverage;
    Message::Response { key: KEY, part, update: None }
}

#[test]
fn a_mark_follows_the_entries_as_a_message_of_its_own() {
    let entry = Message::Response {
        key: KEY,
        part: Part::new(0..0, 2, 2),
        update: Some(promise(CONTRACT)),
    };
    assert_eq!(
        read(&vector("packed-partial")),
        Ok(vec![entry, marked(Part::new(0..2, 2, 2), Coverage::Partial)])
    );
}

#[test]
fn each_kind_of_message_has_its_published_bytes() {
    let key = KEY;
    let loaded = CONTRACT.with_load(Rate::from_thousandths(600));
    let long = CONTRACT.with_lifetime(Duration::from_secs(48 * 3_600));
    let declined = |reason| Message::Decline { key, replica: 7, version: VERSION, reason };
    for (name, message) in [
        ("renewal", Message::Query { key, resume: u16::MAX }),
        ("outdated", declined(Decline::Outdated { forgotten_in: Duration::from_secs(60) })),
        ("refused", declined(Decline::Refused)),
        ("displaced", declined(Decline::Displaced)),
        ("partial", marked(Part::new(1..2, 2, 2), Coverage::Partial)),
        ("unreachable", marked(Part::new(0..0, 1, 2), Coverage::Unreachable)),
        ("evicted", marked(Part::new(0..0, 1, 0), Coverage::Evicted)),
        ("query", Message::Query { key, resume: 3 }),
        ("clear-bit", Message::ClearBit { key }),
        ("ack", Message::Ack { key, replica: 7, version: VERSION }),
        ("update", Message::Update { key, update: promise(CONTRACT) }),
        ("publish", Message::Publish { key, update: promise(loaded) }),
        ("long-life", Message::Update { key, update: promise(long) }),
        ("delete", Message::Update { key, update: Update::new(7, VERSION, DELETE) }),
        ("empty-response", Message::Response { key, part: Part::new(0..0, 0, 2), update: None }),
    ] {
        assert_eq!(write(&message), vector(name), "{name}");
        assert_eq!(read(&vector(name)), Ok(vec![message]), "{name}");
    }
}

#[test]
fn the_slots_of_a_response_count_with_its_last_entry() {
    let part = |slots, update| Message::Response {
        key: KEY,
        part: Part::new(slots, 5, 2),
        update: Some(update),
    };
    let parts = vec![part(1..1, promise(CONTRACT)), part(1..3, Update::new(8, VERSION, DELETE))];
    assert_eq!(read(&vector("response")), Ok(parts));
}

#[test]
fn names_of_varying_length_and_a_proof_have_their_published_bytes() {
    let bytes = |value: &[u8]| Bytes::<8>::try_from(value).unwrap();
    let update = Update::new(bytes(&[0xAB, 0xCD]), VERSION, Change::Contract(CONTRACT));
    let signed = update.with_proof(bytes(&[0xAA, 0xBB, 0xCC]));
    let (key, datagram) = (bytes(b"song"), vector("signed"));
    assert_eq!(write(&Message::Update { key, update: signed }), datagram);
    assert_eq!(read(&datagram), Ok(vec![Message::Update { key, update: signed }]));
    assert_eq!(read(&datagram), Ok(vec![Message::Update { key, update }]), "with no proof type");
}

#[test]
fn a_later_field_is_skipped() {
    let query = Message::<u32, u32>::Query { key: KEY, resume: 3 };
    assert_eq!(read(&vector("extended-query")), Ok(vec![query]));
}
