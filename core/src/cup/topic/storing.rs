//! Taking an update in: finding it a slot, or passing it through without one.

use super::Topic;
use crate::balancer::{HealthModel, Rejected};
use crate::contract::{Change, Update};
use crate::cup::envelope::{Delivery, Envelope, Source};
use crate::cup::shared::Shared;
use crate::cup::trace::count;
use crate::cup::transit::Parcel;
use crate::cup::{Decline, Error};
use crate::storage::Storage;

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
            if is_delete || shared.transit.has_room_to_spare(shared.cx.now) {
                _ = self.pass_through(update, Source::Upstream, shared);
            }
        }
        // An update that nobody here wants is answered with Clear-Bit.
        if !(self.upstream.is_subscribed() && self.is_wanted(&shared.cx)) {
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
            Err(Error::Rejected(Rejected::Full)) => self.upstream.has_left_out = true,
            // The next hop will not send it again unasked.
            Err(Error::Backlog) => self.upstream.ask_again_soon(&shared.cx),
            _ => {}
        }
        result
    }

    /// Stores an update if it is news, and queues it for whoever must have it.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub(super) fn store(
        &mut self,
        update: &Update<Id, Proof>,
        source: Source<Id>,
        shared: &mut Shared<Key, Id, Proof, S>,
    ) -> Result<(), Error> {
        let plain = update.plain_within(shared.cx.config.max_lifetime);
        let slot = match self.cache.check(&plain, shared.cx.now, shared.cx.config.max_transit) {
            Ok(Some(slot)) => Ok(slot),
            Ok(None) => self.make_room(&plain, shared),
            Err(rejected) => Err(Error::Rejected(rejected)),
        };
        let slot = slot.map_err(|error| shared.cx.note(error))?;
        // A response that is under way may have passed this slot while it was vacant.
        if !self.cache.is_live(slot, shared.cx.now) {
            self.downstream.rewind(slot);
        }
        let is_unchanged = self.cache.put(slot, &plain, shared.cx.now);

        // If this replaces an update that has yet to go out, it carries that one's news too.
        let is_superseding = self.downstream.is_pending(slot);
        let was_plain = self.envelopes.get(slot).is_some_and(|old| old.is_plain_refresh);
        let envelope = Envelope {
            source,
            delivery: self.first_delivery(source, &shared.cx),
            is_plain_refresh: is_unchanged && (was_plain || !is_superseding),
            proof: update.proof.clone(),
        };
        match self.envelopes.get_mut(slot) {
            Some(old) => *old = envelope,
            // The cache has just grown by one slot, so there is room here too.
            None => self.envelopes.push(envelope),
        }
        if is_superseding {
            count!(shared.cx, superseded);
        }
        self.downstream.push(slot, matches!(plain.change, Change::Delete { .. }));

        self.upstream.on_stored(&plain.change, &shared.cx);
        // With the authority out of reach, any contract is an answer for those who wait.
        if self.upstream.is_partial {
            self.end_waits(&shared.cx);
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
        // A replica with no slot may still have a newer version in transit.
        if let Some(parcel) = shared.transit.find(self.key, &update.replica)
            && parcel.update(shared.cx.now).is_some_and(|held| held.version > update.version)
        {
            return Err(Error::Rejected(Rejected::Outdated));
        }
        let limit = shared.limits.replicas.get();
        let slot = shared.cx.config.slot_for(&update.change, &self.cache, limit, shared.cx.now);
        let slot = slot.ok_or(Error::Rejected(Rejected::Full))?;

        // What the slot holds may still be owed to a neighbour. It then waits in transit.
        if let Some(old) = self.cache.update_at(slot, shared.cx.now)
            && let Some(envelope) = self.envelopes.get(slot)
        {
            let (source, is_owed) = (envelope.source, envelope.delivery.is_owed());
            let is_live = matches!(old.change, Change::Contract(_));
            // A dead next hop must not shut a larger replica out of this node's own subtree.
            let is_given_up = is_owed && is_live && self.is_transit_blocked(shared);
            let recipients_left =
                if self.downstream.is_pending(slot) { self.downstream.len() } else { 0 };
            let mut parcel =
                Parcel::new(self.key, &old, envelope.clone(), recipients_left, shared.cx.now);
            if is_given_up {
                parcel.envelope.delivery = Delivery::Done;
            }
            if parcel.is_pending(shared.cx.now) {
                self.keep_in_transit(parcel, shared)?;
            } else if is_live && source != Source::Upstream {
                // The authority may displace it as well, and then its replica must be told.
                _ = self.keep_in_transit(parcel, shared);
            }
            // At a relay it only leaves the cache, since the authority still holds it.
            if is_live && (is_given_up || self.upstream.is_authority()) {
                self.send_decline(source, &old, Decline::Displaced, shared);
            }
            self.upstream.has_left_out |= is_live;
        }
        if self.cache.is_remembered(slot, shared.cx.now, shared.cx.config.max_transit) {
            count!(shared.cx, replicas_displaced);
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
        let config = &shared.cx.config;
        let lifetime = update.change.lifetime().min(config.max_lifetime);
        let change =
            update.change.with_lifetime(lifetime - lifetime.max(config.lifetime).in_256ths(1));
        let plain = Update::new(update.replica, update.version, change);
        let delivery = self.first_delivery(source, &shared.cx);
        let envelope =
            Envelope { source, delivery, is_plain_refresh: false, proof: update.proof.clone() };
        let recipients_left = self.downstream.len();
        if recipients_left == 0 && !delivery.is_owed() {
            return Ok(());
        }
        let parcel = Parcel::new(self.key, &plain, envelope, recipients_left, shared.cx.now);
        self.keep_in_transit(parcel, shared).map_err(|error| shared.cx.note(error))
    }

    /// Whether parcels for a dead next hop have taken all the room that they may.
    pub(super) fn is_transit_blocked(&self, shared: &Shared<Key, Id, Proof, S>) -> bool {
        self.publish_timers.is_stalled(&shared.cx.config)
            && !shared.transit.has_room_to_spare(shared.cx.now)
    }

    fn keep_in_transit(
        &mut self,
        parcel: Parcel<Key, Id, Proof>,
        shared: &mut Shared<Key, Id, Proof, S>,
    ) -> Result<(), Error> {
        self.has_parcels = true;
        shared.transit.put(parcel, shared.cx.now).then_some(()).ok_or(Error::Backlog)
    }
}
