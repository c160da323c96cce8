//! What every step of the protocol needs: the time, the settings and the counters.

use super::query_rate::RateRule;
use super::trace::{Subject, count};
use super::{Config, Counters, Error};
use crate::balancer::Rejected;
use crate::units::{Duration, Instant};

/// A peer asks upstream when 6 to 16 % of a contract's life is left, here in 256ths. The replica
/// refreshes at 20 %, so by then its refresh was lost.
const SHORTEST_LEAD: u8 = 16;
pub(super) const LONGEST_LEAD: u8 = 41;

/// The fields in most use come first, where a Cortex-M0 reaches them with one instruction.
#[derive(Clone, Debug)]
#[repr(C)]
pub(super) struct Context {
    /// The time of the call that is under way. Passing it around would cost a small chip flash.
    pub(super) now: Instant,
    /// How long before a contract's end this peer asks for its refresh.
    pub(super) repair_lead: Duration,
    /// The least time between two looks. It is never zero, so a host's timer cannot spin.
    pub(super) pause: Duration,
    pub(super) config: Config,
    pub(super) rate_rule: Option<&'static RateRule>,
    pub(super) counters: Counters,
    pub(super) subject: Subject,
}

impl Context {
    #[inline(always)]
    pub(super) const fn new(config: Config, seed: u64) -> Self {
        // The seed keeps the peers from all asking at once.
        let spread = const { (LONGEST_LEAD - SHORTEST_LEAD) as u64 };
        let jitter = (crate::select::mix(seed) & 0xFF).wrapping_mul(spread) >> 8;
        let repair_lead = config.lifetime.in_256ths((jitter as u8).wrapping_add(SHORTEST_LEAD));
        Self {
            now: Instant::ZERO,
            config,
            repair_lead,
            pause: repair_lead.in_256ths(64).at_least_a_tick(),
            rate_rule: RateRule::of(config.cut_off),
            counters: Counters::ZERO,
            subject: Subject::new(seed),
        }
    }

    /// Counts `error`, and hands it back.
    pub(super) fn note(&mut self, error: Error) -> Error {
        match error {
            Error::KeysFull => count!(self, keys_full),
            Error::Unproven => count!(self, unproven),
            Error::Backlog => count!(self, backlog_full),
            Error::Rejected(Rejected::Duplicate) => count!(self, duplicate),
            Error::Rejected(Rejected::Outdated) => count!(self, outdated),
            Error::Rejected(Rejected::Expired) => count!(self, expired),
            Error::Rejected(Rejected::Full) => count!(self, replicas_full),
        }
        error
    }

    /// The instant that is `span` from now.
    pub(super) fn after(&self, span: Duration) -> Instant {
        self.now + span
    }

    /// When to look again at a contract that `ends`: `repair_lead` before then, or failing that
    /// halfway, so that a contract that is never refreshed draws at most four queries.
    pub(super) fn repair_time(&self, ends: Instant) -> Instant {
        let halfway = (ends - self.now).in_256ths(128);
        (ends - self.repair_lead).max(self.after(halfway.max(self.pause)))
    }

    /// Whether `deadline` passed so long ago that the host must have slept.
    pub(super) fn has_overslept(&self, deadline: Instant) -> bool {
        deadline < self.now && self.now - deadline > self.pause
    }
}
