//! What a key sends next. A message is made when its turn comes, from what is then in the cache.

use super::Topic;
use crate::balancer::HealthModel;
use crate::contract::Update;
use crate::cup::message::Reply;
use crate::cup::shared::Shared;
use crate::cup::{Message, Part, Transmit};
use crate::units::Instant;

impl<Key: Copy, Id: Copy + Eq, Proof: Clone, H: HealthModel, const R: usize, const N: usize>
    Topic<Key, Id, Proof, H, R, N>
{
    /// Whether [`poll_transmit`](Self::poll_transmit) may give something.
    #[inline]
    pub(in crate::cup) fn has_output(&self) -> bool {
        self.downstream.is_pushing() || self.has_urgent()
    }

    /// Queries and publications, then responses, then deletes, then other updates.
    #[inline(always)]
    pub(in crate::cup) fn poll_transmit(
        &mut self,
        shared: &Shared<Key, Id>,
        now: Instant,
    ) -> Option<Transmit<Key, Id, Proof>> {
        if self.has_urgent()
            && let urgent @ Some(_) = self.poll_urgent(shared, now)
        {
            return urgent;
        }
        loop {
            let (to, slot) = self.downstream.next_update()?;
            if let Some(update) = self.update_at(slot, now) {
                return Some(Transmit { to, message: Message::Update { key: self.key, update } });
            }
        }
    }

    #[inline]
    fn has_urgent(&self) -> bool {
        self.upstream.has_query() | self.handover.has_unsent() | self.downstream.is_responding()
    }

    /// Nearly all messages are updates, so the rest stay out of their way.
    #[cold]
    #[inline(never)]
    fn poll_urgent(
        &mut self,
        shared: &Shared<Key, Id>,
        now: Instant,
    ) -> Option<Transmit<Key, Id, Proof>> {
        let key = self.key;
        if let Some(to) = self.next_hop() {
            if let Some(resume) = self.upstream.next_query() {
                return Some(Transmit { to, message: Message::Query { key, resume } });
            }
            while let Some(slot) = self.handover.next_slot() {
                if let Some(update) = self.update_at(slot, now) {
                    return Some(Transmit { to, message: Message::Publish { key, update } });
                }
            }
        }
        let Reply { to, part, update } = self.poll_response(shared, now)?;
        Some(Transmit { to, message: Message::Response { key, part, update } })
    }

    /// The next part of a response. It ends with the first slot that holds something, and one
    /// neighbour gets all its parts in a row.
    pub(in crate::cup) fn poll_response(
        &mut self,
        shared: &Shared<Key, Id>,
        now: Instant,
    ) -> Option<Reply<Id, Proof>> {
        let (to, start) = self.downstream.next_response()?;
        let total = self.cache.slots() as u16;
        let start = start.min(total);
        let held = (start..total).find_map(|slot| Some((slot, self.update_at(slot.into(), now)?)));
        let end = held.as_ref().map_or(total, |(slot, _)| slot.saturating_add(1));
        self.downstream.responded(&to, (end < total).then_some(end));
        if end == total && !self.pushes(shared) {
            self.downstream.unsubscribe(&to);
        }
        let part = Part::new(start..end, total, self.upstream.depth);
        Some(Reply { to, part, update: held.map(|(_, update)| update) })
    }

    #[inline]
    fn update_at(&self, slot: usize, now: Instant) -> Option<Update<Id, Proof>> {
        Some(self.cache.update_at(slot, now)?.with_proof(self.proofs.get(slot)?.clone()))
    }
}
