use core::fmt;

use super::Field;
use super::layout::{self, LIFE_IN_SECONDS, LIFE_LEN, NO_RATE, RATE_LEN, VERSION};
use crate::contract::{Change, Contract, Update, Version};
use crate::cup::{Coverage, Decline, Message, Part};
use crate::units::{Duration, Rate};

/// Why a datagram was not understood.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum DecodeError {
    /// It is in this other version of the format.
    UnknownVersion(u8),
    /// It is of this kind, which the format does not have.
    UnknownKind(u8),
    /// It ends in the middle of a field.
    Truncated,
    /// A key or an id is not a value of its type.
    InvalidName,
    /// A proof is missing, given twice, or not a value of its type.
    InvalidProof,
    /// A rate is above [`Rate::MAX`], or a delete has a load.
    InvalidRate,
    /// A response's slots are not in the order start, end, total.
    InvalidPart,
}

impl fmt::Display for DecodeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::UnknownVersion(version) => write!(f, "wire version {version} is not {VERSION}"),
            Self::UnknownKind(kind) => write!(f, "there is no message of kind {kind}"),
            Self::Truncated => f.write_str("the datagram ends in the middle of a field"),
            Self::InvalidName => f.write_str("a key or an id is not valid"),
            Self::InvalidProof => f.write_str("a proof is missing, repeated or not valid"),
            Self::InvalidRate => f.write_str("a rate is out of range"),
            Self::InvalidPart => f.write_str("a response's slots are out of order"),
        }
    }
}

impl core::error::Error for DecodeError {}

/// Reads a datagram. It gives one message, except that a response gives one for each entry,
/// and one more if it is marked with a [`Coverage`].
///
/// The whole datagram is checked before the first message is given.
///
/// # Errors
/// Names the first fault.
#[inline]
pub fn decode<Key: Field + Copy, Id: Field, Proof: Field>(
    datagram: &[u8],
) -> Result<impl Iterator<Item = Message<Key, Id, Proof>>, DecodeError> {
    let mut reader = Reader(datagram);
    let [first] = reader.array()?;
    let kind = match (first >> 4, first & 0xF) {
        (VERSION, kind @ layout::QUERY..=layout::CLEAR_BIT) => kind,
        (VERSION, kind) => return Err(DecodeError::UnknownKind(kind)),
        (version, _) => return Err(DecodeError::UnknownVersion(version)),
    };
    let key = reader.name()?;
    let mut entries = Entries { reader, left: 0, part: Part::new(0..0, 0, 0) };
    // For a response, this is the message that follows its entries, if it needs one.
    let mut message =
        match kind {
            layout::QUERY => Some(Message::Query { key, resume: reader.u16()? }),
            layout::RESPONSE => {
                entries = reader.entries::<Id, Proof>()?;
                entries.part.coverage = reader.coverage()?;
                let part = entries.part;
                (entries.left == 0 || part.coverage != Coverage::Whole)
                    .then_some(Message::Response { key, part, update: None })
            }
            layout::UPDATE => Some(Message::Update { key, update: reader.update()? }),
            layout::PUBLISH => Some(Message::Publish { key, update: reader.update()? }),
            layout::ACK => {
                let (replica, version) = (reader.name()?, reader.version()?);
                Some(match reader.decline()? {
                    None => Message::Ack { key, replica, version },
                    Some(reason) => Message::Decline { key, replica, version, reason },
                })
            }
            _ => Some(Message::ClearBit { key }),
        };
    reader.extension(layout::PROOF)?;
    Ok(core::iter::from_fn(move || entries.next(key).or_else(|| message.take())))
}

/// The entries of a response, which have been checked.
struct Entries<'a> {
    reader: Reader<'a>,
    left: u8,
    part: Part,
}

impl Entries<'_> {
    /// The last message stands for all the datagram's slots, and the others for none.
    fn next<Key, Id: Field, Proof: Field>(&mut self, key: Key) -> Option<Message<Key, Id, Proof>> {
        self.left = self.left.checked_sub(1)?;
        let Part { start, end, total, depth, coverage } = self.part;
        let is_last = self.left == 0 && coverage == Coverage::Whole;
        let part = Part::new(start..if is_last { end } else { start }, total, depth);
        let update = self.reader.block().ok()?.update().ok();
        Some(Message::Response { key, part, update })
    }
}

