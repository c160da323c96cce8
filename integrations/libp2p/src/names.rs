//! libp2p's keys and peers, as the core knows them.

use libp2p_identity::PeerId;
use libp2p_kad::{KBucketKey, RecordKey};
use max_cap::wire::Field;

/// A place in Kademlia's key space: a SHA-256 digest. CUP knows a key by nothing else.
pub(crate) type Position = [u8; 32];

pub(crate) fn position<T>(key: &KBucketKey<T>) -> Position {
    key.hashed_bytes().try_into().expect("Kademlia hashes with SHA-256")
}

pub(crate) fn position_of(key: &RecordKey) -> Position {
    position(&KBucketKey::new(key.as_ref()))
}

/// A `PeerId` that can go on the wire.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Peer(pub(crate) PeerId);

impl Field for Peer {
    /// A multihash's code and length, and the longest public key that is inlined.
    const MAX_LEN: usize = 2 + 42;
    const FIXED_LEN: bool = false;

    fn to_bytes(&self) -> impl AsRef<[u8]> {
        self.0.to_bytes()
    }

    fn from_bytes(bytes: &[u8]) -> Option<Self> {
        PeerId::from_bytes(bytes).ok().map(Self)
    }
}
