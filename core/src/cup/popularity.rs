//! How much a key is asked for, and whether that is enough to keep its updates coming.

use super::CutOff;
use super::context::Context;
use super::query_rate::QueryRate;
use crate::units::Instant;

/// How much a key is asked for at one peer.
#[derive(Clone, Copy, Debug)]
pub(super) struct Popularity {
    /// The end of time until there has been one.
    last_query: Instant,
    /// Only a cut-off that goes by rates keeps this.
    rate: QueryRate,
}

impl Popularity {
    pub(super) const NONE: Self = Self { last_query: Instant::MAX, rate: QueryRate::ZERO };

    pub(super) fn count_query(&mut self, cx: &Context) {
        if let Some(rule) = cx.rate_rule {
            (rule.count)(&mut self.rate, &cx.config, &cx.now);
        }
        self.last_query = cx.now;
    }

    /// The clock's origin if there has been none.
    pub(super) fn last_query(&self) -> Instant {
        if self.last_query == Instant::MAX { Instant::ZERO } else { self.last_query }
    }

    /// Whether there has been a query within two intervals.
    pub(super) fn is_recent(&self, cx: &Context) -> bool {
        let interval = cx.config.popularity_interval;
        self.last_query < Instant::MAX && cx.now - self.last_query < interval + interval
    }

    /// Whether the key escapes the cut-off, `depth` hops from the authority.
    pub(super) fn is_enough(&self, depth: u16, cx: &Context) -> bool {
        match cx.rate_rule {
            _ if self.last_query == Instant::MAX => false,
            Some(rule) => (rule.is_enough)(&self.rate, depth, &cx.config, &cx.now),
            None => matches!(cx.config.cut_off, CutOff::Never) || self.is_recent(cx),
        }
    }
}
