//! The endpoints' capacities and contracts, and the dispatcher that picks among them.

use std::collections::HashMap;
use std::num::NonZeroU16;

use max_cap::request::{Dispatcher, Request, Step, Terms};
use max_cap::{Contract, Duration, GrowingBalancer, Health, Heap, Instant, Policy, Rate};

use super::config::Config;

/// The digest of an endpoint's key, so that all clients know it by the same number.
pub(super) type Id = u64;

/// What the dispatcher keeps of one request.
pub(super) type Course = Request<Id, 0, Heap>;

/// A contract that claims more than this many times the configured capacity is ignored.
const LARGEST_SURPRISE: u64 = 1_000;

/// Tells apart the services that have been discovered under one key.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Generation(u64);

struct Entry<K> {
    key: K,
    generation: Generation,
    configured: Rate,
    /// Whether it promises nothing, or has yet to be held.
    is_drained: bool,
    /// When the endpoint's own contract ends, and the configured capacity holds again.
    reverts_at: Instant,
}

pub(super) struct Chooser<K> {
    entries: HashMap<Id, Entry<K>>,
    /// No entry reverts before this.
    reverts_at: Instant,
    /// Its contracts never end by themselves.
    balancer: GrowingBalancer<Id, Health>,
    /// The configured capacities of the endpoints that are not drained, for sticky requests.
    homes: GrowingBalancer<Id, Health>,
    pub(super) dispatcher: Dispatcher<Id, 0, Heap>,
    discoveries: u64,
}

impl<K> Chooser<K> {
    pub(super) fn new(config: &Config) -> Self {
        Self {
            entries: HashMap::new(),
            reverts_at: Instant::MAX,
            balancer: GrowingBalancer::growing(config.policy, config.caps()),
            homes: GrowingBalancer::growing(Policy::MaxCap, config.caps()),
            dispatcher: Dispatcher::with_limit(config.for_dispatcher(), NonZeroU16::MAX),
            discoveries: 0,
        }
    }

    pub(super) fn insert(&mut self, id: Id, key: K, configured: Rate, now: Instant) {
        self.discoveries += 1;
        let generation = Generation(self.discoveries);
        let entry =
            Entry { key, generation, configured, is_drained: true, reverts_at: Instant::MAX };
        self.entries.insert(id, entry);
        self.hold(id, Contract::new(configured, Duration::MAX), now);
    }

    pub(super) fn remove(&mut self, id: &Id, now: Instant) {
        self.entries.remove(id);
        self.balancer.remove(id, now);
        self.homes.remove(id, now);
        self.dispatcher.forget(id);
    }

    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(super) fn ids(&self) -> impl Iterator<Item = &Id> {
        self.entries.keys()
    }

    /// Whether the endpoint is neither ejected nor drained.
    pub(super) fn is_in_service(&self, id: &Id) -> bool {
        self.entries.get(id).is_some_and(|entry| !entry.is_drained)
            && !self.dispatcher.is_ejected(id)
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
        let Some(entry) = self.entries.get_mut(&id) else { return };
        // They are full only at 65,535 endpoints. One beyond those is a last resort.
        _ = self.balancer.insert(id, contract.with_lifetime(Duration::MAX), now);
        let is_drained = contract.capacity() == Rate::ZERO;
        if std::mem::replace(&mut entry.is_drained, is_drained) != is_drained {
            let capacity = if is_drained { Rate::ZERO } else { entry.configured };
            _ = self.homes.insert(id, Contract::new(capacity, Duration::MAX), now);
        }
    }

    /// Puts the configured capacity back wherever a contract has ended.
    pub(super) fn revert(&mut self, now: Instant) {
        if now < self.reverts_at {
            return;
        }
        self.reverts_at = Instant::MAX;
        let mut ended = Vec::new();
        for (&id, entry) in &mut self.entries {
            if entry.reverts_at <= now {
                entry.reverts_at = Instant::MAX;
                ended.push((id, Contract::new(entry.configured, Duration::MAX)));
            }
            self.reverts_at = self.reverts_at.min(entry.reverts_at);
        }
        ended.into_iter().for_each(|(id, contract)| self.hold(id, contract, now));
    }

    /// Where the request goes next, if any endpoint that is allowed has promised something.
    pub(super) fn next(
        &mut self,
        course: &mut Course,
        is_sticky: bool,
        allow: impl Fn(&Id) -> bool,
        now: Instant,
    ) -> Option<(Id, Terms)> {
        let key = if is_sticky { &mut self.homes } else { &mut self.balancer };
        let step = self.dispatcher.next(course, key, now, &mut rand::rng(), allow);
        if let Step::Send(id, terms) = step { Some((id, terms)) } else { None }
    }
}
