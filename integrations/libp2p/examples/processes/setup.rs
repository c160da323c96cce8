//! What the coordinator and every worker know beforehand.

use std::num::NonZeroUsize;

use libp2p::PeerId;
use libp2p::identity::Keypair;
use libp2p::kad::RecordKey;

/// With Kademlia's usual 20, every peer of so small a network would know the authority.
pub(crate) const BUCKET_SIZE: NonZeroUsize = NonZeroUsize::new(4).unwrap();

pub(crate) fn key() -> RecordKey {
    RecordKey::new(b"song.ogg")
}

pub(crate) fn file() -> Vec<u8> {
    (0..=u8::MAX).cycle().take(1_024).collect()
}

/// Names a worker. Its identity follows from it, and so outlasts a restart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Seat(pub(crate) u8);

impl Seat {
    pub(crate) fn identity(self) -> Keypair {
        Keypair::ed25519_from_bytes([self.0; 32]).expect("any 32 bytes are a key")
    }

    pub(crate) fn peer(self) -> PeerId {
        self.identity().public().to_peer_id()
    }
}
