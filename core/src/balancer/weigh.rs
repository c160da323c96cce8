//! From records to weights and the alias table, once for each change.

use super::record::Record;
use super::{Balancer, HealthModel};
use crate::policy::weight_of;
use crate::select::Weight;
use crate::units::{Instant, Rate, Share};

impl<Id: Copy + Eq, const N: usize, H: HealthModel, Feed> Balancer<Id, N, H, Feed> {
    #[inline(always)]
    pub(super) fn refresh(&mut self, now: Instant) {
        if self.stale_at <= now {
            self.review(now);
        }
    }

    /// A renewal leaves `stale_at` early, since to move it would cost a scan for each one. So
    /// the table may still hold when that instant comes.
    #[cold]
    #[inline(never)]
    fn review(&mut self, now: Instant) {
        if self.stale_at != Instant::ZERO {
            self.stale_at = self.next_change();
        }
        if self.stale_at <= now {
            self.reweigh(now);
        }
    }

    /// When time alone first changes one of the weights.
    fn next_change(&self) -> Instant {
        let now = self.weighed_at;
        let live = self.records.iter().filter(|record| record.is_live(now));
        live.map(|record| record.ends.min(self.health.standing(&record.health, now).until))
            .fold(Instant::MAX, Instant::min)
    }

    /// The policy and the table see only the first tier that has a replica. Later tiers are
    /// weighed by capacity, for retries.
    fn reweigh(&mut self, now: Instant) {
        let (records, weights) = (self.records.as_slice(), self.weights.as_mut_slice());
        let view = View::new(&self.health, records, now);
        let serving = records.iter().filter(|record| view.capacity(record) > 0);
        let first_tier = serving.map(|record| H::tier(&record.health)).min().unwrap_or(0);
        let is_first = |record: &Record<_>| !H::HAS_TIERS || H::tier(&record.health) == first_tier;

        for (weight, record) in weights.iter_mut().zip(records) {
            *weight = if is_first(record) { view.capacity(record) } else { 0 };
        }
        self.rule.weigh(weights, &|slot| records.get(slot)?.contract(now)?.load());
        for (weight, record) in weights.iter_mut().zip(records) {
            *weight = view.scaled(record, *weight);
        }
        self.table.rebuild(weights);
        for (weight, record) in weights.iter_mut().zip(records).filter(|(_, r)| !is_first(r)) {
            *weight = view.scaled(record, view.capacity(record));
        }
        self.weighed_at = now;
        self.stale_at = self.next_change();
    }
}

/// The replicas as the caller's health model sees them at one instant.
struct View<'a, H> {
    health: &'a H,
    now: Instant,
    ceiling: Rate,
    heeds_ejections: bool,
}

impl<'a, H: HealthModel> View<'a, H> {
    fn new(health: &'a H, records: &[Record<H::State>], now: Instant) -> Self {
        let claims = records.iter().filter(|r| r.is_live(now) && r.capacity > Rate::ZERO);
        let ceiling = health.ceiling(claims.map(|record| record.capacity));
        let mut view = Self { health, now, ceiling, heeds_ejections: true };
        let left = records.iter().filter(|record| view.capacity(record) > 0);
        view.heeds_ejections = left.take(health.floor()).count() == health.floor();
        view
    }

    /// The capacity that is believed, or zero for a replica that must not be picked.
    fn capacity(&self, record: &Record<H::State>) -> Weight {
        let standing = self.health.standing(&record.health, self.now);
        let barred = standing.scale == Share::ZERO || (standing.ejected && self.heeds_ejections);
        if record.is_live(self.now) && !barred {
            weight_of(record.capacity.min(self.ceiling))
        } else {
            0
        }
    }

    fn scaled(&self, record: &Record<H::State>, weight: Weight) -> Weight {
        match self.health.standing(&record.health, self.now).scale {
            Share::ALL => weight,
            scale => scale.of(weight),
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::{Balancer, Contract, Duration, Instant, Policy, Rate};

    #[test]
    fn only_a_new_weight_or_an_ended_contract_rebuilds_the_table() {
        let at = Instant::from_secs;
        let contract = Contract::new(Rate::per_second(10), Duration::from_secs(60));
        let mut balancer = Balancer::<u8, 2>::new(Policy::MaxCap);
        balancer.insert(1, contract, at(0)).unwrap();
        balancer.insert(2, contract, at(10)).unwrap();
        let weighed_at = |balancer: &mut Balancer<u8, 2>, secs| {
            balancer.refresh(at(secs));
            balancer.weighed_at
        };
        assert_eq!(weighed_at(&mut balancer, 10), at(10));

        balancer.insert(1, contract.with_load(Rate::per_second(3)), at(20)).unwrap();
        assert_eq!(weighed_at(&mut balancer, 69), at(10), "a renewal keeps the table");
        assert_eq!(weighed_at(&mut balancer, 70), at(70), "until the next end");

        balancer.insert(1, contract.less_extraneous_load(Rate::per_second(3)), at(75)).unwrap();
        assert_eq!(weighed_at(&mut balancer, 75), at(75));
    }
}
