//! The calls that only a balancer with health has.

use super::state::State;
use super::{Health, Outcome, Tier, UnknownReplica};
use crate::balancer::Balancer;
use crate::balancer::standing::Judge;
use crate::units::{Instant, Rate, Share};

impl<Id: Copy + Eq, const N: usize, Feed> Balancer<Id, N, Health, Feed> {
    /// Learns how a request went. News of a replica that has since been forgotten is ignored.
    pub fn report(&mut self, id: &Id, outcome: Outcome, now: Instant) {
        let Some(record) = self.slot_of(id).and_then(|slot| self.records.get_mut(slot)) else {
            return;
        };
        let was_ejected = record.health.is_ejected();
        if !self.health.learn(&mut record.health, outcome, now) {
            return;
        }
        if was_ejected && outcome == Outcome::Success {
            self.end_outage(now);
        }
        self.invalidate();
    }

    /// If so many failed together that the floor was reached, the fault was likely this peer's
    /// own link. Once one has come back, the others are due a probe, lest it get all the load.
    fn end_outage(&mut self, now: Instant) {
        let serving = self.records.iter().filter(|record| {
            record.is_live(now) && record.capacity > Rate::ZERO && record.health.is_pickable()
        });
        if serving.count() <= self.health.floor() {
            self.records.iter_mut().for_each(|record| record.health.end_ejection(now));
        }
    }

    /// Whether the replica has been ejected and has not yet passed a probe.
    pub fn is_ejected(&self, id: &Id) -> bool {
        let record = self.slot_of(id).and_then(|slot| self.records.get(slot));
        record.is_some_and(|record| record.health.is_ejected())
    }

    /// Moves the replica to another tier.
    ///
    /// Like the bias and draining, the tier outlasts refreshes. It is lost if the contract ends
    /// and another replica takes the slot.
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
        if core::mem::replace(field(&mut record.ok_or(UnknownReplica)?.health), value) != value {
            self.invalidate();
        }
        Ok(())
    }
}
