//! What all the keys of a node share.

use super::config::Limits;
use super::notices::{Notice, Notices};
use super::trace::{Subject, count};
use super::transit::Transit;
use super::{Config, Counters, Error};
use crate::balancer::Rejected;
use crate::storage::Storage;
use crate::units::{Duration, Instant};

/// A node asks upstream when 6 to 16 % of a contract's life is left, here in 256ths. The replica
/// refreshes at 20 %, so by then its refresh was lost.
const SHORTEST_LEAD: u8 = 16;
pub(super) const LONGEST_LEAD: u8 = 41;

/// The settings, the counters, and the queues that belong to no one key.
///
/// The small fields come first, where a Cortex-M0 reaches them with one instruction.
#[derive(Clone, Debug)]
#[repr(C)]
pub(super) struct Shared<Key, Id, Proof, S: Storage> {
    /// The time of the call that the node is in. Passing it around would cost a small chip flash.
    pub(super) now: Instant,
    /// How long before a contract's end this node asks for its refresh.
    pub(super) repair_lead: Duration,
    pub(super) config: Config,
    /// They count only on the heap.
    pub(super) limits: Limits,
    pub(super) counters: Counters,
    pub(super) subject: Subject,
    pub(super) notices: Notices<Key, Id, S>,
    pub(super) transit: Transit<Key, Id, Proof, S>,
}

impl<Key: Copy + Eq, Id: Copy + Eq, Proof, S: Storage> Shared<Key, Id, Proof, S> {
    pub(super) const fn new(config: Config, limits: Limits, seed: u64) -> Self {
        // The seed keeps the peers from all asking at once.
        let spread = const { (LONGEST_LEAD - SHORTEST_LEAD) as u64 };
        let jitter = (crate::select::mix(seed) & 0xFF).wrapping_mul(spread) >> 8;
        Self {
            now: Instant::ZERO,
            config,
            repair_lead: config.lifetime.in_256ths((jitter as u8).wrapping_add(SHORTEST_LEAD)),
            limits,
            counters: Counters::ZERO,
            subject: Subject::new(seed),
            notices: Notices::new(),
            transit: Transit::new(),
        }
    }

    pub(super) fn post(&mut self, to: Id, key: Key, notice: Notice<Id>) {
        if !self.notices.post(to, key, notice) {
            count!(self, notices_dropped);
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

    /// When to look again at a contract that `ends`: `repair_lead` before then, or failing that
    /// halfway, so that a contract that is never refreshed draws at most four queries.
    #[inline]
    pub(super) fn repair_time(&self, ends: Instant) -> Instant {
        let halfway = (ends - self.now).in_256ths(128);
        (ends - self.repair_lead).max(self.now + halfway.max(self.pause()))
    }

    /// The least time between two looks. It is never zero, so a host's timer cannot spin.
    #[inline]
    pub(super) fn pause(&self) -> Duration {
        self.repair_lead.in_256ths(64).max(Duration::from_millis(1))
    }
}
