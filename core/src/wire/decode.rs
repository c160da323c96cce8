//! From a datagram to its messages.

use core::marker::PhantomData;

use super::layout::{self, VERSION};
use super::reader::Reader;
use super::{DecodeError, Field};
use crate::contract::{Change, Contract, Update};
use crate::cup::{Coverage, Decline, Message, Part};

/// Reads a datagram. It gives one message, except that a response gives one for each entry,
/// and one more if it is marked with a [`Coverage`].
///
/// The whole datagram is checked before the first message is given.
///
/// # Errors
/// Names the first fault.
pub fn decode<Key: Field + Copy, Id: Field, Proof: Field>(
    datagram: &[u8],
) -> Result<impl Iterator<Item = Message<Key, Id, Proof>>, DecodeError> {
    let mut messages = Messages::new(datagram);
    messages.check().map(|()| messages)
}

/// The messages of a datagram, each read when it is asked for.
pub(super) struct Messages<'a, Key, Id, Proof> {
    datagram: &'a [u8],
    /// At the next entry of a response, once its head has been read.
    reader: Reader<'a>,
    stage: Stage<Key>,
    /// What a response's head says.
    part: Part,
    types: PhantomData<fn() -> (Id, Proof)>,
}

enum Stage<Key> {
    Start,
    /// Within a response, before this many more entries.
    Entries(Key, u8),
    End,
}

impl<'a, Key: Field + Copy, Id: Field, Proof: Field> Messages<'a, Key, Id, Proof> {
    pub(super) const fn new(datagram: &'a [u8]) -> Self {
        let (reader, part) = (Reader::new(datagram), Part::new(0..0, 0, 0));
        Self { datagram, reader, stage: Stage::Start, part, types: PhantomData }
    }

    /// Reads to the end, and goes back to the start. No message may be used unless this passes.
    pub(super) fn check(&mut self) -> Result<(), DecodeError> {
        while self.next().is_some() {}
        self.stage = Stage::Start;
        core::mem::replace(&mut self.reader, Reader::new(self.datagram)).fault.map_or(Ok(()), Err)
    }

    /// The first message, which for all but a response is the only one.
    fn first(&mut self) -> Option<Message<Key, Id, Proof>> {
        let reader = &mut self.reader;
        let first = reader.byte();
        let kind = first & 0xF;
        if first >> 4 != VERSION {
            reader.fail(DecodeError::UnknownVersion(first >> 4));
        } else if !(layout::QUERY..=layout::CLEAR_BIT).contains(&kind) {
            reader.fail(DecodeError::UnknownKind(kind));
        }
        let key = reader.name()?;
        let message = match kind {
            layout::RESPONSE => {
                let part = &mut self.part;
                (part.start, part.end) = (reader.u16(), reader.u16());
                (part.total, part.depth) = (reader.u16(), reader.u16());
                if part.start > part.end || part.end > part.total {
                    reader.fail(DecodeError::InvalidPart);
                }
                let entries = reader.byte();
                return self.entry(key, entries);
            }
            layout::UPDATE | layout::PUBLISH => {
                let update = update(reader)?;
                return Some(match kind {
                    layout::UPDATE => Message::Update { key, update },
                    _ => Message::Publish { key, update },
                });
            }
            layout::QUERY => Message::Query { key, resume: reader.u16() },
            layout::ACK => {
                let (replica, version) = (reader.name()?, reader.version());
                match decline(reader) {
                    None => Message::Ack { key, replica, version },
                    Some(reason) => Message::Decline { key, replica, version, reason },
                }
            }
            _ => Message::ClearBit { key },
        };
        reader.extension(layout::PROOF);
        Some(message)
    }

    /// The next message of a response that has `left` entries to go. The last message stands for
    /// all the datagram's slots, and the others for none.
    fn entry(&mut self, key: Key, left: u8) -> Option<Message<Key, Id, Proof>> {
        let update = if left > 0 { Some(self.reader.in_block(update)?) } else { None };
        let mut part = self.part;
        if left <= 1 {
            part.coverage = coverage(&mut self.reader);
            self.reader.extension(layout::PROOF);
        }
        // A mark needs a message of its own, with no update.
        if left > 1 || (left == 1 && part.coverage != Coverage::Whole) {
            self.stage = Stage::Entries(key, left.wrapping_sub(1));
            (part.end, part.coverage) = (part.start, Coverage::Whole);
        }
        Some(Message::Response { key, part, update })
    }
}

impl<Key: Field + Copy, Id: Field, Proof: Field> Iterator for Messages<'_, Key, Id, Proof> {
    type Item = Message<Key, Id, Proof>;

    fn next(&mut self) -> Option<Self::Item> {
        match core::mem::replace(&mut self.stage, Stage::End) {
            Stage::Start => self.first(),
            Stage::Entries(key, left) => self.entry(key, left),
            Stage::End => None,
        }
    }
}

/// An update and its extensions, which take all that is left.
fn update<Id: Field, Proof: Field>(reader: &mut Reader) -> Option<Update<Id, Proof>> {
    let (replica, version, life) = (reader.name()?, reader.version(), reader.life());
    let change = match (reader.rate(), reader.rate()) {
        (Some(rate), load) => Change::Contract(Contract::new(rate, life).with_load(load)),
        (None, load) => {
            load.inspect(|_| reader.fail(DecodeError::InvalidRate));
            Change::Delete { remember: life }
        }
    };
    let Some(proof) = Proof::from_bytes(reader.extension(layout::PROOF)) else {
        reader.fail(DecodeError::InvalidProof);
        return None;
    };
    Some(Update { replica, version, change, proof })
}

/// A reason that is unknown or cut short still ends the repeats, as a refusal.
fn decline(reader: &mut Reader) -> Option<Decline> {
    let (&reason, rest) = reader.extension(layout::DECLINE).split_first()?;
    Some(match reason {
        layout::OUTDATED if rest.len() >= layout::LIFE_LEN => {
            Decline::Outdated { forgotten_in: Reader::new(rest).life() }
        }
        layout::DISPLACED => Decline::Displaced,
        _ => Decline::Refused,
    })
}

/// An unknown value is skipped, like an unknown tag.
fn coverage(reader: &mut Reader) -> Coverage {
    match reader.extension(layout::COVERAGE).first() {
        Some(&layout::PARTIAL) => Coverage::Partial,
        Some(&layout::UNREACHABLE) => Coverage::Unreachable,
        Some(&layout::EVICTED) => Coverage::Evicted,
        _ => Coverage::Whole,
    }
}
