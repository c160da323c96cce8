//! One key's update channels: the interested neighbours, and what each is owed.

use heapless::Vec;

use super::Counters;
use super::counters::bump;
use super::queue::SlotQueue;

/// A neighbour whose interest bit is set.
#[derive(Clone, Copy, Debug)]
struct Subscriber<Id> {
    id: Id,
    /// The first slot of its response that is still to be sent, if it is owed one.
    owed_from: Option<u16>,
}

impl<Id> Subscriber<Id> {
    /// A response that has yet to reach the slot will carry the news itself.
    #[inline]
    fn needs_telling(&self, slot: u16) -> bool {
        self.owed_from.is_none_or(|from| slot < from)
    }
}

#[derive(Clone, Debug)]
pub(super) struct Downstream<Id, const REPLICAS: usize, const NEIGHBOURS: usize> {
    /// The slot that is going out now, to the first `untold` subscribers from last to first.
    pushing: u16,
    untold: u16,
    /// Whether responses may go out. It is off while the node waits for its own.
    responding: bool,
    updates: SlotQueue<REPLICAS>,
    subscribers: Vec<Subscriber<Id>, NEIGHBOURS>,
}

impl<Id: Copy + Eq, const REPLICAS: usize, const NEIGHBOURS: usize>
    Downstream<Id, REPLICAS, NEIGHBOURS>
{
    pub(super) const fn new() -> Self {
        Self {
            pushing: 0,
            untold: 0,
            responding: false,
            subscribers: Vec::new(),
            updates: SlotQueue::new(),
        }
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.subscribers.is_empty()
    }

    /// Whether a response may be ready to go.
    #[inline]
    pub(super) fn is_responding(&self) -> bool {
        self.responding
    }

    /// Whether an update may be.
    #[inline]
    pub(super) fn is_pushing(&self) -> bool {
        self.untold > 0 || !self.updates.is_empty()
    }

    /// Sets the neighbour's bit, and owes it a response.
    ///
    /// With no room, the longest-standing neighbour that is owed nothing gives way. It is then
    /// no worse off than a plain cache: it asks again before its contracts end.
    pub(super) fn subscribe(&mut self, id: Id, resume: u16, counters: &mut Counters) {
        if let Some(known) = self.subscribers.iter_mut().find(|known| known.id == id) {
            known.owed_from = Some(known.owed_from.map_or(resume, |from| from.min(resume)));
            return;
        }
        if self.subscribers.is_full()
            && let Some(&idle) = self.subscribers.iter().find(|known| known.owed_from.is_none())
        {
            self.unsubscribe(&idle.id);
            bump(&mut counters.neighbours_evicted);
        }
        // A stranger's `resume` may count the slots of a cache that this node no longer has.
        if self.subscribers.push(Subscriber { id, owed_from: Some(0) }).is_err() {
            bump(&mut counters.neighbours_full);
        }
    }

    pub(super) fn unsubscribe(&mut self, id: &Id) {
        if let Some(index) = self.subscribers.iter().position(|known| known.id == *id) {
            self.subscribers.retain(|known| known.id != *id);
            self.untold = self.untold.saturating_sub((index < self.untold.into()).into());
        }
    }

    /// Lets the responses that are owed go out.
    pub(super) fn respond(&mut self) {
        self.responding = true;
    }

    /// Holds them back until the next [`respond`](Self::respond).
    pub(super) fn hold(&mut self) {
        self.responding = false;
    }

    /// Queues a slot for every subscriber, ahead of the others if it is `urgent`.
    ///
    /// A round that is under way goes on, with the newer update. To start it afresh would starve
    /// the last subscribers whenever updates come faster than the link takes them.
    #[inline]
    pub(super) fn push(&mut self, slot: usize, urgent: bool, counters: &mut Counters) {
        if !self.subscribers.iter().any(|known| known.needs_telling(slot as u16)) {
            return;
        }
        let under_way = self.untold > 0 && usize::from(self.pushing) == slot;
        if under_way || self.updates.contains(slot) {
            bump(&mut counters.superseded);
        }
        if urgent { self.updates.push_front(slot) } else { self.updates.push_back(slot) }
    }

    /// A neighbour that is owed part of a response, and the slot at which that part starts.
    #[inline]
    pub(super) fn next_response(&mut self) -> Option<(Id, u16)> {
        if !self.responding {
            return None;
        }
        let next = self.subscribers.iter().find_map(|known| Some((known.id, known.owed_from?)));
        self.responding = next.is_some();
        next
    }

    /// Notes where the neighbour's response goes on, or with `None` that it is complete.
    pub(super) fn responded(&mut self, id: &Id, owed_from: Option<u16>) {
        if let Some(known) = self.subscribers.iter_mut().find(|known| known.id == *id) {
            known.owed_from = owed_from;
        }
    }

    /// The next neighbour to update, and the slot to tell it of.
    #[inline]
    pub(super) fn next_update(&mut self) -> Option<(Id, usize)> {
        loop {
            let Some(index) = self.untold.checked_sub(1) else {
                self.pushing = self.updates.pop()? as u16;
                self.untold = self.subscribers.len() as u16;
                continue;
            };
            self.untold = index;
            let next = self.subscribers.get(usize::from(index))?;
            if next.needs_telling(self.pushing) {
                return Some((next.id, self.pushing.into()));
            }
        }
    }
}
