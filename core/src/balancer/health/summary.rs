//! What health keeps for all of a balancer's replicas together.

use super::tiers::Tiers;

/// While anything is held back, the weights are made again after each loss, and otherwise
/// after this many outcomes.
const REVIEW_EVERY: u32 = 8;

/// What a balancer's health has done. Each count stops at `u32::MAX`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct HealthCounters {
    /// Times that a replica in service was ejected.
    pub ejections: u32,
    /// Requests sent to an ejected replica, to see whether it is back.
    pub probes: u32,
}

/// A count of reported outcomes, which wraps.
///
/// What an ejection costs is counted in requests, so early probes go by this clock. It suits a
/// quiet peer and a busy one alike.
#[derive(Clone, Copy, Debug)]
pub(super) struct RequestClock(u32);

impl RequestClock {
    pub(super) const fn since(self, earlier: Self) -> u32 {
        self.0.wrapping_sub(earlier.0)
    }
}

#[derive(Clone, Copy, Debug)]
#[allow(unreachable_pub)]
pub struct Summary {
    pub(super) counters: HealthCounters,
    pub(super) clock: RequestClock,
    pub(super) assessed_at: RequestClock,
    /// Requests that the replicas in use have lost since then. Each earns one early probe.
    pub(super) losses: u8,
    // The rest is what that assessment found.
    pub(super) tiers: Tiers,
    /// Whether any replica is ejected or in a backup tier.
    pub(super) is_holding_back: bool,
    pub(super) is_warming: bool,
    /// While no replica is answering, when the latest round of trying each one began.
    pub(super) blackout: Option<RequestClock>,
}

impl Summary {
    pub(super) const NEW: Self = Self {
        counters: HealthCounters { ejections: 0, probes: 0 },
        clock: RequestClock(0),
        assessed_at: RequestClock(0),
        losses: 0,
        tiers: Tiers::NEW,
        is_holding_back: false,
        is_warming: false,
        blackout: None,
    };

    pub(super) const fn is_blackout(&self) -> bool {
        self.blackout.is_some()
    }

    /// Counts an outcome, and returns whether it is time to assess the replicas again.
    pub(super) fn count(&mut self, is_loss: bool) -> bool {
        self.clock.0 = self.clock.0.wrapping_add(1);
        self.losses = self.losses.saturating_add(is_loss.into());
        self.is_holding_back && (is_loss || self.clock.since(self.assessed_at) >= REVIEW_EVERY)
    }

    pub(super) const fn count_ejection(&mut self) {
        self.counters.ejections = self.counters.ejections.saturating_add(1);
    }

    pub(super) const fn count_probe(&mut self) {
        self.counters.probes = self.counters.probes.saturating_add(1);
    }
}
