use core::fmt;

use super::Field;
use super::layout::{self, LIFE_IN_SECONDS, LIFE_LEN, NO_RATE, RATE_LEN, VERSION};
use crate::contract::{Change, Update, Version};
use crate::cup::{Coverage, Decline, Message, Part};
use crate::units::{Duration, Rate, quotient};

/// Why a message could not be written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum EncodeError {
    /// The buffer is too short. [`max_len`](super::max_len) bytes always suffice.
    BufferTooShort,
    /// A [`Field`] gave more or fewer bytes than its type declares.
    FieldLength,
}

impl fmt::Display for EncodeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::BufferTooShort => "the buffer is too short",
            Self::FieldLength => "a key, id or proof is not of the length that its type declares",
        })
    }
}

impl core::error::Error for EncodeError {}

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
    writer.message(message)?;
    Ok(writer.finish())
}

pub(super) struct Writer<'a> {
    buffer: &'a mut [u8],
    len: usize,
    /// In a response: where its `end` is, with its count of entries six bytes further on.
    end_at: usize,
    entries: u8,
}

type Written = Result<(), EncodeError>;

impl<'a> Writer<'a> {
    pub(super) const fn new(buffer: &'a mut [u8]) -> Self {
        Self { buffer, len: 0, end_at: 0, entries: 0 }
    }

