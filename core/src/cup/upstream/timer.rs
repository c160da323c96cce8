//! Repeats, repairs and renewals: what a subscription does as time passes.

use super::{State, Upstream};
use crate::cup::context::Context;
use crate::cup::trace::count;
use crate::units::Instant;

/// What the timer needs to know of the key.
pub(in crate::cup) struct Outlook {
    /// When the first of the live contracts ends.
    pub(in crate::cup) first_end: Option<Instant>,
    /// Whether some slot of the cache holds no live contract.
    pub(in crate::cup) has_vacancy: bool,
    /// Whether the key is popular enough here for its updates, or the host waits for it.
    pub(in crate::cup) is_wanted_here: bool,
    pub(in crate::cup) has_subscribers: bool,
    /// Whether anybody would notice if this peer stopped asking.
    pub(in crate::cup) is_awaited: bool,
}

/// What the timer leaves for its caller to do.
#[derive(PartialEq, Eq)]
pub(in crate::cup) enum Sequel {
    Nothing,
    /// No answer has come, so whoever waits must make do with what is known.
    EndWaits,
    Unsubscribe,
}

impl<Id: Copy + Eq> Upstream<Id> {
    /// Call it when the [deadline](Self::deadline) has passed.
    pub(in crate::cup) fn on_timeout(&mut self, key: &Outlook, cx: &mut Context) -> Sequel {
        let is_wanted = key.is_wanted_here || key.has_subscribers;
        match &mut self.state {
            State::Authority | State::Idle => {}
            State::Asking(query) | State::Checking(query)
                if query.retry.is_exhausted(&cx.config) =>
            {
                count!(cx, timeouts);
                let mut query = *query;
                query.retry.arm(cx);
                self.enter(State::Isolated(query), cx);
                self.is_partial = true;
                return Sequel::EndWaits;
            }
            State::Following { .. } | State::Stale { .. } | State::Isolated(_) if !is_wanted => {
                return Sequel::Unsubscribe;
            }
            // Nobody waits, so the repeats stop. The next renewal asks again.
            State::Isolated(_) if !key.is_awaited => {
                self.follow(&key.first_end, cx);
            }
            State::Asking(query) | State::Checking(query) | State::Isolated(query) => {
                count!(cx, query_retries);
                query.repeat(cx);
                self.renewed_at = cx.now;
            }
            State::Following { .. } => self.check(key, cx),
            State::Stale { .. } if key.is_awaited || key.is_wanted_here => self.repair(cx),
            State::Stale { .. } => return Sequel::Unsubscribe,
        }
        Sequel::Nothing
    }

    /// Asks if a refresh is overdue, and renews this peer's interest if that is due.
    fn check(&mut self, key: &Outlook, cx: &mut Context) {
        let is_overdue = key.first_end.is_some_and(|end| end - cx.now <= cx.repair_lead);
        if is_overdue || (self.has_left_out && key.has_vacancy) {
            return self.repair(cx);
        }
        if self.renewal_time(cx) <= cx.now && key.is_wanted_here {
            self.renew(cx);
        }
        if matches!(self.state, State::Following { .. }) {
            self.follow(&key.first_end, cx);
        }
    }

    /// This peer may have missed updates, so it asks for the whole answer.
    pub(in crate::cup) fn catch_up(&mut self, cx: &mut Context) {
        if matches!(self.state, State::Following { .. }) {
            self.repair(cx);
        }
    }

    /// Brings forward a query that waits for its back-off.
    pub(in crate::cup) fn retry_now(&mut self, now: Instant) {
        if let State::Isolated(query) = &mut self.state {
            query.retry.at = now;
        }
    }

    fn repair(&mut self, cx: &mut Context) {
        count!(cx, repairs);
        self.has_left_out = false;
        self.ask(cx);
    }

    /// Follows the updates, until the next check that the cache calls for.
    pub(super) fn follow(&mut self, first_end: &Option<Instant>, cx: &Context) {
        // A relay leaves renewals to its subscribers, but still looks whether it has any left.
        let mut check_at = self.renewal_time(cx);
        if check_at <= cx.now {
            check_at = cx.after(cx.config.lifetime.in_256ths(64).max(cx.pause));
        }
        if let Some(end) = *first_end {
            check_at = check_at.min(cx.repair_time(end));
        }
        match &mut self.state {
            State::Following { check_at: old } => *old = check_at,
            _ => self.enter(State::Following { check_at }, cx),
        }
    }

    fn renewal_time(&self, cx: &Context) -> Instant {
        self.renewed_at + (cx.config.lifetime - cx.repair_lead)
    }
}
