//! Which endpoint gets a request: capacities, contracts, health and round trips.

use std::collections::HashMap;
use std::num::NonZeroU16;

use max_cap::{
    Contract, Duration, GrowingBalancer, Health, Heap, Instant, Machines, Outcome, Policy, Rate,
};

use super::config::Config;
use crate::rules::Affinity;

/// The digest of an endpoint's key, so that all clients know it by the same number.
pub(super) type Id = u64;

/// A contract that claims more than this many times the configured capacity is ignored.
const LARGEST_SURPRISE: u64 = 1_000;

/// Tells apart the services that have been discovered under one key.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Generation(u64);

struct Entry<K> {
    key: K,
    generation: Generation,
    configured: Rate,
    /// When the endpoint's own contract ends, and the configured capacity holds again.
    reverts_at: Instant,
}

pub(super) struct Chooser<K> {
    entries: HashMap<Id, Entry<K>>,
    /// No entry reverts before this.
    reverts_at: Instant,
    /// Its contracts never end by themselves.
    balancer: GrowingBalancer<Id, Health>,
    /// Only under Adaptive.
    machines: Option<Machines<Id, 0, Heap>>,
    policy: Policy,
    discoveries: u64,
}

impl<K> Chooser<K> {
    pub(super) fn new(config: &Config) -> Self {
        let is_adaptive = matches!(config.policy, Policy::Adaptive);
        let known = const { NonZeroU16::new(1_024).unwrap() };
        Self {
            entries: HashMap::new(),
            reverts_at: Instant::MAX,
            balancer: GrowingBalancer::growing(config.policy, config.health),
            machines: is_adaptive.then(|| Machines::with_limit(config.health, known)),
            policy: config.policy,
            discoveries: 0,
        }
    }

    pub(super) fn insert(&mut self, id: Id, key: K, configured: Rate, now: Instant) {
        self.discoveries += 1;
        let generation = Generation(self.discoveries);
        self.entries.insert(id, Entry { key, generation, configured, reverts_at: Instant::MAX });
        self.hold(id, Contract::new(configured, Duration::MAX), now);
    }

    pub(super) fn remove(&mut self, id: &Id, now: Instant) {
        self.entries.remove(id);
        self.balancer.remove(id, now);
    }

    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    /// Whether some endpoint, ready or not, has yet to be tried.
    pub(super) fn has_other_than(&self, tried: &[Id]) -> bool {
        self.entries.len() > tried.len() || self.entries.keys().any(|id| !tried.contains(id))
    }

    /// Whether the endpoint is neither ejected nor drained.
    pub(super) fn is_in_service(&self, id: &Id, now: Instant) -> bool {
        let has_capacity =
            self.balancer.get(id, now).is_some_and(|held| held.capacity() > Rate::ZERO);
        has_capacity && !self.balancer.is_ejected(id)
    }

    /// Whether some endpoint in service, ready or not, has yet to be tried.
    pub(super) fn has_in_service(&self, tried: &[Id], now: Instant) -> bool {
        self.entries.keys().any(|id| !tried.contains(id) && self.is_in_service(id, now))
    }

    pub(super) fn generation(&self, id: &Id) -> Option<Generation> {
        self.entries.get(id).map(|entry| entry.generation)
    }

    pub(super) fn contracts(&mut self, now: Instant) -> impl Iterator<Item = (&K, Contract)> {
        self.revert(now);
        let entries = &self.entries;
        self.balancer.contracts(now).filter_map(move |(id, contract)| {
            let entry = entries.get(&id)?;
            Some((&entry.key, contract.with_lifetime(entry.reverts_at - now)))
        })
    }

    /// Takes a contract that an endpoint has sent.
    pub(super) fn on_contract(&mut self, id: Id, contract: Contract, now: Instant) {
        let Some(entry) = self.entries.get_mut(&id) else { return };
        if contract.capacity().as_thousandths()
            <= entry.configured.as_thousandths() * LARGEST_SURPRISE
        {
            entry.reverts_at = now + contract.lifetime();
            self.reverts_at = self.reverts_at.min(entry.reverts_at);
            self.hold(id, contract, now);
        }
    }

    fn hold(&mut self, id: Id, contract: Contract, now: Instant) {
        // It is full only at 65,535 endpoints. One beyond those is a last resort.
        _ = self.balancer.insert(id, contract.with_lifetime(Duration::MAX), now);
    }

    /// Puts the configured capacity back wherever a contract has ended.
    pub(super) fn revert(&mut self, now: Instant) {
        if now < self.reverts_at {
            return;
        }
        self.reverts_at = Instant::MAX;
        for (&id, entry) in &mut self.entries {
            if entry.reverts_at <= now {
                entry.reverts_at = Instant::MAX;
                _ = self.balancer.insert(id, Contract::new(entry.configured, Duration::MAX), now);
            }
            self.reverts_at = self.reverts_at.min(entry.reverts_at);
        }
    }

    /// `None` only if no allowed endpoint has any weight.
    pub(super) fn pick(
        &mut self,
        affinity: Option<Affinity>,
        allow: impl Fn(&Id) -> bool,
        now: Instant,
    ) -> Option<Id> {
        let (balancer, rng) = (&mut self.balancer, &mut rand::rng());
        match (affinity, &mut self.machines) {
            (Some(affinity), _) => balancer.ranked_keyed(now, &affinity).find(allow),
            (None, Some(machines)) => machines.pick(balancer, now, rng, allow),
            // Inv-Load may weigh only a sample, which a smooth pick cannot do.
            (None, None) if matches!(self.policy, Policy::InvLoad(_)) => {
                balancer.pick_where(now, rng, allow)
            }
            (None, None) => {
                let smooth = balancer.pick_smooth(now, rng).filter(&allow);
                smooth.or_else(|| balancer.pick_where(now, rng, allow))
            }
        }
    }

    pub(super) fn report(&mut self, id: &Id, outcome: Outcome, took: Duration, now: Instant) {
        self.balancer.report(id, outcome, now);
        if let Some(machines) = &mut self.machines {
            machines.report(id, outcome, now);
            if outcome != Outcome::Failure {
                machines.report_round_trip(id, took);
            }
        }
    }
}
