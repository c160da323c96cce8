use crate::storage::{List, Storage};

/// No slot has this number.
const NONE: u16 = u16::MAX;

/// A queue of slot numbers below `N`, each in it at most once, so that it cannot overflow.
///
/// What a slot holds is read when its turn comes. A newer update thus replaces an older one
/// that is still waiting, and carries the life that is left at the time of sending.
#[derive(Clone, Debug)]
pub(super) struct SlotQueue<const N: usize, S: Storage> {
    back: u16,
    /// The queue is a ring: each slot in it names the next, and the back names the front.
    next: List<u16, N, S>,
}

impl<const N: usize, S: Storage> SlotQueue<N, S> {
    pub(super) const fn new() -> Self {
        Self { back: NONE, next: List::new() }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.back().is_none()
    }

    pub(super) fn contains(&self, slot: usize) -> bool {
        self.next.get(slot).is_some_and(|&next| next != NONE)
    }

    pub(super) fn front(&self) -> Option<usize> {
        self.next.get(usize::from(self.back)).map(|&front| front.into())
    }

    pub(super) fn back(&self) -> Option<usize> {
        (self.back != NONE).then_some(self.back.into())
    }

    /// Sends the first slot to the back.
    pub(super) fn rotate(&mut self) {
        self.back = self.front().map_or(NONE, |front| front as u16);
    }

    /// A slot that is already waiting keeps its place.
    pub(super) fn push_back(&mut self, slot: usize) {
        self.next.fill_to(slot.saturating_add(1), NONE);
        if self.next.get(slot) == Some(&NONE) {
            let front = self.front().unwrap_or(slot);
            self.link(self.back.into(), slot as u16);
            self.link(slot, front as u16);
            self.back = slot as u16;
        }
    }

    /// A slot that is already waiting moves up.
    #[cold]
    pub(super) fn push_front(&mut self, slot: usize) {
        // Go once round the ring, and leave the slot out if it is met.
        let mut last = self.back();
        while let Some(other) = last.and_then(|_| self.pop()) {
            last = last.filter(|&last| last != other);
            if other != slot {
                self.push_back(other);
            }
        }
        // In a ring, the place after the back is the front.
        let back = self.back;
        self.push_back(slot);
        if back != NONE {
            self.back = back;
        }
    }

    pub(super) fn pop(&mut self) -> Option<usize> {
        let front = self.front()?;
        let second = core::mem::replace(self.next.get_mut(front)?, NONE);
        if usize::from(self.back) == front {
            self.back = NONE;
        } else {
            self.link(self.back.into(), second);
        }
        Some(front)
    }

    fn link(&mut self, from: usize, to: u16) {
        if let Some(next) = self.next.get_mut(from) {
            *next = to;
        }
    }
}
