//! The calls that only a balancer with health has.

use core::fmt;

use super::settings::{Health, Outcome, Tier};
use super::state::{State, Transition};
use super::summary::HealthCounters;
use super::tiers::rescale;
use crate::balancer::Balancer;
use crate::balancer::record::Record;
use crate::policy::weight_of;
use crate::storage::Storage;
use crate::units::{Instant, Share};

/// The balancer holds nothing on that replica.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct UnknownReplica;

impl fmt::Display for UnknownReplica {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the balancer holds nothing on that replica")
    }
}

impl core::error::Error for UnknownReplica {}

impl<Id: Copy + Eq, const N: usize, Feed, S: Storage> Balancer<Id, N, Health, Feed, S> {
    /// Learns how a request went. Report every request that was sent, once.
    ///
    /// Outcomes may come late and in any order. News of a replica that has since been forgotten
    /// is ignored.
    pub fn report(&mut self, id: &Id, outcome: Outcome, now: Instant) {
        let Some(slot) = self.slot_of(id) else { return };
        let Some(state) = self.records.get_mut(slot).map(|record| &mut record.health) else {
            return;
        };
        // A failed probe is no sign that the replicas in use are short, so it is not counted.
        let is_loss = outcome != Outcome::Success && state.is_relied_on();
        let is_review_due = self.summary.count(is_loss);
        let transition = state.learn(outcome, &self.health, &mut self.summary, now);

        if is_loss && self.summary.is_warming {
            self.shorten_warm_ups(slot);
        }
        match transition {
            Transition::None if !is_review_due => return,
            Transition::None | Transition::Adjusted => return self.invalidate(),
            Transition::Ejected => self.summary.count_ejection(),
            // Nothing answered, and now something does: the fault was likely this peer's own
            // link. The others must not wait for their probes while this one takes all the load.
            Transition::Restored if self.summary.is_blackout() => {
                self.records.iter_mut().for_each(|record| record.health.probe_early());
            }
            Transition::Restored => {}
        }
        // Warm-ups begin when the weights are made, so that must be now and not at the next pick.
        self.invalidate();
        self.refresh(now);
    }

    /// A request was lost at `slot`, and a replica that is warming up might have served it.
    fn shorten_warm_ups(&mut self, slot: usize) {
        for (_, record) in self.records.iter_mut().enumerate().filter(|&(other, _)| other != slot) {
            record.health.warm_up.shorten(&self.health);
        }
        self.invalidate();
    }

    /// Whether the replica has been ejected and has not yet answered a probe.
    pub fn is_ejected(&self, id: &Id) -> bool {
        let record = self.slot_of(id).and_then(|slot| self.records.get(slot));
        record.is_some_and(|record| record.health.is_ejected())
    }

    /// Whether the replica in `slot` may be sent a first try, or a probe.
    pub(in crate::balancer) fn is_in_use(&self, slot: usize, now: Instant) -> bool {
        self.records
            .get(slot)
            .is_some_and(|record| record.health.is_relied_on() || record.health.is_due(now))
    }

    /// Whether the replica in `slot` has said "busy" to most of its last few requests.
    pub(in crate::balancer) fn mostly_refuses(&self, slot: usize) -> bool {
        self.records.get(slot).is_some_and(|record| record.health.history.mostly_refuses())
    }

    /// Whether the replica in `slot` has lately said "busy".
    pub(in crate::balancer) fn is_full(&self, slot: usize) -> bool {
        self.records.get(slot).is_some_and(|record| record.health.is_full(self.summary.clock))
    }

    /// The part of its claim that the replica in `slot` keeps, after the cap and its warm-up.
    pub(in crate::balancer) fn believed(&self, slot: usize) -> Share {
        let Some(Record { capacity, health, .. }) = self.records.get(slot) else {
            return Share::ALL;
        };
        let (claim, capped) = (weight_of(*capacity), health.capped_capacity);
        if capped == 0 || capped >= claim {
            return health.scale;
        }
        let millionths = rescale(health.scale.as_millionths().into(), capped, claim);
        Share::from_millionths(millionths.max(1) as u32)
    }

    /// How often this balancer has ejected and probed.
    pub const fn counters(&self) -> &HealthCounters {
        &self.summary.counters
    }

    /// Moves the replica to another tier.
    ///
    /// Like the bias and draining, the tier outlasts the replica's contracts. It is lost only if
    /// a new replica needs the slot and no other is free.
    ///
    /// # Errors
    /// If the replica is unknown.
    pub fn set_tier(&mut self, id: &Id, tier: Tier) -> Result<(), UnknownReplica> {
        self.set(id, tier, |state| &mut state.tier)
    }

    /// Leaves the replica this part of its weight, to prefer near replicas to far ones.
    ///
    /// # Errors
    /// If the replica is unknown.
    pub fn set_bias(&mut self, id: &Id, bias: Share) -> Result<(), UnknownReplica> {
        self.set(id, bias, |state| &mut state.bias)
    }

    /// Stops or resumes picking the replica, whatever its contract says.
    ///
    /// # Errors
    /// If the replica is unknown.
    pub fn set_draining(&mut self, id: &Id, draining: bool) -> Result<(), UnknownReplica> {
        self.set(id, draining, |state| &mut state.draining)
    }

    fn set<T: Copy + PartialEq>(
        &mut self,
        id: &Id,
        value: T,
        field: impl FnOnce(&mut State) -> &mut T,
    ) -> Result<(), UnknownReplica> {
        let record = self.slot_of(id).and_then(|slot| self.records.get_mut(slot));
        let state = &mut record.ok_or(UnknownReplica)?.health;
        let tier = state.tier;
        if core::mem::replace(field(state), value) == value {
            return Ok(());
        }
        // It must warm up when it is next used, even if no pick comes in between to notice.
        if state.is_drained() || state.tier > tier.max(self.summary.tiers.last_in_use()) {
            state.warm_up.stop();
        }
        self.invalidate();
        Ok(())
    }
}
