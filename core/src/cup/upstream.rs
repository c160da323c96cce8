//! One key's query channel: the next hop, and how far its word can be relied on.

use super::retry::Retry;
use super::{Config, Hop, Part};
use crate::units::{Duration, Instant};

#[derive(Clone, Debug)]
pub(super) struct Upstream<Id, const REPLICAS: usize> {
    pub(super) hop: Hop<Id>,
    /// Hops from the authority, as of the last response.
    pub(super) depth: u16,
    /// Whether this node wants updates, and has asked for them.
    pub(super) subscribed: bool,
    /// Whether it has had a whole answer, which updates have kept current since.
    pub(super) current: bool,
    /// Until this instant the last answer holds even with no updates.
    pub(super) fresh_until: Instant,
    /// A lifetime after the next hop last showed that it knows of this node's interest.
    pub(super) confirmed_until: Instant,
    /// When a subscribed node next looks for missed refreshes.
    pub(super) check_at: Instant,
    /// Idle unless a query is unanswered.
    pub(super) query: Retry,
    query_unsent: bool,
    /// Whether a gap in the answer may be asked for without waiting. Only a retry or progress
    /// renews it, so a part that never arrives cannot start an endless exchange.
    may_hurry: bool,
    /// The slots of the answer that have come, and the first that has not.
    covered: [bool; REPLICAS],
    resume: u16,
}

impl<Id: Copy, const REPLICAS: usize> Upstream<Id, REPLICAS> {
    pub(super) const fn new(hop: Hop<Id>) -> Self {
        Self {
            hop,
            depth: 0,
            subscribed: false,
            current: false,
            fresh_until: Instant::ZERO,
            confirmed_until: Instant::ZERO,
            check_at: Instant::MAX,
            query: Retry::IDLE,
            query_unsent: false,
            may_hurry: false,
            covered: [false; REPLICAS],
            resume: 0,
        }
    }

    #[inline]
    pub(super) fn neighbour(&self) -> Option<Id> {
        if let Hop::Via(id) = self.hop { Some(id) } else { None }
    }

    #[inline]
    pub(super) fn is_authority(&self) -> bool {
        matches!(self.hop, Hop::Authority)
    }

    #[inline]
    pub(super) fn deadline(&self) -> Instant {
        match (self.query.is_idle(), self.subscribed) {
            (false, _) => self.query.at,
            (true, true) => self.check_at,
            (true, false) => Instant::MAX,
        }
    }

    /// Sends a query, unless one is unanswered: later ones wait on that.
    pub(super) fn ask(&mut self, config: &Config, now: Instant) {
        if self.query.is_idle() {
            self.subscribed = true;
            self.ask_again(config, now);
        }
    }

    pub(super) fn ask_again(&mut self, config: &Config, now: Instant) {
        self.query.arm(config, now);
        (self.query_unsent, self.may_hurry) = (true, true);
    }

    /// Asks for the rest at once. The timer runs on, so the requester's timeout does not move.
    pub(super) fn hurry(&mut self) {
        self.query_unsent |= core::mem::take(&mut self.may_hurry);
    }

    /// Stops asking. What has come of the answer still counts towards the next try.
    pub(super) fn stop_asking(&mut self) {
        (self.query, self.query_unsent) = (Retry::IDLE, false);
    }

    /// Stops asking, and forgets what has come of the answer.
    pub(super) fn close_query(&mut self) {
        self.stop_asking();
        (self.covered, self.resume) = ([false; REPLICAS], 0);
    }

    #[inline]
    pub(super) fn has_query(&self) -> bool {
        self.query_unsent
    }

    /// The `resume` of a query that is ready to be sent.
    #[inline]
    pub(super) fn next_query(&mut self) -> Option<u16> {
        if !self.query_unsent {
            return None;
        }
        self.query_unsent = false;
        Some(self.resume)
    }

    /// Takes in one part of the answer to an open query, and returns the first slot still to come.
    pub(super) fn cover(&mut self, part: Part) -> Option<usize> {
        if self.query.is_idle() {
            return None;
        }
        self.depth = part.depth.saturating_add(1);
        // The sender may have more slots than `covered`. Those count only in order.
        if (part.start..part.end).contains(&self.resume) {
            (self.resume, self.may_hurry) = (part.end, true);
        }
        for slot in self.covered.iter_mut().take(part.end.into()).skip(part.start.into()) {
            *slot = true;
        }
        while self.covered.get(usize::from(self.resume)) == Some(&true) {
            self.resume = self.resume.saturating_add(1);
        }
        Some(self.resume.into())
    }

    /// When to look again at something that `ends`: `lead` before then, or failing that halfway,
    /// so that a contract that is never refreshed draws at most four queries.
    #[inline]
    pub(super) fn check_time(ends: Instant, lead: Duration, now: Instant) -> Instant {
        (ends - lead).max(now + (ends - now).in_256ths(128).max(Self::pause(lead)))
    }

    /// The least time between two looks. It is never zero, so a host's timer cannot spin.
    #[inline]
    pub(super) fn pause(lead: Duration) -> Duration {
        lead.in_256ths(64).max(Duration::from_millis(1))
    }
}
