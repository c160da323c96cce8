//! What health keeps for all of a balancer's replicas together.

use super::settings::Tier;
use crate::units::{Instant, Share};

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

/// Which tiers are in use.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tiers {
    /// The tiers up to this one have enough room between them, or there is no later one.
    pub(super) last_needed: Tier,
    /// The most of its last 32 requests that a full replica has refused, while any is full.
    pub(super) refusals: u32,
    pub(super) handover: Option<Handover>,
}

/// Backups that are no longer needed keep serving while the replicas before them warm up.
#[derive(Clone, Copy, Debug)]
pub(super) struct Handover {
    pub(super) last_leaving: Tier,
    /// The part of the requests that the needed tiers have taken back.
    pub(super) taken_back: Share,
    /// Without this, a steady trickle of new replicas would keep the backups in use for ever.
    pub(super) ends: Instant,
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
        tiers: Tiers { last_needed: Tier::PRIMARY, refusals: 0, handover: None },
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
