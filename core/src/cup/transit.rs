//! Updates that a node must still pass on, but for which its cache has no slot.
//!
//! They have lost their slot to a newcomer before they were sent, or are passing through a node
//! that is smaller than its neighbours.

use super::envelope::Envelope;
use crate::contract::{Change, Update, Version};
use crate::storage::{List, Storage};
use crate::units::{Duration, Instant};

const CAPACITY: usize = 4;

#[derive(Clone, Debug)]
pub(super) struct Parcel<Key, Id, Proof> {
    key: Key,
    pub(super) replica: Id,
    pub(super) version: Version,
    /// Its life counts from the clock's origin, so that the time of its arrival need not be kept.
    change: Change,
    pub(super) envelope: Envelope<Id, Proof>,
    /// It has yet to go to this many subscribers, from last to first.
    pub(super) recipients_left: u16,
}

impl<Key, Id: Copy, Proof> Parcel<Key, Id, Proof> {
    pub(super) fn new(
        key: Key,
        update: &Update<Id>,
        envelope: Envelope<Id, Proof>,
        recipients_left: u16,
        now: Instant,
    ) -> Self {
        let change = update.change.with_lifetime(now + update.change.lifetime() - Instant::ZERO);
        Self {
            key,
            replica: update.replica,
            version: update.version,
            change,
            envelope,
            recipients_left,
        }
    }

    /// The update with the life that it has left, if it has any.
    pub(super) fn update(&self, now: Instant) -> Option<Update<Id>> {
        let left = Instant::ZERO + self.change.lifetime() - now;
        (left > Duration::ZERO)
            .then(|| Update::new(self.replica, self.version, self.change.with_lifetime(left)))
    }

    pub(super) fn is_pending(&self, now: Instant) -> bool {
        (self.recipients_left > 0 || self.envelope.delivery.is_owed()) && self.update(now).is_some()
    }
}

/// A parcel that has been passed on stays until its place is needed. Meanwhile it turns away
/// older versions, and tells where to send a late refusal.
#[derive(Clone, Debug)]
pub(super) struct Transit<Key, Id, Proof, S: Storage>(List<Parcel<Key, Id, Proof>, CAPACITY, S>);

impl<Key: Copy + Eq, Id: Copy + Eq, Proof, S: Storage> Transit<Key, Id, Proof, S> {
    pub(super) const fn new() -> Self {
        Self(List::new())
    }

    pub(super) fn of(&mut self, key: Key) -> impl Iterator<Item = &mut Parcel<Key, Id, Proof>> {
        self.0.iter_mut().filter(move |parcel| parcel.key == key)
    }

    pub(super) fn find(&mut self, key: Key, replica: &Id) -> Option<&mut Parcel<Key, Id, Proof>> {
        self.of(key).find(|parcel| parcel.replica == *replica)
    }

    /// Whether half of the places are free. The other half is kept for what must not be lost.
    pub(super) fn has_room_to_spare(&self, now: Instant) -> bool {
        self.0.iter().filter(|parcel| parcel.is_pending(now)).count() < CAPACITY / 2
    }

    /// Takes the place of the same replica's parcel, or else a free one. Returns whether it could.
    pub(super) fn put(&mut self, parcel: Parcel<Key, Id, Proof>, now: Instant) -> bool {
        let same =
            self.0.iter().position(|held| held.key == parcel.key && held.replica == parcel.replica);
        let done = || {
            self.0
                .iter()
                .position(|held| !held.is_pending(now))
                .filter(|_| self.0.is_full(CAPACITY as u16))
        };
        if let Some(index) = same.or_else(done) {
            self.0.remove(index);
        }
        (!self.0.is_full(CAPACITY as u16)).then(|| self.0.push(parcel)).is_some()
    }
}
