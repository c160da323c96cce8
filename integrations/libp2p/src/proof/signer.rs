//! Signing this peer's own updates.

use std::time::Duration;

use libp2p_core::Multiaddr;
use libp2p_identity::{PublicKey, ed25519};
use max_cap::{Change, Version};

use super::format::{Proof, Update, statement, terms};
use crate::names::{Peer, Position};

/// Turns this peer's changes into signed updates.
pub(crate) struct Signer {
    keypair: ed25519::Keypair,
    peer: Peer,
    /// The wall-clock time that made the last version.
    last_stamp: Duration,
}

impl Signer {
    pub(crate) fn new(keypair: ed25519::Keypair) -> Self {
        let peer = Peer(PublicKey::from(keypair.public()).to_peer_id());
        Self { keypair, peer, last_stamp: Duration::ZERO }
    }

    pub(crate) fn sign(
        &mut self,
        key: &Position,
        change: Change,
        addresses: &[Multiaddr],
        wall: Duration,
    ) -> Update {
        let terms = terms(max_cap::Duration::from(wall) + change.lifetime(), addresses);
        let update = max_cap::Update::new(self.peer, self.next_version(wall), change);
        let signature = self.keypair.sign(&statement(key, &update, &terms));
        update.with_proof(Proof([signature, terms].concat().into()))
    }

    /// The wall clock's second and nanosecond. Unlike a counter, that outgrows the versions from
    /// before a restart or a withdrawal, even within one second, and needs no storage.
    pub(super) fn next_version(&mut self, wall: Duration) -> Version {
        self.last_stamp = wall.max(self.last_stamp + Duration::from_nanos(1));
        let epoch = self.last_stamp.as_secs().try_into().unwrap_or(u32::MAX);
        Version::new(epoch, self.last_stamp.subsec_nanos())
    }
}
