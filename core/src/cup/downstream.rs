//! One key's subscribers: the interested neighbours, and what each is owed.

use super::Config;
use super::context::Context;
use super::queue::SlotQueue;
use crate::storage::{List, Storage};
use crate::units::{Duration, Instant};

/// A subscriber's age counts the half lifetimes since it last asked. From this age it is overdue,
/// and is sent no plain refreshes. A node that does not renew its interest by itself then misses
/// one and asks for it, without having missed any real news.
const OVERDUE: u8 = 5;
/// A lifetime later, its interest ends.
const EXPIRED: u8 = OVERDUE + 2;

/// As `owed_from`: the subscriber is owed no response.
const NOTHING: u16 = u16::MAX;
/// As `owed_from`: it is owed only a response's last part, which says what the answer covers.
const LAST_PART: u16 = u16::MAX - 1;

/// A neighbour whose interest bit is set.
#[derive(Clone, Copy, Debug)]
struct Subscriber<Id> {
    id: Id,
    /// The first slot of its response that is still to be sent.
    owed_from: u16,
    age: u8,
    /// Whether it has had an answer before, and so has something to pick from while it waits.
    can_wait: bool,
}

/// What came of a neighbour's wish to subscribe.
pub(super) enum Subscribed<Id> {
    Yes,
    InPlaceOf(Id),
    No,
}

#[derive(Clone, Debug)]
#[repr(C)]
pub(super) struct Downstream<Id, const REPLICAS: usize, const NEIGHBOURS: usize, S: Storage> {
    /// The slot that is going out now, to the first `recipients_left` subscribers from last to first.
    pushing: u16,
    recipients_left: u16,
    /// Whether part of a response may be ready to go.
    pub(super) may_respond: bool,
    /// When the subscribers next grow older.
    pub(super) age_at: Instant,
    subscribers: List<Subscriber<Id>, NEIGHBOURS, S>,
    updates: SlotQueue<REPLICAS, S>,
}

