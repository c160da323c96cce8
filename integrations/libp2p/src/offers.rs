//! The serving side: the keys that this peer provides, and the updates that are due for them.

use std::collections::HashMap;

use libp2p_core::Multiaddr;
use libp2p_identity::Keypair;
use libp2p_kad::RecordKey;
use libp2p_swarm::{ExternalAddresses, FromSwarm, ListenAddresses};
use max_cap::{Change, Instant, Rate, Replica, ReplicaConfig};

use crate::error::{Error, Refusal};
use crate::limits::KEYS_PER_PEER;
use crate::names::{Peer, position_of};
use crate::proof::{Signer, Update, wall_clock};

struct Offer {
    replica: Replica<Peer>,
    /// The last contract, to sign again if the addresses change.
    standing: Option<Change>,
}

pub(crate) struct Offers {
    /// `None` for an identity that cannot sign contracts.
    signer: Option<Signer>,
    config: ReplicaConfig,
    offers: HashMap<RecordKey, Offer>,
    withdrawals: Vec<(RecordKey, Change)>,
    external: ExternalAddresses,
    listening: ListenAddresses,
    /// Where the standing contracts say that this peer can be dialled.
    addresses: Vec<Multiaddr>,
    moved: bool,
}

impl Offers {
    pub(crate) fn new(identity: &Keypair, config: ReplicaConfig) -> Self {
        Self {
            signer: identity.clone().try_into_ed25519().ok().map(Signer::new),
            config,
            offers: HashMap::new(),
            withdrawals: Vec::new(),
            external: ExternalAddresses::default(),
            listening: ListenAddresses::default(),
            addresses: Vec::new(),
            moved: false,
        }
    }

    pub(crate) fn provide(
        &mut self,
        key: RecordKey,
        capacity: Rate,
        now: Instant,
    ) -> Result<(), Error> {
        let peer = self.signer.as_ref().ok_or(Error::UnsupportedIdentity)?.peer();
        if let Some(offer) = self.offers.get_mut(&key) {
            offer.replica.set_capacity(capacity, now);
        } else if self.offers.len() < KEYS_PER_PEER {
            let replica = Replica::new(peer, capacity, self.config, now, &mut rand::rng());
            self.offers.insert(key, Offer { replica, standing: None });
        } else {
            return Err(Error::TooManyKeys);
        }
        Ok(())
    }

    pub(crate) fn withdraw(&mut self, key: &RecordKey) -> bool {
        let Some((key, offer)) = self.offers.remove_entry(key) else { return false };
        self.withdrawals.push((key, offer.replica.withdraw().change));
        true
    }

    pub(crate) fn admit(&mut self, key: &RecordKey, now: Instant) -> Result<(), Refusal> {
        self.offers
            .get_mut(key)
            .ok_or(Refusal::NotProvided)?
            .replica
            .admit(now)
            .map_err(Refusal::Busy)
    }

    /// Follows the confirmed external addresses or, while there is none, the listening ones.
    pub(crate) fn on_swarm_event(&mut self, event: &FromSwarm) {
        if self.external.on_swarm_event(event) | self.listening.on_swarm_event(event) {
            let addresses = match self.external.as_slice() {
                [] => self.listening.iter().cloned().collect(),
                external => external.to_vec(),
            };
            self.moved |= addresses != self.addresses;
            self.addresses = addresses;
        }
    }

    /// Signs all that is due. Withdrawals come first, so that providing again outranks them.
    pub(crate) fn take_updates(&mut self, now: Instant) -> Vec<(RecordKey, Update)> {
        let mut changes = std::mem::take(&mut self.withdrawals);
        if self.can_be_dialled() {
            let moved = std::mem::take(&mut self.moved);
            for (key, offer) in &mut self.offers {
                let fresh = offer.replica.poll_update(now).map(|update| update.change);
                if let Some(change) = fresh.or(offer.standing.filter(|_| moved)) {
                    offer.standing = Some(change);
                    changes.push((key.clone(), change));
                }
            }
        }
        let Some(signer) = &mut self.signer else { return Vec::new() };
        let sign = |(key, change)| {
            let update = signer.sign(&position_of(&key), change, &self.addresses, wall_clock());
            (key, update)
        };
        changes.into_iter().map(sign).collect()
    }

    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        let deadlines = self.offers.values().map(|offer| offer.replica.next_deadline());
        deadlines.min().filter(|_| self.can_be_dialled())
    }

    /// A contract with no address would draw requests that cannot arrive.
    fn can_be_dialled(&self) -> bool {
        !self.addresses.is_empty()
    }
}
