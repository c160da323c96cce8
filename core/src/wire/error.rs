//! Why bytes and messages could not be turned into each other.

use core::fmt;

use super::VERSION;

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
    /// A rate is above [`Rate::MAX`](crate::Rate::MAX), or a delete has a load.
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

/// Why a message could not be written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum EncodeError {
    /// The buffer is too short. [`max_len`](super::max_len) bytes always suffice.
    BufferTooShort,
    /// A [`Field`](super::Field) gave more or fewer bytes than its type declares.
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
