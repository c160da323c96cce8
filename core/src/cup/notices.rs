//! The short messages that belong to no key's state, and so wait in a queue of their own.

use super::{Coverage, Decline, Message, Part, Transmit};
use crate::contract::Version;
use crate::storage::{List, Storage};

/// A host that polls after each call needs one, except when many routes change at once. Whatever
/// provoked a notice that is dropped will provoke it again.
const CAPACITY: usize = 8;
const GROWN_CAPACITY: u16 = 256;

#[derive(Clone, Copy, Debug)]
#[repr(u8)]
pub(super) enum Notice<Id> {
    ClearBit,
    Evicted,
    /// The answer to a publication: it was taken, unless there is a reason to decline it.
    Receipt {
        replica: Id,
        version: Version,
        declined: Option<Decline>,
    },
}

impl<Id: Eq> Notice<Id> {
    /// Whether the newer of the two makes the older needless.
    fn is_about_the_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Receipt { replica, .. }, Self::Receipt { replica: other, .. }) => {
                replica == other
            }
            (Self::ClearBit, Self::ClearBit) | (Self::Evicted, Self::Evicted) => true,
            _ => false,
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Notices<Key, Id, S: Storage>(List<(Id, Key, Notice<Id>), CAPACITY, S>);

impl<Key: Copy + Eq, Id: Copy + Eq, S: Storage> Notices<Key, Id, S> {
    pub(super) const fn new() -> Self {
        Self(List::new())
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Returns whether there was room.
    pub(super) fn post(&mut self, to: Id, key: Key, notice: Notice<Id>) -> bool {
        self.cancel(to, key, &notice);
        (!self.0.is_full(GROWN_CAPACITY)).then(|| self.0.push((to, key, notice))).is_some()
    }

    pub(super) fn cancel(&mut self, to: Id, key: Key, notice: &Notice<Id>) {
        let is_same = |held: &(Id, Key, Notice<Id>)| {
            held.0 == to && held.1 == key && held.2.is_about_the_same(notice)
        };
        if let Some(index) = self.0.iter().position(is_same) {
            self.0.remove(index);
        }
    }

    pub(super) fn pop<Proof>(&mut self) -> Option<Transmit<Key, Id, Proof>> {
        let (to, key, notice) = self.0.remove(0)?;
        let message = match notice {
            Notice::ClearBit => Message::ClearBit { key },
            // It covers no slot, so a node that does not know the mark learns nothing from it.
            Notice::Evicted => {
                let part = Part { coverage: Coverage::Evicted, ..Part::new(0..0, 1, 0) };
                Message::Response { key, part, update: None }
            }
            Notice::Receipt { replica, version, declined: None } => {
                Message::Ack { key, replica, version }
            }
            Notice::Receipt { replica, version, declined: Some(reason) } => {
                Message::Decline { key, replica, version, reason }
            }
        };
        Some(Transmit { to, message })
    }
}