impl<Id: Copy + Eq, const REPLICAS: usize, const NEIGHBOURS: usize, S: Storage>
    Downstream<Id, REPLICAS, NEIGHBOURS, S>
{
    pub(super) const fn new() -> Self {
        Self {
            pushing: 0,
            recipients_left: 0,
            may_respond: false,
            age_at: Instant::MAX,
            subscribers: List::new(),
            updates: SlotQueue::new(),
        }
    }

    pub(super) fn len(&self) -> u16 {
        self.subscribers.len() as u16
    }

    pub(super) fn is_empty(&self) -> bool {
        self.subscribers.is_empty()
    }

    pub(super) fn get(&self, index: u16) -> Option<Id> {
        self.subscribers.get(usize::from(index)).map(|known| known.id)
    }

    /// Whether any subscriber has lately renewed its interest.
    pub(super) fn has_active(&self) -> bool {
        self.subscribers.iter().any(|known| known.age < OVERDUE)
    }

    /// Whether an update may be ready to go.
    pub(super) fn is_pushing(&self) -> bool {
        self.recipients_left > 0 || !self.updates.is_empty()
    }

    /// Whether some subscriber has yet to be sent what is in `slot`.
    pub(super) fn is_pending(&self, slot: usize) -> bool {
        (self.recipients_left > 0 && usize::from(self.pushing) == slot)
            || self.updates.contains(slot)
    }

    /// Renews the neighbour's interest. Returns whether it had any.
    pub(super) fn renew(&mut self, id: &Id) -> bool {
        self.find(id).map(|known| known.age = 0).is_some()
    }

    /// Sets the neighbour's bit, and owes it a response.
    ///
    /// With no room, it takes the place of the one that asked longest ago and is owed nothing.
    pub(super) fn subscribe(
        &mut self,
        id: Id,
        resume: u16,
        limit: u16,
        cx: &Context,
    ) -> Subscribed<Id> {
        self.may_respond = true;
        if let Some(known) = self.find(&id) {
            known.can_wait |= known.owed_from == NOTHING;
            known.owed_from = known.owed_from.min(resume);
            return Subscribed::Yes;
        }
        let mut result = Subscribed::Yes;
        if self.subscribers.is_full(limit) {
            let idle = self.subscribers.iter().rev().filter(|known| known.owed_from == NOTHING);
            let Some(&oldest) = idle.max_by_key(|known| known.age) else { return Subscribed::No };
            self.unsubscribe(&oldest.id);
            result = Subscribed::InPlaceOf(oldest.id);
        }
        // A stranger's `resume` may count the slots of a cache that this node no longer has.
        self.subscribers.push(Subscriber { id, owed_from: 0, age: 0, can_wait: false });
        self.age_at = self.age_at.min(cx.after(half_lifetime(&cx.config)));
        result
    }

    pub(super) fn unsubscribe(&mut self, id: &Id) {
        if let Some(index) = self.subscribers.iter().position(|known| known.id == *id) {
            self.subscribers.remove(index);
            self.recipients_left =
                self.recipients_left.saturating_sub((index < self.recipients_left.into()).into());
        }
        if self.is_empty() {
            self.age_at = Instant::MAX;
        }
    }

    /// A late timer ages them only once: while this node slept, it could hear no renewal.
    pub(super) fn age(&mut self, cx: &Context) {
        self.subscribers.iter_mut().for_each(|known| known.age = known.age.saturating_add(1));
        self.age_at = cx.after(half_lifetime(&cx.config));
    }

    /// Removes a subscriber whose interest has ended, if there is one.
    pub(super) fn pop_expired(&mut self) -> Option<Id> {
        let id = self.subscribers.iter().find(|known| known.age >= EXPIRED)?.id;
        self.unsubscribe(&id);
        Some(id)
    }

    /// Tells every subscriber, or `only` one, what this node's answer now covers.
    pub(super) fn owe_last_part(&mut self, only: Option<&Id>) {
        for known in
            self.subscribers.iter_mut().filter(|known| only.is_none_or(|id| known.id == *id))
        {
            known.owed_from = known.owed_from.min(LAST_PART);
        }
        self.may_respond = true;
    }

    /// Queues a slot for every subscriber, ahead of the others if it is `urgent`.
    ///
    /// A round that is under way goes on, with the newer update. To start it afresh would starve
    /// the last subscribers whenever updates come faster than the link takes them.
    pub(super) fn push(&mut self, slot: usize, urgent: bool) {
        // A response that has yet to reach the slot will carry the news itself.
        let is_past = |known: &Subscriber<Id>| slot < known.owed_from.into();
        self.may_respond |= self.subscribers.iter().any(|known| known.owed_from != NOTHING);
        if self.subscribers.iter().any(is_past) {
            if urgent { self.updates.push_front(slot) } else { self.updates.push_back(slot) }
        }
    }

    /// Makes the responses that are under way go back to a slot that they had found vacant.
    /// Otherwise one could end, and pass for whole, before the update has gone.
    pub(super) fn rewind(&mut self, slot: usize) {
        for known in self.subscribers.iter_mut().filter(|known| known.owed_from < LAST_PART) {
            known.owed_from = known.owed_from.min(slot as u16);
        }
    }

    /// A neighbour that is owed a response, the slot that it goes on from, and the slot before
    /// which it must pause. That is `limit`, or `patient_limit` for a neighbour that can wait.
    pub(super) fn next_response(
        &mut self,
        limit: u16,
        patient_limit: u16,
    ) -> Option<(Id, u16, u16)> {
        let next = self.subscribers.iter().find_map(|known| {
            let limit = if known.can_wait { patient_limit } else { limit };
            (known.owed_from < limit).then_some((known.id, known.owed_from, limit))
        });
        self.may_respond = next.is_some();
        next
    }

    /// Notes where the neighbour's response goes on, or with `None` that it is complete.
    pub(super) fn responded(&mut self, id: &Id, owed_from: Option<u16>) {
        if let Some(known) = self.find(id) {
            known.owed_from = owed_from.unwrap_or(NOTHING);
        }
    }

    /// The next neighbour to update, the slot to tell it of, and whether it is overdue.
    pub(super) fn next_update(&mut self) -> Option<(Id, usize, bool)> {
        loop {
            let Some(index) = self.recipients_left.checked_sub(1) else {
                self.pushing = self.updates.pop()? as u16;
                self.recipients_left = self.len();
                continue;
            };
            self.recipients_left = index;
            let next = self.subscribers.get(usize::from(index))?;
            if self.pushing < next.owed_from {
                return Some((next.id, self.pushing.into(), next.age >= OVERDUE));
            }
        }
    }

    fn find(&mut self, id: &Id) -> Option<&mut Subscriber<Id>> {
        self.subscribers.iter_mut().find(|known| known.id == *id)
    }
}

/// It is never zero, so a host's timer cannot spin.
fn half_lifetime(config: &Config) -> Duration {
    config.lifetime.in_256ths(128).at_least_a_tick()
}
