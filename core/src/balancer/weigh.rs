//! From records to weights and the alias table, once for each change.

use super::record::Record;
use super::{Balancer, HealthModel};
use crate::storage::Storage;
use crate::units::Instant;

impl<Id: Copy + Eq, const N: usize, H: HealthModel, Feed, S: Storage> Balancer<Id, N, H, Feed, S> {
    #[inline(always)]
    pub(super) fn refresh(&mut self, now: Instant) {
        if self.stale_at <= now {
            self.reweigh_if_changed(now);
        }
    }

    /// A renewal leaves `stale_at` early, since to move it would cost a scan for each one. So
    /// the table may still hold when that instant comes.
    #[cold]
    fn reweigh_if_changed(&mut self, now: Instant) {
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
        live.map(|record| record.ends.min(self.health.next_change(&record.health, now)))
            .fold(Instant::MAX, Instant::min)
    }

    /// The policy and the table see only the first rank that has a replica. Later ranks are
    /// weighed by capacity, for retries.
    fn reweigh(&mut self, now: Instant) {
        self.health.assess(&mut self.records, &mut self.summary, now);
        let (records, weights) = (&*self.records, &mut *self.weights);
        let pickable = records.iter().filter(|record| H::capacity(record, now) > 0);
        let first_rank = pickable.map(|record| H::rank(&record.health)).min().unwrap_or_default();
        let is_first = |record: &Record<_>| !H::IS_ON || H::rank(&record.health) == first_rank;

        // Capacities go through the policy, then slow start and bias, and then the split between tiers.
        for (weight, record) in weights.iter_mut().zip(records) {
            *weight = if is_first(record) { H::capacity(record, now) } else { 0 };
        }
        self.rule.weigh(weights, &|slot| records.get(slot)?.contract(now)?.load());
        for (weight, record) in weights.iter_mut().zip(records) {
            *weight = H::scaled(&record.health, *weight);
        }
        H::split_tiers(records, &self.summary, weights);
        self.table.rebuild(weights);
        for (weight, record) in weights.iter_mut().zip(records).filter(|(_, r)| !is_first(r)) {
            *weight = H::scaled(&record.health, H::capacity(record, now));
        }
        self.weighed_at = now;
        self.stale_at = self.next_change();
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
