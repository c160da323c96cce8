//! What a key does when time passes, routes change, or its place is needed.

use super::{Requester, Topic};
use crate::balancer::HealthModel;
use crate::cup::Hop;
use crate::cup::notices::Notice;
use crate::cup::query::Query;
use crate::cup::shared::{LONGEST_LEAD, Shared};
use crate::cup::trace::count;
use crate::cup::upstream::{State, Upstream};
use crate::storage::Storage;
use crate::units::Instant;

/// How readily a key gives up its place in the table. The least goes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::cup) enum Retention {
    /// Nothing is left of it that anybody could want.
    Spent,
    /// It may go. The instant is that of its last query.
    Unsubscribed(Instant),
    /// It may go, but its subscribers lose their updates.
    Subscribed(Instant),
    /// It stays for a moment: the host waits for it, or it has something to send.
    Busy,
    /// It stays: the host serves it, or this node is the authority for its live contracts.
    Needed,
}

impl<Key, Id, Proof, H, const R: usize, const N: usize, S> Topic<Key, Id, Proof, H, R, N, S>
where
    Key: Copy + Eq,
    Id: Copy + Eq,
    Proof: Clone,
    H: HealthModel,
    S: Storage,
{
    pub(in crate::cup) fn on_timeout(&mut self, shared: &mut Shared<Key, Id, Proof, S>) {
        self.repeat_publications(shared);
        // Renewals draw no answer, so unanswered publications may be the only sign of a dead hop.
        if self.handover.is_stalled(&shared.config) && !self.upstream.is_partial {
            self.catch_up(shared);
        }
        if self.downstream.age_at <= shared.now {
            self.downstream.age(&shared.config, shared.now);
            while let Some(expired) = self.downstream.pop_expired() {
                count!(shared, neighbours_expired);
                shared.post(expired, self.key, Notice::Evicted);
            }
        }
        if self.wait_ends <= shared.now {
            self.end_hosts_wait(Requester::TimedOut, shared.now);
        }
        if self.upstream.deadline() <= shared.now {
            self.on_upstream_timer(shared);
        }
    }

    fn on_upstream_timer(&mut self, shared: &mut Shared<Key, Id, Proof, S>) {
        let config = shared.config;
        // Whether anybody would notice if this node stopped asking.
        let is_awaited = self.downstream.has_active()
            || self.requester == Requester::Waiting
            || self.popularity.is_recent(&config, shared.now);
        let is_wanted = self.is_wanted(shared);
        match &mut self.upstream.state {
            State::Authority | State::Idle => {}
            State::Asking(query) | State::Checking(query) if query.retry.is_exhausted(&config) => {
                count!(shared, timeouts);
                let mut query = *query;
                query.retry.arm(&config, shared.now);
                self.upstream.enter(State::Isolated(query), shared.subject);
                self.set_partial(true);
                self.end_waits(shared.now);
            }
            State::Following { .. } | State::Stale { .. } | State::Isolated(_) if !is_wanted => {
                self.unsubscribe(shared)
            }
            State::Isolated(_) if !is_awaited => {
                self.upstream.enter(self.following(shared), shared.subject)
            }
            State::Asking(query) | State::Checking(query) | State::Isolated(query) => {
                count!(shared, query_retries);
                query.repeat(&config, shared.now);
                self.upstream.renewed_at = shared.now;
            }
            State::Following { .. } => self.check(shared),
            State::Stale { .. } => match is_awaited || self.is_wanted_here(shared) {
                true => self.repair(shared),
                false => self.unsubscribe(shared),
            },
        }
    }

    /// Asks upstream if a refresh is overdue, and renews this node's interest if that is due.
    fn check(&mut self, shared: &mut Shared<Key, Id, Proof, S>) {
        let is_overdue = self
            .cache
            .earliest_end(shared.now)
            .is_some_and(|end| end - shared.now <= shared.repair_lead);
        let has_vacancy =
            || (0..self.cache.slots()).any(|slot| !self.cache.is_live(slot, shared.now));
        if is_overdue || (self.has_left_out && has_vacancy()) {
            return self.repair(shared);
        }
        if self.renewal_time(shared) <= shared.now && self.is_wanted_here(shared) {
            self.renew(shared);
        }
        if matches!(self.upstream.state, State::Following { .. }) {
            self.upstream.state = self.following(shared);
        }
    }

    /// The first slot whose contract has so little life left that any node would ask for it.
    pub(super) fn first_overdue(&self, shared: &Shared<Key, Id, Proof, S>) -> Option<u16> {
        let by = shared.now + shared.config.lifetime.in_256ths(LONGEST_LEAD);
        self.cache.first_ending_within(shared.now, by).map(|slot| slot as u16)
    }

    fn repair(&mut self, shared: &mut Shared<Key, Id, Proof, S>) {
        count!(shared, repairs);
        self.has_left_out = false;
        self.ask(State::Checking, shared);
    }

    /// The state of following, with the next check that the cache calls for.
    pub(super) fn following(&self, shared: &Shared<Key, Id, Proof, S>) -> State {
        // A relay leaves renewals to its subscribers, but still looks whether it has any left.
        let mut check_at = self.renewal_time(shared);
        if check_at <= shared.now {
            check_at = shared.now + shared.config.lifetime.in_256ths(64).max(shared.pause());
        }
        if let Some(end) = self.cache.earliest_end(shared.now) {
            check_at = check_at.min(shared.repair_time(end));
        }
        State::Following { check_at }
    }

    fn renewal_time(&self, shared: &Shared<Key, Id, Proof, S>) -> Instant {
        self.upstream.renewed_at + (shared.config.lifetime - shared.repair_lead)
    }

    /// The node may have missed updates, so it asks for the whole answer.
    pub(in crate::cup) fn catch_up(&mut self, shared: &mut Shared<Key, Id, Proof, S>) {
        if matches!(self.upstream.state, State::Following { .. }) && self.is_wanted(shared) {
            self.repair(shared);
        }
    }

    /// Brings forward whatever waits for its back-off.
    pub(in crate::cup) fn retry_now(&mut self, now: Instant) {
        if let State::Isolated(query) = &mut self.upstream.state {
            query.retry.at = now;
        }
        if self.handover.retry.is_repeating() {
            self.handover.retry.at = now;
        }
    }

    /// Asks for the whole answer after a short wait, so that many reasons to ask make one query.
    #[cold]
    pub(super) fn ask_again_soon(&mut self, shared: &Shared<Key, Id, Proof, S>) {
        if let State::Following { check_at } = self.upstream.state {
            let ask_at = check_at.min(shared.now + shared.config.longest_quick_wait());
            self.upstream.enter(State::Stale { ask_at }, shared.subject);
        }
    }

    /// Forgets a neighbour. If it was the next hop, the next [`reroute`](Self::reroute) starts
    /// afresh even if it names the same peer, which may have restarted with nothing.
    pub(in crate::cup) fn on_neighbour_down(&mut self, id: &Id) {
        self.downstream.unsubscribe(id);
        if self.next_hop() == Some(*id) {
            self.upstream.hop = Hop::Unknown;
        }
    }

    /// Moves to a new next hop.
    pub(in crate::cup) fn reroute(&mut self, hop: Hop<Id>, shared: &mut Shared<Key, Id, Proof, S>) {
        if hop == self.upstream.hop {
            return;
        }
        self.leave_next_hop(shared);
        self.upstream.hop = hop;
        match self.upstream.state {
            _ if hop == Hop::Authority => {
                self.upstream.enter(State::Authority, shared.subject);
                self.set_partial(false);
                self.upstream = Upstream::new(hop);
                self.end_waits(shared.now);
            }
            State::Idle => {}
            State::Authority if !self.is_wanted(shared) => {
                self.upstream.enter(State::Idle, shared.subject)
            }
            // An open query keeps its count of tries, so that flapping routes cannot defer a timeout.
            State::Asking(ref mut query) | State::Checking(ref mut query) => {
                *query = Query::after(query.retry)
            }
            _ => self.ask(State::Checking, shared),
        }
        self.hand_over(shared);
    }

    fn leave_next_hop(&self, shared: &mut Shared<Key, Id, Proof, S>) {
        if let Some(hop) = self.next_hop().filter(|_| self.upstream.is_subscribed()) {
            shared.post(hop, self.key, Notice::ClearBit);
        }
    }

    pub(in crate::cup) fn retention(&self, shared: &Shared<Key, Id, Proof, S>) -> Retention {
        let is_served = self.own.is_some_and(|own| shared.now < own.serves_until);
        let is_held = self.upstream.is_authority() && !self.cache.is_empty(shared.now);
        let has_unsent =
            !self.handover.retry.is_idle() || self.downstream.is_pushing() || self.has_parcels;
        if is_served || is_held || self.handover.is_stalled(&shared.config) {
            Retention::Needed
        } else if self.requester != Requester::Absent || has_unsent {
            Retention::Busy
        } else if S::GROWS && self.is_spent(shared) {
            Retention::Spent
        } else if self.downstream.is_empty() {
            Retention::Unsubscribed(self.popularity.last_query())
        } else {
            Retention::Subscribed(self.popularity.last_query())
        }
    }

    fn is_spent(&self, shared: &Shared<Key, Id, Proof, S>) -> bool {
        let is_remembered =
            |slot| self.cache.is_remembered(slot, shared.now, shared.config.max_transit);
        self.deadline() == Instant::MAX
            && !self.popularity.is_recent(&shared.config, shared.now)
            && !(0..self.cache.slots()).any(is_remembered)
    }

    /// Tells the neighbours on both sides that this node no longer holds the key.
    pub(in crate::cup) fn on_evicted(&self, shared: &mut Shared<Key, Id, Proof, S>) {
        count!(shared, keys_evicted);
        self.leave_next_hop(shared);
        for subscriber in (0..).map_while(|index| self.downstream.get(index)) {
            shared.post(subscriber, self.key, Notice::Evicted);
        }
    }
}
