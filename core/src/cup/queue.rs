use heapless::Deque;

/// A queue of slot numbers below `N`, each in it at most once, so that it cannot overflow.
///
/// What a slot holds is read when its turn comes. A newer update thus replaces an older one
/// that is still waiting, and carries the life that is left at the time of sending.
#[derive(Clone, Debug)]
pub(super) struct SlotQueue<const N: usize> {
    order: Deque<u16, N>,
    queued: [bool; N],
}

impl<const N: usize> SlotQueue<N> {
    pub(super) const fn new() -> Self {
        Self { order: Deque::new(), queued: [false; N] }
    }

    #[inline]
    pub(super) fn contains(&self, slot: usize) -> bool {
        self.queued.get(slot) == Some(&true)
    }

    #[inline]
    pub(super) fn front(&self) -> Option<usize> {
        self.order.front().map(|&slot| slot.into())
    }

    pub(super) fn back(&self) -> Option<usize> {
        self.order.back().map(|&slot| slot.into())
    }

    /// Sends the first slot to the back.
    #[inline]
    pub(super) fn rotate(&mut self) {
        if self.order.len() > 1
            && let Some(slot) = self.pop()
        {
            self.push_back(slot);
        }
    }

    /// A slot that is already waiting keeps its place.
    #[inline]
    pub(super) fn push_back(&mut self, slot: usize) {
        if let Some(queued @ false) = self.queued.get_mut(slot) {
            *queued = self.order.push_back(slot as u16).is_ok();
        }
    }

    pub(super) fn push_front(&mut self, slot: usize) {
        if let Some(queued) = self.queued.get_mut(slot) {
            self.order.retain(|&other| usize::from(other) != slot);
            *queued = self.order.push_front(slot as u16).is_ok();
        }
    }

    #[inline]
    pub(super) fn pop(&mut self) -> Option<usize> {
        let slot = self.order.pop_front()?.into();
        *self.queued.get_mut(slot)? = false;
        Some(slot)
    }
}
