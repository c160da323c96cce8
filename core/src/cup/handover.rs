//! One key's publications on their way to the authority.
//!
//! A lost birth has no later refresh nearby to repair it, and would hide a replica from every
//! peer. So each hop repeats a publication until the next has acknowledged it.

use super::Config;
use super::queue::SlotQueue;
use super::retry::Retry;
use crate::units::Instant;

#[derive(Clone, Debug)]
pub(super) struct Handover<const REPLICAS: usize> {
    pub(super) retry: Retry,
    unacked: [bool; REPLICAS],
    unsent: SlotQueue<REPLICAS>,
}

impl<const REPLICAS: usize> Handover<REPLICAS> {
    pub(super) const fn new() -> Self {
        Self { retry: Retry::IDLE, unacked: [false; REPLICAS], unsent: SlotQueue::new() }
    }

    /// Owes the next hop whatever is in `slot`.
    pub(super) fn owe(&mut self, slot: usize, config: &Config, now: Instant) {
        if let Some(unacked) = self.unacked.get_mut(slot) {
            *unacked = true;
            self.unsent.push_back(slot);
            if self.retry.is_idle() {
                self.retry.arm(config, now);
            }
        }
    }

    /// The next hop has what is in `slot`, or it is no longer worth having.
    #[inline]
    pub(super) fn settle(&mut self, slot: usize) {
        if !self.retry.is_idle()
            && let Some(unacked @ true) = self.unacked.get_mut(slot)
        {
            *unacked = false;
            if !self.unacked.contains(&true) {
                self.retry = Retry::IDLE;
            }
        }
    }

    /// Queues again all that is owed and still `current`.
    pub(super) fn repeat(
        &mut self,
        config: &Config,
        now: Instant,
        current: impl Fn(usize) -> bool,
    ) {
        self.retry.arm(config, now);
        for slot in 0..REPLICAS {
            if !current(slot) {
                self.settle(slot);
            } else if self.unacked.get(slot) == Some(&true) {
                self.unsent.push_back(slot);
            }
        }
    }

    #[inline]
    pub(super) fn has_unsent(&self) -> bool {
        !self.unsent.is_empty()
    }

    pub(super) fn next_slot(&mut self) -> Option<usize> {
        core::iter::from_fn(|| self.unsent.pop())
            .find(|&slot| self.unacked.get(slot) == Some(&true))
    }
}
