//! Queries and their answers: who wants the key, and what this node can tell them.

use super::{Requester, Topic};
use crate::balancer::HealthModel;
use crate::cup::downstream::Subscribed;
use crate::cup::notices::Notice;
use crate::cup::query::{Query, RENEWAL};
use crate::cup::shared::Shared;
use crate::cup::trace::count;
use crate::cup::upstream::State;
use crate::cup::{Coverage, Part};
use crate::storage::Storage;
use crate::units::Instant;

impl<Key, Id, Proof, H, const R: usize, const N: usize, S> Topic<Key, Id, Proof, H, R, N, S>
where
    Key: Copy + Eq,
    Id: Copy + Eq,
    Proof: Clone,
    H: HealthModel,
    S: Storage,
{
    /// Takes the host's request, and returns whether the cache answers it.
    pub(in crate::cup) fn on_request(&mut self, shared: &Shared<Key, Id, Proof, S>) -> bool {
        self.popularity.count_query(&shared.config, shared.now);
        self.ask_if_needed(shared);
        let is_ready =
            matches!(self.coverage(shared.now), Some(Coverage::Whole | Coverage::Partial));
        if !is_ready && self.requester != Requester::Waiting {
            (self.requester, self.wait_ends) =
                (Requester::Waiting, shared.now + shared.config.patience());
        }
        is_ready
    }

    pub(in crate::cup) fn on_query(
        &mut self,
        from: Id,
        resume: u16,
        shared: &mut Shared<Key, Id, Proof, S>,
    ) {
        let is_known = self.downstream.renew(&from);
        // Past the push depth, a subscriber that renews has been misled about its own depth. Nothing
        // is keeping it current, so it gets a whole answer.
        if is_known && resume == RENEWAL && !matches!(self.upstream.state, State::Idle) {
            if self.upstream.is_partial {
                self.downstream.owe_last_part(Some(&from));
            }
        } else {
            match self.downstream.subscribe(
                from,
                resume,
                shared.limits.neighbours.get(),
                &shared.config,
                shared.now,
            ) {
                Subscribed::Yes => {}
                Subscribed::No => count!(shared, neighbours_full),
                Subscribed::InPlaceOf(evicted) => {
                    count!(shared, neighbours_evicted);
                    shared.post(evicted, self.key, Notice::Evicted);
                }
            }
            // In a routing loop no answer is whole. If queries counted there, each node would keep
            // the key popular at the next.
            if !self.upstream.is_partial {
                self.popularity.count_query(&shared.config, shared.now);
            }
            self.ask_if_needed(shared);
            if is_known
                && shared.now - self.upstream.renewed_at >= shared.pause()
                && self.first_overdue(shared).is_some()
            {
                self.catch_up(shared);
            }
        }
        // A relay passes a renewal on at once, but not twice in three quarters of a lifetime. So
        // one that goes round a loop dies where it began, and only real demand keeps interest alive.
        if shared.now - self.upstream.renewed_at >= shared.config.lifetime.in_256ths(192) {
            self.renew(shared);
        }
    }

    pub(in crate::cup) fn on_clear_bit(
        &mut self,
        from: &Id,
        shared: &mut Shared<Key, Id, Proof, S>,
    ) {
        self.downstream.unsubscribe(from);
        // An open query runs its course. In a routing loop, it and the Clear-Bit would otherwise
        // chase each other for ever.
        if self.upstream.is_subscribed()
            && self.upstream.query().is_none()
            && !self.is_wanted(shared)
        {
            self.unsubscribe(shared);
        }
    }

    /// Takes a part of a response, whose update has already been stored.
    pub(in crate::cup) fn on_part(&mut self, part: Part, shared: &Shared<Key, Id, Proof, S>) {
        let upstream = &mut self.upstream;
        if part.coverage == Coverage::Evicted {
            if matches!(upstream.state, State::Following { .. }) {
                // To ask at once would only evict another, who would do the same. So the wait
                // doubles each time, until the node asks only as often as a plain cache.
                let wait = shared.config.longest_back_off().doubled(upstream.evictions);
                upstream.evictions = upstream.evictions.saturating_add(1).min(8);
                let ask_at = (shared.now + wait).min(upstream.deadline());
                upstream.enter(State::Stale { ask_at }, shared.subject);
            }
            return;
        }
        let Some(query) = upstream.query_mut() else {
            // Unasked, the next hop says only that it has lost or found the authority.
            let is_last = part.end == part.total || part.coverage != Coverage::Whole;
            if is_last && upstream.is_subscribed() {
                self.set_partial(part.coverage != Coverage::Whole);
            }
            return;
        };
        let coverage = query.cover(part);
        upstream.depth = part.depth.saturating_add(1);
        if let Some(coverage) = coverage {
            self.on_answer(coverage, shared);
        }
    }

    fn on_answer(&mut self, coverage: Coverage, shared: &Shared<Key, Id, Proof, S>) {
        let (config, is_whole) = (&shared.config, coverage == Coverage::Whole);
        let is_pushed = config.pushes_to(self.upstream.depth);
        self.upstream.fresh_until = match self.cache.earliest_end(shared.now) {
            _ if !is_whole => shared.now + config.longest_back_off(),
            None => shared.now + config.longest_quick_wait(),
            Some(_) if is_pushed => shared.now,
            Some(end) => end,
        };
        let state = if is_pushed { self.following(shared) } else { State::Idle };
        self.upstream.enter(state, shared.subject);
        self.set_partial(!is_whole);
        self.end_waits(shared.now);
    }

    /// What this node's answer would cover, or `None` while it has none to give.
    pub(super) fn coverage(&self, now: Instant) -> Option<Coverage> {
        let (upstream, has_contracts) = (&self.upstream, !self.cache.is_empty(now));
        let is_fresh = now < upstream.fresh_until;
        match upstream.state {
            State::Authority => Some(Coverage::Whole),
            State::Asking(_) => None,
            State::Idle if !is_fresh => None,
            _ if upstream.is_partial && has_contracts => Some(Coverage::Partial),
            _ if upstream.is_partial => Some(Coverage::Unreachable),
            _ => (has_contracts || is_fresh).then_some(Coverage::Whole),
        }
    }

    /// Lets the host and the subscribers have whatever answer there now is.
    pub(super) fn end_waits(&mut self, now: Instant) {
        self.downstream.may_respond = true;
        if matches!(self.coverage(now), Some(Coverage::Whole | Coverage::Partial)) {
            self.end_hosts_wait(Requester::Empty, now);
        }
    }

    /// Ends it with the live contracts if there are any, and else with `otherwise`.
    pub(super) fn end_hosts_wait(&mut self, otherwise: Requester, now: Instant) {
        if self.requester == Requester::Waiting {
            self.requester = if self.cache.is_empty(now) { otherwise } else { Requester::Answered };
        }
        self.wait_ends = Instant::MAX;
    }

    /// Subscribers are told when the answer becomes whole. They learn the opposite when they ask,
    /// since in a routing loop the two pieces of news would chase each other for ever.
    pub(super) fn set_partial(&mut self, is_partial: bool) {
        if core::mem::replace(&mut self.upstream.is_partial, is_partial) && !is_partial {
            self.downstream.owe_last_part(None);
        }
    }

    /// Somebody wants the key: asks upstream unless the cache is current or a query is open.
    fn ask_if_needed(&mut self, shared: &Shared<Key, Id, Proof, S>) {
        let is_fresh = shared.now < self.upstream.fresh_until;
        match self.upstream.state {
            // A node that has been cut off does not make its requests wait to find that out again.
            State::Idle if !is_fresh && self.upstream.is_partial => {
                self.ask(State::Checking, shared)
            }
            State::Idle if !is_fresh => self.ask(State::Asking, shared),
            State::Idle if shared.config.pushes_to(self.upstream.depth) => {
                self.ask(State::Checking, shared)
            }
            State::Following { .. } | State::Stale { .. }
                if !is_fresh && self.cache.is_empty(shared.now) =>
            {
                self.ask(State::Checking, shared);
            }
            _ => {}
        }
    }

    /// Opens a query, in the given state.
    pub(super) fn ask(&mut self, state: fn(Query) -> State, shared: &Shared<Key, Id, Proof, S>) {
        self.upstream.enter(state(Query::new(&shared.config, shared.now)), shared.subject);
        self.upstream.renewed_at = shared.now;
    }

    /// Tells the next hop that this node still wants the key. Only a partial answer is asked for
    /// again; otherwise no answer is needed.
    pub(super) fn renew(&mut self, shared: &Shared<Key, Id, Proof, S>) {
        match self.upstream.state {
            State::Following { .. } if self.upstream.is_partial => {
                self.ask(State::Checking, shared)
            }
            State::Following { .. } => {
                (self.upstream.is_renewal_unsent, self.upstream.renewed_at) = (true, shared.now);
                self.upstream.evictions = 0;
            }
            _ => {}
        }
    }

    #[inline]
    pub(super) fn is_wanted(&self, shared: &Shared<Key, Id, Proof, S>) -> bool {
        !self.downstream.is_empty() || self.is_wanted_here(shared)
    }

    /// Whether the key would be wanted with no subscribers.
    #[inline]
    pub(super) fn is_wanted_here(&self, shared: &Shared<Key, Id, Proof, S>) -> bool {
        self.requester == Requester::Waiting
            || self.popularity.is_enough(self.upstream.depth, &shared.config, shared.now)
    }

    /// Sends Clear-Bit. The cache still answers until its first contract ends.
    #[cold]
    pub(super) fn unsubscribe(&mut self, shared: &mut Shared<Key, Id, Proof, S>) {
        if let Some(hop) = self.next_hop() {
            shared.post(hop, self.key, Notice::ClearBit);
        }
        match self.upstream.state {
            State::Authority | State::Idle => return,
            State::Asking(_) => {}
            _ => {
                self.upstream.fresh_until =
                    self.cache.earliest_end(shared.now).unwrap_or(shared.now)
            }
        }
        self.upstream.enter(State::Idle, shared.subject);
    }
}