#[derive(Clone, Copy)]
struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    fn entries<Id: Field, Proof: Field>(&mut self) -> Result<Entries<'a>, DecodeError> {
        let part = Part::new(self.u16()?..self.u16()?, self.u16()?, self.u16()?);
        if part.start > part.end || part.end > part.total {
            return Err(DecodeError::InvalidPart);
        }
        let [left] = self.array()?;
        let entries = Entries { reader: *self, left, part };
        for _ in 0..left {
            self.block()?.update::<Id, Proof>()?;
        }
        Ok(entries)
    }

    /// An update and its extensions, which take all that is left.
    #[inline]
    fn update<Id: Field, Proof: Field>(&mut self) -> Result<Update<Id, Proof>, DecodeError> {
        let (replica, version) = (self.name()?, self.version()?);
        let life = self.life()?;
        let change = match (self.rate()?, self.rate()?) {
            (Some(rate), load) => Change::Contract(Contract::new(rate, life).with_load(load)),
            (None, None) => Change::Delete { remember: life },
            (None, Some(_)) => return Err(DecodeError::InvalidRate),
        };
        let proof =
            Proof::from_bytes(self.extension(layout::PROOF)?).ok_or(DecodeError::InvalidProof)?;
        Ok(Update::new(replica, version, change).with_proof(proof))
    }

    #[inline]
    fn life(&mut self) -> Result<Duration, DecodeError> {
        Ok(match self.number::<LIFE_LEN>()? {
            millis @ ..LIFE_IN_SECONDS => Duration::from_millis(millis),
            // 23 bits of seconds.
            seconds => Duration::from_secs(seconds ^ LIFE_IN_SECONDS),
        })
    }

    /// A reason that is unknown or cut short still ends the repeats, as a refusal.
    fn decline(&self) -> Result<Option<Decline>, DecodeError> {
        let mut value = Self(self.extension(layout::DECLINE)?);
        Ok(value.array().ok().map(|[reason]| match (reason, value.life()) {
            (layout::OUTDATED, Ok(forgotten_in)) => Decline::Outdated { forgotten_in },
            (layout::DISPLACED, _) => Decline::Displaced,
            _ => Decline::Refused,
        }))
    }

    /// An unknown value is skipped, like an unknown tag.
    fn coverage(&self) -> Result<Coverage, DecodeError> {
        Ok(match self.extension(layout::COVERAGE)?.first() {
            Some(&layout::PARTIAL) => Coverage::Partial,
            Some(&layout::UNREACHABLE) => Coverage::Unreachable,
            Some(&layout::EVICTED) => Coverage::Evicted,
            _ => Coverage::Whole,
        })
    }

    /// Checks the extensions that fill what is left, and gives the value of the one with `wanted`
    /// for its tag. It is empty if there is none.
    #[inline]
    fn extension(mut self, wanted: u8) -> Result<&'a [u8], DecodeError> {
        let mut found = None;
        while let Ok([tag]) = self.array() {
            let Self(value) = self.block()?;
            if tag == wanted && found.replace(value).is_some() && tag == layout::PROOF {
                return Err(DecodeError::InvalidProof);
            }
        }
        Ok(found.unwrap_or_default())
    }

    #[inline]
    fn name<Name: Field>(&mut self) -> Result<Name, DecodeError> {
        let len = if Name::FIXED_LEN { Name::MAX_LEN } else { self.number::<1>()? as usize };
        let bytes = self.take(len)?;
        Name::from_bytes(bytes).filter(|_| len <= Name::MAX_LEN).ok_or(DecodeError::InvalidName)
    }

    #[inline]
    fn version(&mut self) -> Result<Version, DecodeError> {
        Ok(Version::new(u32::from_be_bytes(self.array()?), u32::from_be_bytes(self.array()?)))
    }

    #[inline]
    fn rate(&mut self) -> Result<Option<Rate>, DecodeError> {
        match self.number::<RATE_LEN>()? {
            NO_RATE => Ok(None),
            rate if rate <= Rate::MAX.as_thousandths() => Ok(Some(Rate::from_thousandths(rate))),
            _ => Err(DecodeError::InvalidRate),
        }
    }

    /// Two bytes of length, and that many bytes.
    fn block(&mut self) -> Result<Self, DecodeError> {
        let len = self.u16()?;
        self.take(len.into()).map(Self)
    }

    #[inline]
    fn u16(&mut self) -> Result<u16, DecodeError> {
        self.array().map(u16::from_be_bytes)
    }

    #[inline]
    fn number<const LEN: usize>(&mut self) -> Result<u64, DecodeError> {
        Ok(self.array::<LEN>()?.iter().fold(0, |number, &byte| number << 8 | u64::from(byte)))
    }

    #[inline]
    fn array<const LEN: usize>(&mut self) -> Result<[u8; LEN], DecodeError> {
        self.take(LEN)?.try_into().map_err(|_| DecodeError::Truncated)
    }

    #[inline(always)]
    fn take(&mut self, len: usize) -> Result<&'a [u8], DecodeError> {
        self.0.split_off(..len).ok_or(DecodeError::Truncated)
    }
}
