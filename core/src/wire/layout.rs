//! The numbers of the format.

use super::Field;

/// The version of the format that this crate writes, and the only one that it reads.
pub const VERSION: u8 = 1;

// The low half of a datagram's first byte. The high half is the version.
pub(super) const QUERY: u8 = 1;
pub(super) const RESPONSE: u8 = 2;
pub(super) const UPDATE: u8 = 3;
pub(super) const PUBLISH: u8 = 4;
pub(super) const ACK: u8 = 5;
pub(super) const CLEAR_BIT: u8 = 6;

/// The tag of the extension that holds a proof.
pub(super) const PROOF: u8 = 1;

/// The tag of the extension that turns an Ack into a Decline, and the reasons that it gives.
pub(super) const DECLINE: u8 = 2;
pub(super) const OUTDATED: u8 = 1;
pub(super) const REFUSED: u8 = 2;
pub(super) const DISPLACED: u8 = 3;

/// The tag of the extension that says what a response covers, and its values.
pub(super) const COVERAGE: u8 = 3;
pub(super) const PARTIAL: u8 = 1;
pub(super) const UNREACHABLE: u8 = 2;
pub(super) const EVICTED: u8 = 3;

pub(super) const LIFE_LEN: usize = 3;
/// Set in a life that counts seconds rather than milliseconds.
pub(super) const LIFE_IN_SECONDS: u64 = 1 << 23;

pub(super) const RATE_LEN: usize = 6;
/// As a capacity it marks a delete, and as a load it says that none was measured.
pub(super) const NO_RATE: u64 = (1 << 48) - 1;

/// The longest that any one message gets with these types: the least buffer that always suffices.
///
/// It is 43 bytes with 4-byte keys and ids and no proof. A larger buffer lets one datagram hold
/// more of a response.
pub const fn max_len<Key: Field, Id: Field, Proof: Field>() -> usize {
    // The first byte, the four numbers of a part, and the count of entries.
    (1usize + 8 + 1).saturating_add(name_len::<Key>()).saturating_add(entry_len::<Id, Proof>())
}

/// The longest entry of a response, with its two bytes of length.
pub(super) const fn entry_len<Id: Field, Proof: Field>() -> usize {
    const { assert!(Proof::MAX_LEN <= 65_000, "a proof has at most 65,000 bytes") };
    let proof = if Proof::MAX_LEN == 0 { 0 } else { Proof::MAX_LEN.saturating_add(3) };
    const { 2 + 8 + LIFE_LEN + 2 * RATE_LEN }.saturating_add(name_len::<Id>()).saturating_add(proof)
}

/// The longest key or id.
pub(super) const fn name_len<Name: Field>() -> usize {
    const { assert!(Name::MAX_LEN <= 255, "a key or an id has at most 255 bytes") };
    Name::MAX_LEN.saturating_add(!Name::FIXED_LEN as usize)
}
