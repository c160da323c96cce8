//! Queries and their answers: who wants the key, and what this node can tell them.

use super::Topic;
use crate::balancer::HealthModel;
use crate::cup::Part;
use crate::cup::context::Context;
use crate::cup::downstream::Subscribed;
use crate::cup::notices::Notice;
use crate::cup::query::RENEWAL;
use crate::cup::shared::Shared;
use crate::cup::trace::count;
use crate::cup::upstream::State;
use crate::storage::Storage;

impl<Key, Id, Proof, H, const R: usize, const N: usize, S> Topic<Key, Id, Proof, H, R, N, S>
where
    Key: Copy + Eq,
    Id: Copy + Eq,
    Proof: Clone,
    H: HealthModel,
    S: Storage,
{
    /// Takes the host's request, and returns whether the cache answers it.
    pub(in crate::cup) fn on_request(&mut self, cx: &Context) -> bool {
        self.popularity.count_query(cx);
        let has_contracts = self.has_contracts(cx);
        self.upstream.ask_if_needed(has_contracts, cx);
        let is_ready = self.upstream.is_ready(has_contracts, cx);
        if !is_ready {
            self.wait.begin(cx);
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
                &shared.cx,
            ) {
                Subscribed::Yes => {}
                Subscribed::No => count!(shared.cx, neighbours_full),
                Subscribed::InPlaceOf(evicted) => {
                    count!(shared.cx, neighbours_evicted);
                    shared.post(evicted, self.key, Notice::Evicted);
                }
            }
            // In a routing loop no answer is whole. If queries counted there, each node would keep
            // the key popular at the next.
            if !self.upstream.is_partial {
                self.popularity.count_query(&shared.cx);
            }
            self.upstream.ask_if_needed(self.has_contracts(&shared.cx), &shared.cx);
            // A subscriber that asks again has missed a refresh, which this node may have missed too.
            if is_known
                && shared.cx.now - self.upstream.renewed_at >= shared.cx.pause
                && self.first_overdue(&shared.cx).is_some()
            {
                self.catch_up(&mut shared.cx);
            }
        }
        // A relay passes a renewal on at once, but not twice in three quarters of a lifetime. So
        // one that goes round a loop dies where it began, and only real demand keeps interest alive.
        if shared.cx.now - self.upstream.renewed_at >= shared.cx.config.lifetime.in_256ths(192) {
            self.upstream.renew(&shared.cx);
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
            && !self.is_wanted(&shared.cx)
        {
            self.unsubscribe(shared);
        }
    }

    /// Takes a part of a response, whose update has already been stored.
    pub(in crate::cup) fn on_part(&mut self, part: &Part, cx: &Context) {
        let was_partial = self.upstream.is_partial;
        let is_answered = self.upstream.on_part(part, || self.cache.earliest_end(cx.now), cx);
        // Subscribers are told when the answer becomes whole. They learn the opposite when they
        // ask, since in a routing loop the two pieces of news would chase each other for ever.
        if was_partial && !self.upstream.is_partial {
            self.downstream.owe_last_part(None);
        }
        if is_answered {
            self.end_waits(cx);
        }
    }

    /// Lets the host and the subscribers have whatever answer there now is.
    pub(super) fn end_waits(&mut self, cx: &Context) {
        self.downstream.may_respond = true;
        let has_contracts = self.has_contracts(cx);
        if self.upstream.is_ready(has_contracts, cx) {
            self.wait.answer(has_contracts);
        }
    }

    pub(super) fn has_contracts(&self, cx: &Context) -> bool {
        !self.cache.is_empty(cx.now)
    }

    pub(super) fn is_wanted(&self, cx: &Context) -> bool {
        !self.downstream.is_empty() || self.is_wanted_here(cx)
    }

    /// Whether the key would be wanted with no subscribers.
    pub(super) fn is_wanted_here(&self, cx: &Context) -> bool {
        self.wait.is_open() || self.popularity.is_enough(self.upstream.depth, cx)
    }

    /// Sends Clear-Bit.
    #[cold]
    pub(super) fn unsubscribe(&mut self, shared: &mut Shared<Key, Id, Proof, S>) {
        if let Some(hop) = self.next_hop() {
            shared.post(hop, self.key, Notice::ClearBit);
        }
        self.upstream.unsubscribe(self.cache.earliest_end(shared.cx.now), &shared.cx);
    }
}
