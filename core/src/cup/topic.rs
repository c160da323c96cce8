//! All that a node holds for one key, and the rules of CUP that act on it.

use heapless::Vec;

use super::counters::bump;
use super::downstream::Downstream;
use super::handover::Handover;
use super::message::Reply;
use super::popularity::Popularity;
use super::shared::Shared;
use super::upstream::Upstream;
use super::{Error, Hop, Message, Part, Transmit};
use crate::balancer::{Balancer, HealthModel, NoHealth, Stored};
use crate::contract::{Change, Update, Version};
use crate::policy::Rule;
use crate::units::Instant;

/// A key's contracts, as a [`Balancer`] that CUP keeps current.
///
/// Pick from it and report to it as to any other. Only the protocol can change its contracts.
pub type Cache<Id, const REPLICAS: usize, H = NoHealth> = Balancer<Id, REPLICAS, H, ByCup>;

/// Marks a [`Balancer`] whose contracts come by CUP.
#[derive(Clone, Copy, Debug)]
pub enum ByCup {}

/// Where the host's own request for the key stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Requester {
    Absent,
    Waiting,
    Answered,
    Empty,
    TimedOut,
}

#[derive(Clone, Debug)]
pub(super) struct Topic<Key, Id, Proof, H: HealthModel, const R: usize, const N: usize> {
    pub(super) key: Key,
    pub(super) requester: Requester,
    pub(super) cache: Cache<Id, R, H>,
    /// In step with the cache's slots.
    proofs: Vec<Proof, R>,
    popularity: Popularity,
    upstream: Upstream<Id, R>,
    handover: Handover<R>,
    downstream: Downstream<Id, R, N>,
}

