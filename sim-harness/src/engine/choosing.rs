//! Who chooses a request's replica, and learns how it went.

use std::collections::BTreeMap;
use std::num::NonZeroU16;

use max_cap::{Contract, Duration, Health, HealthCounters, Outcome};

use super::agenda::Attempt;
use super::peers::KnownMachines;
use super::scene::Scene;
use crate::allocator::{Allocator, Choice, ReplicaId, Request, Rival, Scout, Sighting, rival};
use crate::overlay::NodeId;
use crate::random::{Generator, Stream};
use crate::scenario::Setup;
use crate::scenario::values::PolicyName;

/// Makes one peer's allocator.
pub(crate) type Factory<'a> = Box<dyn FnMut() -> Box<dyn Allocator> + 'a>;

enum Who<'a> {
    /// Each node's own cache of the key.
    Cache,
    /// The same, with what the node knows of the machines from all its keys.
    Machines(BTreeMap<NodeId, KnownMachines>),
    /// An allocator for each node, from that node's contracts.
    Local(Box<dyn FnMut() -> Box<dyn Rival> + 'a>, BTreeMap<NodeId, Box<dyn Rival>>),
    /// One allocator for all, from the truth.
    Central(Box<dyn Rival>),
}

pub(super) struct Chooser<'a> {
    setup: &'a Setup,
    who: Who<'a>,
    picks: Generator,
    offers: Vec<(ReplicaId, Contract)>,
}

impl<'a> Chooser<'a> {
    pub(super) fn new(setup: &'a Setup, outsider: Option<Factory<'a>>) -> Self {
        let name = setup.allocator;
        let who = match (outsider, rival(name)) {
            (Some(mut make), _) => Who::Local(Box::new(move || Box::new(make())), BTreeMap::new()),
            (None, None) if setup.knows_machines() => Who::Machines(BTreeMap::new()),
            (None, None) => Who::Cache,
            (None, Some(one)) if matches!(name, PolicyName::Omniscient | PolicyName::Oracle) => {
                Who::Central(one)
            }
            (None, Some(_)) => {
                Who::Local(Box::new(move || rival(name).expect("a rival")), BTreeMap::new())
            }
        };
        Self { setup, who, picks: Stream::Picks.generator(setup.seed), offers: Vec::new() }
    }

    pub(super) fn needs_contracts(&self) -> bool {
        !matches!(self.who, Who::Central(_))
    }

    /// Whether it wants to hear of the requests that were served, too.
    pub(super) fn learns(&self) -> bool {
        self.setup.health || matches!(self.who, Who::Machines(_) | Who::Local(..))
    }

    pub(super) fn forget(&mut self, node: NodeId) {
        match &mut self.who {
            Who::Machines(all) => _ = all.remove(&node),
            Who::Local(_, all) => _ = all.remove(&node),
            Who::Cache | Who::Central(_) => {}
        }
    }

    pub(super) fn choose(&mut self, attempt: &Attempt, scene: &mut Scene<'_>) -> Option<Choice> {
        let (&Attempt { node, key, ref tried, .. }, now) = (attempt, scene.world.now);
        let is_central = !self.needs_contracts();
        self.offers.clear();
        let rival = match &mut self.who {
            Who::Cache => {
                let cache = scene.peers.cache(node, key)?;
                let before = cache.health_counters();
                let pick = cache.choose(self.setup.selection, tried, now, &mut self.picks);
                scene.world.totals.count_health(before, cache.health_counters());
                return pick.map(Choice::from);
            }
            Who::Machines(all) => {
                let machines = all
                    .entry(node)
                    .or_insert_with(|| KnownMachines::with_limit(Health::new(), NonZeroU16::MAX));
                let before: HealthCounters = *machines.counters();
                let pick = scene.peers.cache(node, key)?.choose_with(
                    machines,
                    tried,
                    now,
                    &mut self.picks,
                );
                scene.world.totals.count_health(before, *machines.counters());
                return pick.map(Choice::from);
            }
            Who::Local(make, all) => {
                scene.peers.cache(node, key)?.list(now, &mut self.offers);
                all.entry(node).or_insert_with(make)
            }
            Who::Central(one) => {
                scene.replicas.list_truth(key, &mut self.offers);
                one
            }
        };
        self.offers.retain(|(id, _)| !tried.contains(id));
        self.offers.first()?;
        let request = Request { now, replicas: &self.offers, rng: &mut self.picks };
        let choice = rival.choose(request, &mut Prober { node, scene, is_free: is_central })?;
        // An id that is from some other run names nothing here.
        (choice.replica.index() < self.setup.capacities.len()).then_some(choice)
    }

    pub(super) fn learn(&mut self, attempt: &Attempt, outcome: Outcome, scene: &mut Scene<'_>) {
        let (replica, now) = (attempt.tried[attempt.tried.len() - 1], scene.world.now);
        let took: Duration = now - attempt.sent;
        match &mut self.who {
            Who::Cache => {
                let Some(cache) = scene.peers.cache(attempt.node, attempt.key) else { return };
                let before = cache.health_counters();
                cache.learn(replica, outcome, now);
                scene.world.totals.count_health(before, cache.health_counters());
            }
            Who::Machines(all) => {
                let Some(machines) = all.get_mut(&attempt.node) else { return };
                let before = *machines.counters();
                if self.setup.health {
                    machines.report(&replica.0, outcome, now);
                }
                if self.setup.serving_rules.nearness && outcome != Outcome::Failure {
                    machines.report_round_trip(&replica.0, took);
                }
                scene.world.totals.count_health(before, *machines.counters());
            }
            Who::Local(_, all) => {
                if let Some(rival) = all.get_mut(&attempt.node) {
                    rival.learn(replica, outcome, took, now);
                }
            }
            Who::Central(_) => {}
        }
    }
}

/// Looks at the replicas' queues from one node.
struct Prober<'a, 'b> {
    node: NodeId,
    scene: &'a mut Scene<'b>,
    /// Whether the looks go uncounted, as those of an allocator that is only a yardstick.
    is_free: bool,
}

impl Scout for Prober<'_, '_> {
    fn probe(&mut self, replica: ReplicaId) -> Option<Sighting> {
        self.scene.world.totals.load_probes += u64::from(!self.is_free);
        self.scene.replicas.sight(replica, self.node, &self.scene.world)
    }
}