    pub(super) fn finish(self) -> &'a [u8] {
        self.buffer.get(..self.len).unwrap_or_default()
    }

    pub(super) fn message<Key: Field, Id: Field, Proof: Field>(
        &mut self,
        message: &Message<Key, Id, Proof>,
    ) -> Written {
        let (kind, key) = match message {
            Message::Query { key, .. } => (layout::QUERY, key),
            Message::Response { key, .. } => (layout::RESPONSE, key),
            Message::Update { key, .. } => (layout::UPDATE, key),
            Message::Publish { key, .. } => (layout::PUBLISH, key),
            Message::Ack { key, .. } | Message::Decline { key, .. } => (layout::ACK, key),
            Message::ClearBit { key } => (layout::CLEAR_BIT, key),
        };
        self.bytes(&[VERSION << 4 | kind])?;
        self.name(key)?;
        match message {
            Message::Query { resume, .. } => self.bytes(&resume.to_be_bytes()),
            Message::Response { part, update, .. } => {
                self.end_at = self.len.saturating_add(2);
                for number in [part.start, part.end, part.total, part.depth] {
                    self.bytes(&number.to_be_bytes())?;
                }
                self.bytes(&[0])?;
                self.extend_response(part, update.as_ref())
            }
            Message::Update { update, .. } | Message::Publish { update, .. } => self.update(update),
            Message::Ack { replica, version, .. } | Message::Decline { replica, version, .. } => {
                self.name(replica)?;
                self.version(*version)?;
                let Message::Decline { reason, .. } = message else { return Ok(()) };
                match *reason {
                    Decline::Outdated { forgotten_in } => {
                        self.bytes(&[
                            layout::DECLINE,
                            0,
                            const { 1 + LIFE_LEN as u8 },
                            layout::OUTDATED,
                        ])?;
                        self.number::<LIFE_LEN>(life(forgotten_in))
                    }
                    Decline::Refused => self.mark(layout::DECLINE, layout::REFUSED),
                    Decline::Displaced => self.mark(layout::DECLINE, layout::DISPLACED),
                }
            }
            Message::ClearBit { .. } => Ok(()),
        }
    }

    /// Whether the response can take any one more entry.
    pub(super) fn has_room<Id: Field, Proof: Field>(&self) -> bool {
        let room = self.buffer.len().saturating_sub(self.len);
        self.entries < u8::MAX && layout::entry_len::<Id, Proof>() <= room
    }

    /// Stretches the response over the part that follows it.
    pub(super) fn extend_response<Id: Field, Proof: Field>(
        &mut self,
        part: &Part,
        update: Option<&Update<Id, Proof>>,
    ) -> Written {
        self.put(self.end_at, &part.end.to_be_bytes())?;
        if let Some(update) = update {
            self.entry(update)?;
        }
        // Only an answer's last part is marked, so no entry can follow this.
        let mark = match part.coverage {
            Coverage::Whole => return Ok(()),
            Coverage::Partial => layout::PARTIAL,
            Coverage::Unreachable => layout::UNREACHABLE,
            Coverage::Evicted => layout::EVICTED,
        };
        self.mark(layout::COVERAGE, mark)
    }

    /// An extension of one byte.
    fn mark(&mut self, tag: u8, value: u8) -> Written {
        self.bytes(&[tag, 0, 1, value])
    }

    fn entry<Id: Field, Proof: Field>(&mut self, update: &Update<Id, Proof>) -> Written {
        let length_at = self.len;
        self.bytes(&[0; 2])?;
        let start = self.len;
        self.update(update)?;
        self.put(length_at, &(self.len.saturating_sub(start) as u16).to_be_bytes())?;
        self.entries = self.entries.saturating_add(1);
        self.put(self.end_at.saturating_add(6), &[self.entries])
    }

    fn update<Id: Field, Proof: Field>(&mut self, update: &Update<Id, Proof>) -> Written {
        let (capacity, load) = match update.change {
            Change::Contract(contract) => (Some(contract.capacity()), contract.load()),
            Change::Delete { .. } => (None, None),
        };
        self.name(&update.replica)?;
        self.version(update.version)?;
        self.number::<LIFE_LEN>(life(update.change.lifetime()))?;
        self.number::<RATE_LEN>(capacity.map_or(NO_RATE, Rate::as_thousandths))?;
        self.number::<RATE_LEN>(load.map_or(NO_RATE, Rate::as_thousandths))?;

        let proof = update.proof.to_bytes();
        let len = checked_len::<Proof>(proof.as_ref())?;
        if len > 0 {
            self.bytes(&[layout::PROOF])?;
            self.bytes(&len.to_be_bytes())?;
            self.bytes(proof.as_ref())?;
        }
        Ok(())
    }

    fn version(&mut self, version: Version) -> Written {
        self.bytes(&version.epoch.to_be_bytes())?;
        self.bytes(&version.sequence.to_be_bytes())
    }

    fn name<Name: Field>(&mut self, name: &Name) -> Written {
        let bytes = name.to_bytes();
        let len = checked_len::<Name>(bytes.as_ref())?;
        if !Name::FIXED_LEN {
            self.bytes(&[len.try_into().map_err(|_| EncodeError::FieldLength)?])?;
        }
        self.bytes(bytes.as_ref())
    }

    /// The low `LEN` bytes of `number`.
    #[inline]
    fn number<const LEN: usize>(&mut self, number: u64) -> Written {
        self.bytes(number.to_be_bytes().last_chunk::<LEN>().ok_or(EncodeError::FieldLength)?)
    }

    #[inline]
    fn bytes(&mut self, bytes: &[u8]) -> Written {
        self.put(self.len, bytes)?;
        self.len = self.len.saturating_add(bytes.len());
        Ok(())
    }

    #[inline]
    fn put(&mut self, at: usize, bytes: &[u8]) -> Written {
        let room = self.buffer.get_mut(at..).and_then(|rest| rest.get_mut(..bytes.len()));
        room.ok_or(EncodeError::BufferTooShort)?.copy_from_slice(bytes);
        Ok(())
    }
}

fn checked_len<F: Field>(bytes: &[u8]) -> Result<u16, EncodeError> {
    let fits = if F::FIXED_LEN { bytes.len() == F::MAX_LEN } else { bytes.len() <= F::MAX_LEN };
    u16::try_from(bytes.len()).ok().filter(|_| fits).ok_or(EncodeError::FieldLength)
}

fn life(lifetime: Duration) -> u64 {
    // Not `as_millis`, which would link the compiler's 64-bit division on a microcontroller.
    let thousands = |number| quotient(number, 1_000).unwrap_or_default();
    match thousands(lifetime.as_micros()) {
        millis @ ..LIFE_IN_SECONDS => millis,
        millis => LIFE_IN_SECONDS | thousands(millis).min(const { LIFE_IN_SECONDS - 1 }),
    }
}
