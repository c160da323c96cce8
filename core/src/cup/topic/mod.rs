//! All that a node holds for one key, and what each message does to it.

mod outbox;
mod upkeep;

use heapless::Vec;

use super::counters::bump;
use super::downstream::Downstream;
use super::handover::Handover;
use super::popularity::Popularity;
use super::shared::Shared;
use super::upstream::Upstream;
use super::{Error, Hop, Part};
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
    pub(super) const fn new(key: Key, hop: Hop<Id>, rule: Rule, health: H) -> Self {
        Self {
            key,
            requester: Requester::Absent,
            cache: Balancer::with_rule(rule, health),
            proofs: Vec::new(),
            popularity: Popularity::NONE,
            upstream: Upstream::new(hop),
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

    #[inline(always)]
    pub(super) fn on_update(
        &mut self,
        update: Update<Id, Proof>,
        shared: &mut Shared<Key, Id>,
        now: Instant,
    ) {
        self.learn(update, shared, now);
        self.upstream.confirmed_until = now + shared.config.lifetime;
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
        let Some(covered) = self.upstream.cover(part) else { return };
        // An answer too large for the cache need not be whole, unless it would pass for empty.
        if covered >= part.total.into() || (covered >= R && !self.cache.is_empty(now)) {
            self.on_answer(shared, now);
        } else if part.end == part.total {
            // Back-off at each hop of a long route would add up to more than a requester waits.
            self.upstream.hurry();
        }
    }

    fn on_answer(&mut self, shared: &Shared<Key, Id>, now: Instant) {
        let (config, upstream) = (&shared.config, &mut self.upstream);
        let earliest_end = self.cache.earliest_end(now);
        upstream.close_query();
        upstream.confirmed_until = now + config.lifetime;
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

    #[inline]
    fn pushes(&self, shared: &Shared<Key, Id>) -> bool {
        shared.config.pushes_to(self.upstream.depth.saturating_add(1))
    }

    /// Stores an update from the next hop, which therefore need not be told of it.
    #[inline(always)]
    fn learn(&mut self, update: Update<Id, Proof>, shared: &mut Shared<Key, Id>, now: Instant) {
        if let Ok(slot) = self.store(update, shared, now) {
            self.handover.settle(slot);
        }
    }

    /// Stores an update if it is news, and queues it for the interested neighbours.
    ///
    /// A copy in each caller makes an update cheaper, but on bare metal is not worth the flash.
    #[cfg_attr(not(target_os = "none"), inline(always))]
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
        if self.pushes(shared) {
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

    /// Ends the host's wait: with the live contracts if there are any, else with `otherwise`.
    fn answer(&mut self, otherwise: Requester, now: Instant) {
        if self.requester == Requester::Waiting {
            self.requester = if self.cache.is_empty(now) { otherwise } else { Requester::Answered };
        }
    }
}
