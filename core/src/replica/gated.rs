//! The calls by which a gate drives its replica.

use super::Replica;
use crate::contract::Contract;
use crate::policy::Factor;
use crate::units::{Instant, Rate};

impl<Id: Copy> Replica<Id> {
    /// The honored capacity, if nothing had been learned.
    pub(crate) fn given_capacity(&self) -> Rate {
        self.capacity - self.extraneous_load
    }

    /// Makes this the honored capacity, or with `None` the given one.
    pub(crate) fn promise(&mut self, honored: Option<Rate>) {
        self.learner.capacity = honored.map(|honored| honored + self.extraneous_load);
    }

    /// The honored capacity as it is now, with the load that was last issued.
    pub(crate) fn contract(&self) -> Contract {
        let load = self.issued.and_then(|(_, contract)| contract.load());
        Contract::new(self.honored_capacity(), self.config.lifetime).with_load(load)
    }

    /// Has peers give it its share of the capacity, until it takes a level or steers by itself.
    pub(crate) const fn await_level(&mut self) {
        if let Some(steering) = &mut self.steering {
            steering.await_level();
        }
    }

    /// If it is still new, steers on from `level`, and tells every key at once.
    pub(crate) fn take_level(&mut self, level: Option<Factor>, now: Instant) {
        if let Some((steering, level)) = self.steering.as_mut().filter(|s| s.is_new).zip(level) {
            steering.start_at(level, now);
            self.refresh_at = now;
        }
    }

    /// Under Adaptive, asks peers not to take its quick answers for nearness, or takes that back.
    /// Nearness draws requests fast, so the first goes out at once. The other waits for an update.
    pub(crate) fn disown_round_trips(&mut self, is_hasty: bool) {
        if is_hasty && self.steering.is_some() && Factor::invites_nearness(self.contract().load()) {
            self.refresh_at = Instant::ZERO;
        }
        self.is_hasty = is_hasty;
    }

    /// Makes the last update one that every key needs.
    pub(crate) fn owe_to_all(&mut self) {
        self.last_for_all = self.version;
        self.factor_for_all = Factor::from_load(self.contract().load());
    }
}
