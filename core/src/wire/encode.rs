//! From messages to a datagram.

use super::layout::{self, LIFE_LEN, VERSION};
use super::writer::Writer;
use super::{EncodeError, Field};
use crate::contract::{Change, Update};
use crate::cup::{Coverage, Decline, Message, Part};

/// Writes one message as one datagram, and returns the part of `buffer` that it fills.
///
/// A lifetime is rounded down, to milliseconds or beyond 139 minutes to seconds, and is at most
/// 97 days. All else is exact.
///
/// # Errors
/// If the buffer is too short, or a [`Field`] breaks its word.
pub fn encode<'a, Key: Field, Id: Field, Proof: Field>(
    message: &Message<Key, Id, Proof>,
    buffer: &'a mut [u8],
) -> Result<&'a [u8], EncodeError> {
    let mut writer = Writer::new(buffer);
    write_message(&mut writer, message);
    writer.finish()
}

/// For a response, gives what is needed to add more parts to it.
pub(super) fn write_message<Key: Field, Id: Field, Proof: Field>(
    writer: &mut Writer,
    message: &Message<Key, Id, Proof>,
) -> Option<Response> {
    match message {
        Message::Query { key, resume } => write_query(writer, key, *resume),
        Message::Update { key, update } => write_update(writer, layout::UPDATE, key, update),
        Message::Publish { key, update } => write_update(writer, layout::PUBLISH, key, update),
        Message::ClearBit { key } => write_head(writer, layout::CLEAR_BIT, key),
        Message::Ack { key, replica, version } | Message::Decline { key, replica, version, .. } => {
            write_head(writer, layout::ACK, key);
            writer.name(replica);
            writer.version(*version);
            if let Message::Decline { reason, .. } = message {
                write_reason(writer, reason);
            }
        }
        Message::Response { key, part, update } => {
            write_head(writer, layout::RESPONSE, key);
            let mut response = Response::begin(writer, part);
            response.extend(writer, part, update.as_ref());
            return Some(response);
        }
    }
    None
}

pub(super) fn write_head<Key: Field>(writer: &mut Writer, kind: u8, key: &Key) {
    writer.byte(VERSION << 4 | kind);
    writer.name(key);
}

pub(super) fn write_query<Key: Field>(writer: &mut Writer, key: &Key, resume: u16) {
    write_head(writer, layout::QUERY, key);
    writer.u16(resume);
}

pub(super) fn write_update<Key: Field, Id: Field, Proof: Field>(
    writer: &mut Writer,
    kind: u8,
    key: &Key,
    update: &Update<Id, Proof>,
) {
    write_head(writer, kind, key);
    write_body(writer, update);
}

fn write_body<Id: Field, Proof: Field>(writer: &mut Writer, update: &Update<Id, Proof>) {
    let (capacity, load) = match update.change {
        Change::Contract(contract) => (Some(contract.capacity()), contract.load()),
        Change::Delete { .. } => (None, None),
    };
    writer.name(&update.replica);
    writer.version(update.version);
    writer.life(update.change.lifetime());
    writer.rate(capacity);
    writer.rate(load);
    writer.extension(layout::PROOF, &update.proof);
}

fn write_reason(writer: &mut Writer, reason: &Decline) {
    match *reason {
        Decline::Outdated { forgotten_in } => {
            write_mark(writer, layout::DECLINE, layout::OUTDATED, LIFE_LEN as u16);
            writer.life(forgotten_in);
        }
        Decline::Refused => write_mark(writer, layout::DECLINE, layout::REFUSED, 0),
        Decline::Displaced => write_mark(writer, layout::DECLINE, layout::DISPLACED, 0),
    }
}

/// An extension of one byte, and of `more` bytes that the caller writes.
fn write_mark(writer: &mut Writer, tag: u8, value: u8, more: u16) {
    writer.byte(tag);
    writer.u16(more.wrapping_add(1));
    writer.byte(value);
}

/// A response that is being written.
pub(super) struct Response {
    /// Where its `end` is. Its count of entries is six bytes further on.
    end_at: usize,
    entries: u8,
}

impl Response {
    fn begin(writer: &mut Writer, part: &Part) -> Self {
        writer.u16(part.start);
        let end_at = writer.len;
        writer.u16(part.end);
        writer.u16(part.total);
        writer.u16(part.depth);
        writer.byte(0);
        Self { end_at, entries: 0 }
    }

    /// Whether it can take any one more entry.
    pub(super) fn has_room<Id: Field, Proof: Field>(&self, writer: &Writer) -> bool {
        self.entries < u8::MAX && layout::entry_len::<Id, Proof>() <= writer.room()
    }

    /// Stretches it over the part that follows.
    pub(super) fn extend<Id: Field, Proof: Field>(
        &mut self,
        writer: &mut Writer,
        part: &Part,
        update: Option<&Update<Id, Proof>>,
    ) {
        writer.amend(self.end_at, |writer| writer.u16(part.end));
        if let Some(update) = update {
            // An entry's length is known only when it has been written.
            let length_at = writer.len;
            writer.u16(0);
            write_body(writer, update);
            let length = writer.len.wrapping_sub(length_at).wrapping_sub(2);
            writer.amend(length_at, |writer| writer.u16(length as u16));
            self.entries = self.entries.wrapping_add(1);
            writer.amend(self.end_at.wrapping_add(6), |writer| writer.byte(self.entries));
        }
        // Only an answer's last part is marked, so no entry can follow this.
        let mark = match part.coverage {
            Coverage::Whole => return,
            Coverage::Partial => layout::PARTIAL,
            Coverage::Unreachable => layout::UNREACHABLE,
            Coverage::Evicted => layout::EVICTED,
        };
        write_mark(writer, layout::COVERAGE, mark, 0);
    }
}
