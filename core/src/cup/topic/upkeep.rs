//! What a key does when time passes or routes change: retries, repairs and handing over.

use super::{Requester, Topic};
use crate::balancer::HealthModel;
use crate::cup::Hop;
use crate::cup::counters::bump;
use crate::cup::handover::Handover;
use crate::cup::shared::Shared;
use crate::cup::upstream::Upstream;
use crate::units::Instant;

impl<Key: Copy, Id: Copy + Eq, Proof: Clone, H: HealthModel, const R: usize, const N: usize>
    Topic<Key, Id, Proof, H, R, N>
{
    pub(in crate::cup) fn on_timeout(&mut self, shared: &mut Shared<Key, Id>, now: Instant) {
        if self.handover.retry.is_due(now) {
            bump(&mut shared.counters.publish_retries);
            let current = |slot| self.cache.update_at(slot, now).is_some();
            self.handover.repeat(&shared.config, now, current);
        }
        if now < self.upstream.deadline() {
            return;
        }
        if self.upstream.query.is_idle() {
            self.check(shared, now);
        } else if self.upstream.query.sent < shared.config.query_attempts.get() {
            bump(&mut shared.counters.query_retries);
            self.upstream.ask_again(&shared.config, now);
        } else {
            bump(&mut shared.counters.timeouts);
            self.give_up(shared, now);
        }
    }

    /// Ends every wait with what is known, and leaves it to the next check to ask again.
    fn give_up(&mut self, shared: &Shared<Key, Id>, now: Instant) {
        let upstream = &mut self.upstream;
        upstream.stop_asking();
        upstream.current &= !self.cache.is_empty(now);
        upstream.confirmed_until = now;
        upstream.check_at = now + Upstream::<Id, R>::pause(shared.repair_lead);
        if upstream.current {
            self.downstream.respond();
        }
        self.answer(Requester::TimedOut, now);
    }

    /// Asks upstream if a refresh is overdue, or the next hop has been silent for a lifetime.
    fn check(&mut self, shared: &mut Shared<Key, Id>, now: Instant) {
        if !self.is_wanted(shared, now) {
            self.unsubscribe(shared, now);
        } else if self.upstream.current && shared.repair_lead < self.first_lapse(now) - now {
            self.schedule_check(shared, now);
        } else {
            bump(&mut shared.counters.repairs);
            self.upstream.ask(&shared.config, now);
        }
    }

    pub(super) fn schedule_check(&mut self, shared: &Shared<Key, Id>, now: Instant) {
        let lapse = self.first_lapse(now);
        self.upstream.check_at = Upstream::<Id, R>::check_time(lapse, shared.repair_lead, now);
    }

    /// When the first contract ends, or the subscription has gone a lifetime unconfirmed.
    fn first_lapse(&self, now: Instant) -> Instant {
        let unconfirmed = self.upstream.confirmed_until;
        self.cache.earliest_end(now).map_or(unconfirmed, |end| end.min(unconfirmed))
    }

    /// Forgets a neighbour. If it was the next hop, the next [`reroute`](Self::reroute) starts
    /// afresh even if it names the same peer, which may have restarted with nothing.
    pub(in crate::cup) fn on_neighbour_down(&mut self, id: &Id) {
        self.downstream.unsubscribe(id);
        if self.next_hop() == Some(*id) {
            self.upstream.hop = Hop::Unknown;
        }
    }

    /// Moves to a new next hop and hands it every contract, so that a new authority learns
    /// from its neighbours what the old one knew.
    pub(in crate::cup) fn reroute(
        &mut self,
        hop: Hop<Id>,
        shared: &mut Shared<Key, Id>,
        now: Instant,
    ) {
        if hop == self.upstream.hop {
            return;
        }
        self.leave_next_hop(shared);
        self.handover = Handover::new();
        if hop == Hop::Authority {
            self.upstream = Upstream::new(hop);
            self.answer(Requester::Empty, now);
            return self.downstream.respond();
        }

        let (config, was_authority) = (&shared.config, self.upstream.is_authority());
        for slot in (0..self.cache.slots()).filter(|&s| self.cache.update_at(s, now).is_some()) {
            self.handover.owe(slot, config, now);
        }
        let (wanted, upstream) = (self.is_wanted(shared, now), &mut self.upstream);
        // An open query keeps its count of tries, so that flapping routes cannot defer a timeout.
        let tries = upstream.query;
        upstream.close_query();
        upstream.hop = hop;
        upstream.current |= was_authority && wanted;
        if upstream.subscribed || (was_authority && wanted) {
            upstream.ask(config, now);
        }
        if !tries.is_idle() {
            upstream.query = tries;
        }
    }

    pub(in crate::cup) fn leave_next_hop(&self, shared: &mut Shared<Key, Id>) {
        if let Some(hop) = self.next_hop().filter(|_| self.upstream.subscribed) {
            shared.clear_bit(hop, self.key);
        }
    }
}
