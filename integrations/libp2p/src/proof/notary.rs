//! Checking the updates that arrive.

use std::collections::BTreeMap;
use std::sync::{Arc, Weak};
use std::time::Duration;

use libp2p_core::Multiaddr;
use libp2p_identity::{PeerId, PublicKey, ed25519};
use max_cap::cup::Verifier;
use max_cap::{Change, Version};

use super::format::{Proof, Update, statement, wall_clock};
use crate::config::MAX_LIFETIME;
use crate::names::{Peer, Position};

/// Checks updates, and knows where their replicas can be dialled.
pub(crate) struct Notary {
    tolerance: Duration,
    /// The proofs that passed. The node keeps alive only those that it stores, so one that it
    /// then turns down, such as a replay, cannot bring back an old address.
    pub(super) passed: BTreeMap<PeerId, BTreeMap<Version, Weak<[u8]>>>,
    /// How many more may pass before those that are no longer stored are swept out.
    until_sweep: usize,
}

impl Notary {
    pub(crate) fn new(tolerance: Duration) -> Self {
        Self { tolerance, passed: BTreeMap::new(), until_sweep: 0 }
    }

    /// The addresses in the replica's newest stored update, for any key.
    pub(crate) fn addresses(&self, replica: PeerId) -> Vec<Multiaddr> {
        let mut newest_first =
            self.passed.get(&replica).into_iter().flat_map(|own| own.values().rev());
        newest_first
            .find_map(Weak::upgrade)
            .map(|proof| Proof(proof).addresses())
            .unwrap_or_default()
    }

    pub(super) fn accepts(&self, key: &Position, update: &Update, wall: Duration) -> bool {
        let proof = &update.proof;
        self.ends_as_signed(update, wall)
            && public_key(&update.replica.0).is_some_and(|public| {
                public.verify(&statement(key, update, proof.terms()), proof.signature())
            })
    }

    /// A life cut short would hide a replica, just as one drawn out would outlast it.
    fn ends_as_signed(&self, update: &Update, wall: Duration) -> bool {
        let (life, signed) = (Duration::from(update.change.lifetime()), update.proof.end());
        let latest = match update.change {
            Change::Contract(_) => wall + life,
            // A relay rightly remembers a delete for longer, if it knew of a longer contract.
            Change::Delete { .. } => wall,
        };
        life <= MAX_LIFETIME
            && signed <= wall + life + self.tolerance
            && latest <= signed + self.tolerance
    }

    fn remember(&mut self, update: &Update) {
        if self.until_sweep == 0 {
            self.passed.retain(|_, own| {
                own.retain(|_, proof| proof.strong_count() > 0);
                !own.is_empty()
            });
            self.until_sweep = self.passed.values().map(BTreeMap::len).sum::<usize>() / 4 + 1;
        }
        self.until_sweep -= 1;
        // A duplicate must not take the place of the copy that the node holds.
        let own = self.passed.entry(update.replica.0).or_default();
        if own.get(&update.version).is_none_or(|held| held.strong_count() == 0) {
            own.insert(update.version, Arc::downgrade(&update.proof.0));
        }
    }
}

impl Verifier<Position, Peer> for Notary {
    type Proof = Proof;

    fn verify(&mut self, key: &Position, update: &Update) -> bool {
        let accepted = self.accepts(key, update, wall_clock());
        if accepted {
            self.remember(update);
        }
        accepted
    }
}

/// The Ed25519 key that is inlined in a `PeerId`.
///
/// Other kinds are refused even where a feature of libp2p could check them, so that all peers
/// agree on what is valid.
fn public_key(peer: &PeerId) -> Option<ed25519::PublicKey> {
    let public = PublicKey::try_decode_protobuf(peer.as_ref().digest()).ok()?;
    (public.to_peer_id() == *peer).then_some(public)?.try_into_ed25519().ok()
}