impl<Key, Id, Proof, H, const R: usize, const N: usize> Topic<Key, Id, Proof, H, R, N>
where
    Key: Copy,
    Id: Copy + Eq,
    Proof: Clone,
    H: HealthModel,
{
    pub(super) const fn new(key: Key, hop: Hop<Id>, rule: Rule, health: H, now: Instant) -> Self {
        Self {
            key,
            requester: Requester::Absent,
            cache: Balancer::with_rule(rule, health),
            proofs: Vec::new(),
            popularity: Popularity::NONE,
            upstream: Upstream::new(hop, now),
            handover: Handover::new(),
            downstream: Downstream::new(),
        }
    }

    #[inline]
    pub(super) fn next_hop(&self) -> Option<Id> {
        self.upstream.neighbour()
    }

    #[inline]
    pub(super) fn deadline(&self) -> Instant {
        self.upstream.deadline().min(self.handover.retry.at)
    }

    /// How much would be lost with this key, as a sort key; `None` if it must stay.
    pub(super) fn worth(&self, now: Instant) -> Option<(bool, Option<Instant>)> {
        let pinned = self.requester != Requester::Absent
            || !self.handover.retry.is_idle()
            || (self.upstream.is_authority() && !self.cache.is_empty(now));
        (!pinned).then_some((!self.downstream.is_empty(), self.popularity.last_query))
    }

    /// Takes a query from the host or a neighbour, and returns whether the cache answers it.
    pub(super) fn query(&mut self, shared: &Shared<Key, Id>, now: Instant) -> bool {
        let (config, upstream) = (&shared.config, &mut self.upstream);
        self.popularity.count_query(config, now);
        if upstream.is_authority() {
            return true;
        }
        let answers = now < upstream.fresh_until || (upstream.current && !self.cache.is_empty(now));
        if !answers || (!upstream.subscribed && config.pushes_to(upstream.depth)) {
            upstream.ask(config, now);
        }
        answers
    }

    pub(super) fn on_query(
        &mut self,
        from: Id,
        resume: u16,
        shared: &mut Shared<Key, Id>,
        now: Instant,
    ) {
        self.downstream.subscribe(from, resume, &mut shared.counters);
        if self.query(shared, now) { self.downstream.respond() } else { self.downstream.hold() }
    }

    pub(super) fn on_clear_bit(&mut self, from: &Id, shared: &mut Shared<Key, Id>, now: Instant) {
        self.downstream.unsubscribe(from);
        if self.upstream.subscribed && !self.is_wanted(shared, now) {
            self.unsubscribe(shared, now);
        }
    }

    #[inline]
    pub(super) fn on_update(
        &mut self,
        update: Update<Id, Proof>,
        shared: &mut Shared<Key, Id>,
        now: Instant,
    ) {
        self.learn(update, shared, now);
        self.upstream.heard = now;
        if !(self.upstream.subscribed && self.is_wanted(shared, now)) {
            self.unsubscribe(shared, now);
        }
    }

    pub(super) fn on_response(
        &mut self,
        part: Part,
        update: Option<Update<Id, Proof>>,
        shared: &mut Shared<Key, Id>,
        now: Instant,
    ) {
        if let Some(update) = update {
            self.learn(update, shared, now);
        }
        if !self.upstream.cover(part) {
            return;
        }
        let (config, upstream) = (&shared.config, &mut self.upstream);
        let earliest_end = self.cache.earliest_end(now);
        upstream.close_query();
        upstream.heard = now;
        upstream.subscribed = config.pushes_to(upstream.depth);
        upstream.current = upstream.subscribed;
        upstream.fresh_until = match earliest_end {
            None => now + config.back_off(u8::MAX),
            Some(_) if upstream.subscribed => now,
            Some(end) => end,
        };
        self.schedule_check(shared, now);
        self.answer(Requester::Empty, now);
        self.downstream.respond();
    }

    /// Takes an update that is on its way up. The subtree below gets it at once.
    pub(super) fn on_publish(
        &mut self,
        update: Update<Id, Proof>,
        shared: &mut Shared<Key, Id>,
        now: Instant,
    ) -> Result<(), Error> {
        let slot = self.store(update, shared, now)?;
        if !self.upstream.is_authority() {
            self.handover.owe(slot, &shared.config, now);
        }
        Ok(())
    }

    pub(super) fn on_ack(&mut self, replica: &Id, version: Version, now: Instant) {
        if let Some(slot) = self.cache.slot_of(replica)
            && self.cache.update_at(slot, now).is_none_or(|held| held.version == version)
        {
            self.handover.settle(slot);
        }
    }

    pub(super) fn on_timeout(&mut self, shared: &mut Shared<Key, Id>, now: Instant) {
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
            self.upstream.stop_asking();
            self.upstream.current &= !self.cache.is_empty(now);
            self.upstream.check_at = now + shared.repair_lead.in_256ths(64);
            self.answer(Requester::TimedOut, now);
        }
    }

    /// Forgets a neighbour. If it was the next hop, the next [`reroute`](Self::reroute) starts
    /// afresh even if it names the same peer, which may have restarted with nothing.
    pub(super) fn on_neighbour_down(&mut self, id: &Id) {
        self.downstream.unsubscribe(id);
        if self.next_hop() == Some(*id) {
            self.upstream.hop = Hop::Unknown;
        }
    }

    /// Moves to a new next hop and hands it every contract, so that a new authority learns
    /// from its neighbours what the old one knew.
    pub(super) fn reroute(&mut self, hop: Hop<Id>, shared: &mut Shared<Key, Id>, now: Instant) {
        if hop == self.upstream.hop {
            return;
        }
        self.leave_next_hop(shared);
        self.handover = Handover::new();
        if hop == Hop::Authority {
            self.upstream = Upstream::new(hop, now);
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

    pub(super) fn leave_next_hop(&self, shared: &mut Shared<Key, Id>) {
        if let Some(hop) = self.next_hop().filter(|_| self.upstream.subscribed) {
            shared.clear_bit(hop, self.key);
        }
    }

    /// Queries and publications, then responses, then deletes, then other updates.
    #[inline]
    pub(super) fn poll_transmit(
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
        if let Some(Reply { to, part, update }) = self.poll_response(shared, now) {
            return Some(Transmit { to, message: Message::Response { key, part, update } });
        }
        loop {
            let (to, slot) = self.downstream.next_update()?;
            if let Some(update) = self.update_at(slot, now) {
                return Some(Transmit { to, message: Message::Update { key, update } });
            }
        }
    }

    /// The next part of a response. It ends with the first slot that holds something, and one
    /// neighbour gets all its parts in a row.
    #[inline]
    pub(super) fn poll_response(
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

    #[inline]
    fn pushes(&self, shared: &Shared<Key, Id>) -> bool {
        shared.config.pushes_to(self.upstream.depth.saturating_add(1))
    }

    /// Stores an update from the next hop, which therefore need not be told of it.
    #[inline]
    fn learn(&mut self, update: Update<Id, Proof>, shared: &mut Shared<Key, Id>, now: Instant) {
        if let Ok(slot) = self.store(update, shared, now) {
            self.handover.settle(slot);
        }
    }

    /// Stores an update if it is news, and queues it for the interested neighbours.
    #[inline]
    fn store(
        &mut self,
        mut update: Update<Id, Proof>,
        shared: &mut Shared<Key, Id>,
        now: Instant,
    ) -> Result<usize, Error> {
        let lifetime = update.change.lifetime().min(shared.config.max_lifetime);
        update.change = update.change.with_lifetime(lifetime);
        let Stored { slot, displaced } =
            (self.cache.store(&update, now, shared.config.max_transit))
                .map_err(|rejected| shared.counters.note(Error::Rejected(rejected)))?;
        if displaced {
            bump(&mut shared.counters.replicas_displaced);
        }
        match self.proofs.get_mut(slot) {
            Some(proof) => *proof = update.proof,
            // The cache has just grown by one slot, so there is room here too.
            None => drop(self.proofs.push(update.proof)),
        }

        let is_delete = matches!(update.change, Change::Delete { .. });
        if !is_delete && now + lifetime - shared.repair_lead < self.upstream.check_at {
            let check_at = Upstream::<Id, R>::check_time(now + lifetime, shared.repair_lead, now);
            self.upstream.check_at = self.upstream.check_at.min(check_at);
        }
        if !self.downstream.is_empty() && self.pushes(shared) {
            self.downstream.push(slot, is_delete, &mut shared.counters);
        }
        Ok(slot)
    }

    #[inline]
    fn is_wanted(&self, shared: &Shared<Key, Id>, now: Instant) -> bool {
        !self.downstream.is_empty()
            || self.requester == Requester::Waiting
            || self.popularity.is_enough(self.upstream.depth, &shared.config, now)
    }

    /// Sends Clear-Bit. The cache still answers until its first contract ends.
    #[cold]
    fn unsubscribe(&mut self, shared: &mut Shared<Key, Id>, now: Instant) {
        if let Some(hop) = self.next_hop() {
            shared.clear_bit(hop, self.key);
        }
        if self.upstream.current {
            self.upstream.fresh_until = self.cache.earliest_end(now).unwrap_or(now);
        }
        (self.upstream.subscribed, self.upstream.current) = (false, false);
        self.upstream.close_query();
    }

    /// Asks upstream if a refresh is overdue, or the next hop has been silent for a lifetime.
    fn check(&mut self, shared: &mut Shared<Key, Id>, now: Instant) {
        if !self.is_wanted(shared, now) {
            self.unsubscribe(shared, now);
        } else if self.upstream.current && shared.repair_lead < self.first_lapse(shared, now) - now
        {
            self.schedule_check(shared, now);
        } else {
            bump(&mut shared.counters.repairs);
            self.upstream.ask(&shared.config, now);
        }
    }

    fn schedule_check(&mut self, shared: &Shared<Key, Id>, now: Instant) {
        let lapse = self.first_lapse(shared, now);
        self.upstream.check_at = Upstream::<Id, R>::check_time(lapse, shared.repair_lead, now);
    }

    /// When the first contract ends, or the subscription has gone a lifetime unconfirmed.
    fn first_lapse(&self, shared: &Shared<Key, Id>, now: Instant) -> Instant {
        let unconfirmed = self.upstream.heard + shared.config.lifetime;
        self.cache.earliest_end(now).map_or(unconfirmed, |end| end.min(unconfirmed))
    }

    /// Ends the host's wait: with the live contracts if there are any, else with `otherwise`.
    fn answer(&mut self, otherwise: Requester, now: Instant) {
        if self.requester == Requester::Waiting {
            self.requester = if self.cache.is_empty(now) { otherwise } else { Requester::Answered };
        }
    }
}
