//! Taking an update in: finding it a slot, or passing it through without one.

use super::Topic;
use crate::balancer::{HealthModel, Rejected};
use crate::contract::{Change, Update};
use crate::cup::envelope::{Delivery, Envelope, Source};
use crate::cup::shared::Shared;
use crate::cup::trace::count;
use crate::cup::transit::Parcel;
use crate::cup::upstream::State;
use crate::cup::{Decline, Error};
use crate::storage::Storage;
use crate::units::Rate;

impl<Key, Id, Proof, H, const R: usize, const N: usize, S> Topic<Key, Id, Proof, H, R, N, S>
where
    Key: Copy + Eq,
    Id: Copy + Eq,
    Proof: Clone,
    H: HealthModel,
    S: Storage,
{
    /// Takes an update that the next hop has pushed.
    #[inline(always)]
    pub(in crate::cup) fn on_update(
        &mut self,
        update: &Update<Id, Proof>,
        shared: &mut Shared<Key, Id, Proof, S>,
    ) {
        if self.learn(update, shared) == Err(Error::Rejected(Rejected::Full)) {
            // A subscriber may have more room. A refresh can be spared, but a delete cannot.
            let is_delete = matches!(update.change, Change::Delete { .. });
            if is_delete || shared.transit.has_room_to_spare(shared.now) {
                _ = self.pass_through(update, Source::Upstream, shared);
            }
        }
        if !(self.upstream.is_subscribed() && self.is_wanted(shared)) {
            self.unsubscribe(shared);
        }
    }

    /// Takes an update from the next hop, pushed or in a response.
    #[inline(always)]
    pub(in crate::cup) fn learn(
        &mut self,
        update: &Update<Id, Proof>,
        shared: &mut Shared<Key, Id, Proof, S>,
    ) -> Result<(), Error> {
        let result = self.store(update, Source::Upstream, shared);
        match result {
            Err(Error::Rejected(Rejected::Full)) => self.has_left_out = true,
            // The next hop will not send it again unasked.
            Err(Error::Backlog) => self.ask_again_soon(shared),
            _ => {}
        }
        result
    }

    /// Stores an update if it is news, and queues it for whoever must have it.
    ///
    /// A copy in each caller makes an update cheaper, but on bare metal is not worth the flash.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub(super) fn store(
        &mut self,
        update: &Update<Id, Proof>,
        source: Source<Id>,
        shared: &mut Shared<Key, Id, Proof, S>,
    ) -> Result<(), Error> {
        let lifetime = update.change.lifetime().min(shared.config.max_lifetime);
        let change = update.change.with_lifetime(lifetime);
        let plain = Update::new(update.replica, update.version, change);
        let slot = match self.cache.check(&plain, shared.now, shared.config.max_transit) {
            Ok(Some(slot)) => Ok(slot),
            Ok(None) => self.make_room(&plain, shared),
            Err(rejected) => Err(Error::Rejected(rejected)),
        };
        let slot = slot.map_err(|error| shared.note(error))?;
        if !self.cache.is_live(slot, shared.now) {
            self.downstream.rewind(slot);
        }
        let is_unchanged = self.cache.put(slot, &plain, shared.now);

        let is_superseding = self.downstream.is_pending(slot);
        let was_plain = self.envelopes.get(slot).is_some_and(|old| old.is_plain_refresh);
        let envelope = Envelope {
            source,
            delivery: self.first_delivery(source, &shared.config, shared.now),
            is_plain_refresh: is_unchanged && (was_plain || !is_superseding),
            proof: update.proof.clone(),
        };
        match self.envelopes.get_mut(slot) {
            Some(old) => *old = envelope,
            // The cache has just grown by one slot, so there is room here too.
            None => self.envelopes.push(envelope),
        }
        if is_superseding {
            count!(shared, superseded);
        }
        self.downstream.push(slot, matches!(change, Change::Delete { .. }));

        if let State::Following { check_at } = &mut self.upstream.state
            && matches!(change, Change::Contract(_))
            && shared.now + lifetime - shared.repair_lead < *check_at
        {
            *check_at = shared.repair_time(shared.now + lifetime).min(*check_at);
        }
        if self.has_left_out && capacity_of(&change) == Rate::ZERO {
            // A replica that was left out now deserves this slot.
            self.ask_again_soon(shared);
        }
        if self.upstream.is_partial {
            self.end_waits(shared.now);
        }
        Ok(())
    }

    /// Finds a new replica a slot: one whose contract has ended, or else a smaller replica's.
    #[cold]
    fn make_room(
        &mut self,
        update: &Update<Id>,
        shared: &mut Shared<Key, Id, Proof, S>,
    ) -> Result<usize, Error> {
        let config = shared.config;
        if let Some(parcel) = shared.transit.find(self.key, &update.replica)
            && parcel.update(shared.now).is_some_and(|held| held.version > update.version)
        {
            return Err(Error::Rejected(Rejected::Outdated));
        }
        let smaller = || {
            self.cache.smallest_below(capacity_of(&update.change), config.incumbent_slots.into())
        };
        let slot = self
            .cache
            .free_slot(shared.now, config.max_transit, shared.limits.replicas.get())
            .or_else(smaller);
        let slot = slot.ok_or(Error::Rejected(Rejected::Full))?;

        if let Some(old) = self.cache.update_at(slot, shared.now)
            && let Some(envelope) = self.envelopes.get(slot)
        {
            let (source, is_owed) = (envelope.source, envelope.delivery.is_owed());
            let is_live = matches!(old.change, Change::Contract(_));
            // A dead next hop must not shut a larger replica out of this node's own subtree.
            let is_given_up = is_owed && is_live && self.is_jammed(shared);
            let untold = if self.downstream.is_pending(slot) { self.downstream.len() } else { 0 };
            let mut parcel = Parcel::new(self.key, &old, envelope.clone(), untold, shared.now);
            if is_given_up {
                parcel.envelope.delivery = Delivery::Done;
            }
            if parcel.is_pending(shared.now) {
                self.keep_in_transit(parcel, shared)?;
            } else if is_live && source != Source::Upstream {
                // The authority may displace it as well, and then its replica must be told.
                _ = self.keep_in_transit(parcel, shared);
            }
            // At a relay it only leaves the cache, since the authority still holds it.
            if is_live && (is_given_up || self.upstream.is_authority()) {
                self.tell_source(source, &old, Decline::Displaced, shared);
            }
            self.has_left_out |= is_live;
        }
        if self.cache.is_remembered(slot, shared.now, config.max_transit) {
            count!(shared, replicas_displaced);
        }
        self.cache.occupy(slot, update.replica);
        Ok(slot)
    }

    /// Sends on an update for which the cache has no slot.
    #[cold]
    pub(super) fn pass_through(
        &mut self,
        update: &Update<Id, Proof>,
        source: Source<Id>,
        shared: &mut Shared<Key, Id, Proof, S>,
    ) -> Result<(), Error> {
        let held = shared.transit.find(self.key, &update.replica);
        if held.is_some_and(|held| held.version == update.version) {
            return Err(Error::Rejected(Rejected::Duplicate));
        }
        // The parcel may soon be forgotten. Each such hop costs some life, so that it cannot go
        // round a routing loop for ever.
        let config = &shared.config;
        let lifetime = update.change.lifetime().min(config.max_lifetime);
        let change =
            update.change.with_lifetime(lifetime - lifetime.max(config.lifetime).in_256ths(1));
        let plain = Update::new(update.replica, update.version, change);
        let delivery = self.first_delivery(source, config, shared.now);
        let envelope =
            Envelope { source, delivery, is_plain_refresh: false, proof: update.proof.clone() };
        let untold = self.downstream.len();
        if untold == 0 && !delivery.is_owed() {
            return Ok(());
        }
        let parcel = Parcel::new(self.key, &plain, envelope, untold, shared.now);
        self.keep_in_transit(parcel, shared).map_err(|error| shared.note(error))
    }

    /// Whether parcels for a dead next hop have taken all the room that they may.
    pub(super) fn is_jammed(&self, shared: &Shared<Key, Id, Proof, S>) -> bool {
        self.handover.is_stalled(&shared.config) && !shared.transit.has_room_to_spare(shared.now)
    }

    fn keep_in_transit(
        &mut self,
        parcel: Parcel<Key, Id, Proof>,
        shared: &mut Shared<Key, Id, Proof, S>,
    ) -> Result<(), Error> {
        self.has_parcels = true;
        shared.transit.put(parcel, shared.now).then_some(()).ok_or(Error::Backlog)
    }
}

/// A delete promises nothing.
fn capacity_of(change: &Change) -> Rate {
    if let Change::Contract(contract) = change { contract.capacity() } else { Rate::ZERO }
}
