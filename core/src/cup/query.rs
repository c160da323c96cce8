//! An open query, and how much of its answer has come.

use super::context::Context;
use super::retry::Retry;
use super::{Coverage, Part};

/// As a query's `resume`, asks only that the sender's interest be renewed.
pub(super) const RENEWAL: u16 = u16::MAX;

#[derive(Clone, Copy, Debug)]
pub(super) struct Query {
    pub(super) retry: Retry,
    pub(super) is_unsent: bool,
    /// Whether a gap in the answer may be asked for without waiting. Only a retry or progress
    /// allows it again, so a part that never arrives cannot start an endless exchange.
    may_ask_for_gap: bool,
    /// The first of the sender's slots that has not come.
    pub(super) resume: u16,
    /// Which of the 32 slots from `resume` on have come early.
    early: u32,
    /// What the answer's last part said, once it has come: the total, and the coverage.
    last_part: Option<(u16, Coverage)>,
}

impl Query {
    pub(super) fn new(cx: &Context) -> Self {
        let mut query = Self::after(Retry::IDLE);
        query.retry.arm(cx);
        query
    }

    /// A query to another neighbour, whose tries go on from `retry`.
    pub(super) const fn after(retry: Retry) -> Self {
        Self { retry, is_unsent: true, may_ask_for_gap: true, resume: 0, early: 0, last_part: None }
    }

    pub(super) fn repeat(&mut self, cx: &Context) {
        self.retry.arm(cx);
        (self.is_unsent, self.may_ask_for_gap) = (true, true);
    }

    /// Takes in one part. Once no more are to come, returns how much the answer covers.
    pub(super) fn cover(&mut self, part: &Part) -> Option<Coverage> {
        if part.coverage == Coverage::Unreachable {
            return Some(part.coverage);
        }
        // Mark the part's slots, and then move `resume` past all that have come.
        let (start, end) =
            (part.start.saturating_sub(self.resume), part.end.saturating_sub(self.resume));
        let below = |slots: u16| 1u32.checked_shl(slots.into()).unwrap_or(0).wrapping_sub(1);
        self.early |= below(end) & !below(start);
        while self.early & 1 == 1 || (part.start..part.end).contains(&self.resume) {
            (self.resume, self.early) = (self.resume.saturating_add(1), self.early >> 1);
            self.may_ask_for_gap = true;
        }

        if part.end == part.total {
            self.last_part = Some((part.total, part.coverage));
        }
        let whole = self.last_part.filter(|&(total, _)| total <= self.resume);
        if whole.is_none() && (part.end == part.total || self.early != 0) {
            // Back-off at each hop of a long route would add up to more than a requester waits.
            // The timer runs on, so the timeout does not move.
            self.is_unsent |= core::mem::take(&mut self.may_ask_for_gap);
        }
        whole.map(|(_, coverage)| coverage)
    }
}
