//! What a key does when time passes, routes change, or its place is needed.

use super::Topic;
use crate::balancer::HealthModel;
use crate::cup::Hop;
use crate::cup::context::{Context, LONGEST_LEAD};
use crate::cup::notices::Notice;
use crate::cup::shared::Shared;
use crate::cup::trace::count;
use crate::cup::upstream::{Outlook, Sequel, State, Upstream};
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
        if self.publish_timers.is_stalled(&shared.cx.config) && !self.upstream.is_partial {
            self.catch_up(&mut shared.cx);
        }
        if self.downstream.age_at <= shared.cx.now {
            self.downstream.age(&shared.cx);
            while let Some(expired) = self.downstream.pop_expired() {
                count!(shared.cx, neighbours_expired);
                shared.post(expired, self.key, Notice::Evicted);
            }
        }
        if self.wait.deadline <= shared.cx.now {
            self.wait.give_up(self.has_contracts(&shared.cx));
        }
        if self.upstream.deadline() <= shared.cx.now {
            self.on_upstream_timer(shared);
        }
    }

    fn on_upstream_timer(&mut self, shared: &mut Shared<Key, Id, Proof, S>) {
        let cx = &mut shared.cx;
        let key = Outlook {
            first_end: self.cache.earliest_end(cx.now),
            has_vacancy: self.cache.has_vacancy(cx.now),
            is_wanted_here: self.is_wanted_here(cx),
            has_subscribers: !self.downstream.is_empty(),
            is_awaited: self.downstream.has_active()
                || self.wait.is_open()
                || self.popularity.is_recent(cx),
        };
        match self.upstream.on_timeout(&key, cx) {
            Sequel::Nothing => {}
            Sequel::EndWaits => self.end_waits(cx),
            Sequel::Unsubscribe => self.unsubscribe(shared),
        }
    }

    /// The first slot whose contract has so little life left that any node would ask for it.
    pub(super) fn first_overdue(&self, cx: &Context) -> Option<u16> {
        let by = cx.after(cx.config.lifetime.in_256ths(LONGEST_LEAD));
        self.cache.first_ending_within(cx.now, by).map(|slot| slot as u16)
    }

    /// The node may have missed updates, so it asks for the whole answer.
    pub(in crate::cup) fn catch_up(&mut self, cx: &mut Context) {
        if self.is_wanted(cx) {
            self.upstream.catch_up(cx);
        }
    }

    /// Brings forward whatever waits for its back-off.
    pub(in crate::cup) fn retry_now(&mut self, now: Instant) {
        self.upstream.retry_now(now);
        if self.publish_timers.retry.is_repeating() {
            self.publish_timers.retry.at = now;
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
        let cx = &shared.cx;
        if hop == Hop::Authority {
            // What this node holds is now the whole answer.
            if self.upstream.is_partial {
                self.downstream.owe_last_part(None);
            }
            self.upstream.enter(State::Authority, cx);
            self.upstream = Upstream::new(hop);
            self.end_waits(cx);
        } else if self.upstream.is_authority() && !self.is_wanted(cx) {
            self.upstream.enter(State::Idle, cx);
        } else {
            self.upstream.ask_new_hop(cx);
        }
        self.hand_over(shared);
    }

    fn leave_next_hop(&self, shared: &mut Shared<Key, Id, Proof, S>) {
        if let Some(hop) = self.next_hop().filter(|_| self.upstream.is_subscribed()) {
            shared.post(hop, self.key, Notice::ClearBit);
        }
    }

    pub(in crate::cup) fn retention(&self, cx: &Context) -> Retention {
        let is_served = self.own.is_some_and(|own| cx.now < own.serves_until);
        let is_held = self.upstream.is_authority() && !self.cache.is_empty(cx.now);
        let has_unsent = !self.publish_timers.retry.is_idle()
            || self.downstream.is_pushing()
            || self.has_parcels;
        if is_served || is_held || self.publish_timers.is_stalled(&cx.config) {
            Retention::Needed
        } else if self.wait.is_open() || self.wait.has_event() || has_unsent {
            Retention::Busy
        } else if S::GROWS && self.is_spent(cx) {
            Retention::Spent
        } else if self.downstream.is_empty() {
            Retention::Unsubscribed(self.popularity.last_query())
        } else {
            Retention::Subscribed(self.popularity.last_query())
        }
    }

    fn is_spent(&self, cx: &Context) -> bool {
        let is_remembered = |slot| self.cache.is_remembered(slot, cx.now, cx.config.max_transit);
        self.deadline() == Instant::MAX
            && !self.popularity.is_recent(cx)
            && !(0..self.cache.slots()).any(is_remembered)
    }

    /// Tells the neighbours on both sides that this node no longer holds the key.
    pub(in crate::cup) fn on_evicted(&self, shared: &mut Shared<Key, Id, Proof, S>) {
        count!(shared.cx, keys_evicted);
        self.leave_next_hop(shared);
        for subscriber in (0..).map_while(|index| self.downstream.get(index)) {
            shared.post(subscriber, self.key, Notice::Evicted);
        }
    }
}
