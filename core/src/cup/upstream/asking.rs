//! Queries to the next hop, and their answers.

use super::{State, Upstream};
use crate::contract::Change;
use crate::cup::context::Context;
use crate::cup::query::{Query, RENEWAL};
use crate::cup::{Coverage, Part};
use crate::units::{Duration, Instant, Rate};

impl<Id: Copy + Eq> Upstream<Id> {
    /// What this peer's answer would cover, or `None` while it has none to give.
    pub(in crate::cup) fn coverage(&self, has_contracts: bool, cx: &Context) -> Option<Coverage> {
        let is_fresh = cx.now < self.fresh_until;
        match self.state {
            State::Authority => Some(Coverage::Whole),
            State::Asking(_) => None,
            State::Idle if !is_fresh => None,
            _ if self.is_partial && has_contracts => Some(Coverage::Partial),
            _ if self.is_partial => Some(Coverage::Unreachable),
            _ => (has_contracts || is_fresh).then_some(Coverage::Whole),
        }
    }

    /// Whether the cache answers a request.
    pub(in crate::cup) fn is_ready(&self, has_contracts: bool, cx: &Context) -> bool {
        matches!(self.coverage(has_contracts, cx), Some(Coverage::Whole | Coverage::Partial))
    }

    /// Somebody wants the key: asks unless the cache is current or a query is open.
    pub(in crate::cup) fn ask_if_needed(&mut self, has_contracts: bool, cx: &Context) {
        let is_fresh = cx.now < self.fresh_until;
        let is_needed = match self.state {
            State::Idle => !is_fresh || cx.config.pushes_to(self.depth),
            State::Following { .. } | State::Stale { .. } => !is_fresh && !has_contracts,
            _ => false,
        };
        if is_needed {
            self.ask(cx);
        }
    }

    /// Opens a query. Requests wait for it only if there is no answer to give meanwhile. A peer
    /// that has been cut off does not make them wait to find that out again.
    pub(super) fn ask(&mut self, cx: &Context) {
        let has_lapsed = matches!(self.state, State::Idle) && self.fresh_until <= cx.now;
        let query = Query::new(cx);
        self.enter(
            if has_lapsed && !self.is_partial {
                State::Asking(query)
            } else {
                State::Checking(query)
            },
            cx,
        );
        self.renewed_at = cx.now;
    }

    /// Tells the next hop that this peer still wants the key. Only a partial answer is asked for
    /// again; otherwise no answer is needed.
    pub(in crate::cup) fn renew(&mut self, cx: &Context) {
        match self.state {
            State::Following { .. } if self.is_partial => self.ask(cx),
            State::Following { .. } => {
                (self.is_renewal_unsent, self.renewed_at, self.evictions) = (true, cx.now, 0);
            }
            _ => {}
        }
    }

    /// The `resume` of a query to send. A repeat goes only if `may_repeat` agrees.
    pub(in crate::cup) fn poll_query(&mut self, may_repeat: impl FnOnce() -> bool) -> Option<u16> {
        if core::mem::take(&mut self.is_renewal_unsent) {
            return Some(RENEWAL);
        }
        let query = self.query_mut().filter(|query| query.is_unsent)?;
        if query.retry.is_repeating() && !may_repeat() {
            return None;
        }
        query.is_unsent = false;
        Some(query.resume)
    }

    /// Takes a part of a response, whose update has already been stored. Returns whether it
    /// completes the answer. `first_end` is when the first of the live contracts ends.
    pub(in crate::cup) fn on_part(
        &mut self,
        part: &Part,
        first_end: impl FnOnce() -> Option<Instant>,
        cx: &Context,
    ) -> bool {
        if part.coverage == Coverage::Evicted {
            // To ask at once would only evict another, who would do the same. So the wait doubles
            // each time, until this peer asks only as often as a plain cache.
            if self.ask_again_within(cx.config.longest_back_off().doubled(self.evictions), cx) {
                self.evictions = self.evictions.saturating_add(1).min(8);
            }
            return false;
        }
        let Some(query) = self.query_mut() else {
            // Unasked, the next hop says only that it has lost or found the authority.
            let is_last = part.end == part.total || part.coverage != Coverage::Whole;
            if is_last && self.is_subscribed() {
                self.is_partial = part.coverage != Coverage::Whole;
            }
            return false;
        };
        let coverage = query.cover(part);
        self.depth = part.depth.saturating_add(1);
        coverage.map(|coverage| self.on_answer(coverage, first_end(), cx)).is_some()
    }

    fn on_answer(&mut self, coverage: Coverage, first_end: Option<Instant>, cx: &Context) {
        self.is_partial = coverage != Coverage::Whole;
        let is_pushed = cx.config.pushes_to(self.depth);
        // A poor answer is kept for a while, so that each request does not cause a query. Beyond
        // the push depth no updates come, so the answer holds until its first contract ends.
        self.fresh_until = match first_end {
            _ if self.is_partial => cx.after(cx.config.longest_back_off()),
            None => cx.after(cx.config.longest_quick_wait()),
            Some(_) if is_pushed => cx.now,
            Some(end) => end,
        };
        if is_pushed { self.follow(&first_end, cx) } else { self.enter(State::Idle, cx) }
    }

    /// Follows up a change that the cache has just stored.
    pub(in crate::cup) fn on_stored(&mut self, change: &Change, cx: &Context) {
        // A contract that ends before the others brings the next look for refreshes forward.
        if let State::Following { check_at } = &mut self.state
            && let Change::Contract(contract) = change
            && let ends = cx.after(contract.lifetime())
            && ends - cx.repair_lead < *check_at
        {
            *check_at = cx.repair_time(ends).min(*check_at);
        }
        if self.has_left_out && change.capacity() == Rate::ZERO {
            // A replica that was left out now deserves this slot.
            self.ask_again_soon(cx);
        }
    }

    /// Asks for the whole answer after a short wait, so that many reasons to ask make one query.
    pub(in crate::cup) fn ask_again_soon(&mut self, cx: &Context) {
        self.ask_again_within(cx.config.longest_quick_wait(), cx);
    }

    /// Returns whether this peer was following. In any other state it will ask in any case.
    fn ask_again_within(&mut self, wait: Duration, cx: &Context) -> bool {
        let State::Following { check_at } = self.state else { return false };
        self.enter(State::Stale { ask_at: check_at.min(cx.after(wait)) }, cx);
        true
    }

    /// Gives up the updates. The cache still answers until its first contract ends.
    pub(in crate::cup) fn unsubscribe(&mut self, first_end: Option<Instant>, cx: &Context) {
        match self.state {
            State::Authority | State::Idle => return,
            State::Asking(_) => {}
            _ => self.fresh_until = first_end.unwrap_or(cx.now),
        }
        self.enter(State::Idle, cx);
    }

    /// Asks a new next hop for whatever the old one was giving, or had been asked for.
    pub(in crate::cup) fn ask_new_hop(&mut self, cx: &Context) {
        match &mut self.state {
            State::Idle => {}
            // An open query keeps its count of tries, so that flapping routes cannot defer a timeout.
            State::Asking(query) | State::Checking(query) => *query = Query::after(query.retry),
            _ => self.ask(cx),
        }
    }
}
