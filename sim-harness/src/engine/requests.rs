//! A request's way: to a node, through a wait for CUP, to one replica after another.

use std::collections::BTreeMap;

use max_cap::{Contract, Instant, Outcome, RetryBudget, cup};

use super::agenda::{Attempt, Event};
use super::peers::Peers;
use super::replicas::Replicas;
use super::sleep::any_awake;
use super::world::World;
use crate::allocator::{Allocator, ReplicaId, Request, rival};
use crate::overlay::NodeId;
use crate::random::{Generator, Stream};
use crate::scenario::Setup;
use crate::scenario::values::PolicyName;
use crate::workload::KeyId;

/// Makes one peer's allocator.
pub(crate) type Factory<'a> = Box<dyn FnMut() -> Box<dyn Allocator> + 'a>;

/// Who chooses.
enum Chooser<'a> {
    /// Each node's own cache.
    Core,
    /// An allocator for each node, from that node's contracts.
    Local(Factory<'a>, BTreeMap<NodeId, Box<dyn Allocator>>),
    /// One allocator for all, from the truth.
    Central(Box<dyn Allocator>),
}

/// The parts of the simulation that a request passes through.
pub(super) struct Scene<'a> {
    pub(super) world: World<'a>,
    pub(super) peers: Box<dyn Peers>,
    pub(super) replicas: Replicas<'a>,
}

pub(super) struct Requests<'a> {
    setup: &'a Setup,
    chooser: Chooser<'a>,
    /// When each request that waits for a query arrived.
    waiting: BTreeMap<(NodeId, KeyId), Vec<Instant>>,
    awaited_outcomes: u64,
    /// Empty unless the scenario asks for them.
    budgets: BTreeMap<NodeId, RetryBudget>,
    dispatch: Generator,
    picks: Generator,
    offers: Vec<(ReplicaId, Contract)>,
}

impl<'a> Requests<'a> {
    pub(super) fn new(setup: &'a Setup, outsider: Option<Factory<'a>>) -> Self {
        let name = setup.allocator;
        let chooser = match (outsider, rival(name)) {
            (Some(factory), _) => Chooser::Local(factory, BTreeMap::new()),
            (None, None) => Chooser::Core,
            (None, Some(one)) if name == PolicyName::Omniscient => Chooser::Central(one),
            (None, Some(_)) => {
                Chooser::Local(Box::new(move || rival(name).expect("a rival")), BTreeMap::new())
            }
        };
        Self {
            setup,
            chooser,
            waiting: BTreeMap::new(),
            awaited_outcomes: 0,
            budgets: BTreeMap::new(),
            dispatch: Stream::Dispatchers.generator(setup.seed),
            picks: Stream::Picks.generator(setup.seed),
            offers: Vec::new(),
        }
    }

    pub(super) fn are_settled(&self) -> bool {
        self.waiting.is_empty() && self.awaited_outcomes == 0
    }

    pub(super) fn arrive(&mut self, key: KeyId, scene: &mut Scene<'_>) {
        let world = &mut scene.world;
        world.totals.requests += 1;
        world.totals.pending += world.agenda.len() as u64;
        let dispatchers = self.setup.dispatchers.unwrap_or(usize::MAX).min(world.live.len());
        let Some(node) = any_awake(&world.live[..dispatchers], &*scene.peers, &mut self.dispatch)
        else {
            world.totals.lost += 1;
            return;
        };
        let is_ready = match self.chooser {
            Chooser::Central(_) => Ok(true),
            _ => scene.peers.request(node, key, world),
        };
        match is_ready {
            Ok(true) => self.attempt(Attempt { node, key, tried: Vec::new() }, scene),
            Ok(false) => self.waiting.entry((node, key)).or_default().push(world.now),
            Err(_) => world.totals.lost += 1,
        }
    }

    /// Sends on the requests whose wait has ended. With no contract to pick, they are lost.
    pub(super) fn resume(&mut self, scene: &mut Scene<'_>) {
        while let Some((node, event)) = scene.world.answers.pop() {
            let (cup::Event::Answered(key) | cup::Event::Empty(key) | cup::Event::TimedOut(key)) =
                event
            else {
                continue;
            };
            for arrived in self.waiting.remove(&(node, key)).unwrap_or_default() {
                scene.world.totals.waited = scene.world.totals.waited + (scene.world.now - arrived);
                self.attempt(Attempt { node, key, tried: Vec::new() }, scene);
            }
        }
    }

    /// Loses the requests that wait at a node which has gone.
    pub(super) fn abandon(&mut self, node: NodeId, world: &mut World<'_>) {
        let here = self.waiting.range((node, 0)..=(node, KeyId::MAX));
        for place in here.map(|(&place, _)| place).collect::<Vec<_>>() {
            world.totals.lost += self.waiting.remove(&place).map_or(0, |all| all.len() as u64);
        }
        if let Chooser::Local(_, allocators) = &mut self.chooser {
            allocators.remove(&node);
        }
        self.budgets.remove(&node);
    }

    pub(super) fn on_outcome(&mut self, attempt: Attempt, outcome: Outcome, scene: &mut Scene<'_>) {
        self.awaited_outcomes -= 1;
        let (replica, now) = (attempt.tried[attempt.tried.len() - 1], scene.world.now);
        if let Chooser::Local(_, allocators) = &mut self.chooser {
            if let Some(allocator) = allocators.get_mut(&attempt.node) {
                allocator.report(replica, outcome, now);
            }
        } else if let Some(cache) = scene.peers.cache(attempt.node, attempt.key) {
            let before = cache.health_counters().ejections;
            cache.learn(replica, outcome, now);
            scene.world.totals.ejections += u64::from(cache.health_counters().ejections - before);
        }
        let is_in_budget = !self.setup.retry_budget || {
            let budget = self.budgets.entry(attempt.node).or_default();
            budget.report(outcome);
            budget.allows_retry()
        };
        if outcome == Outcome::Success {
            return;
        }
        if attempt.tried.len() <= self.setup.retries.unwrap_or(0) && is_in_budget {
            self.attempt(attempt, scene);
        } else {
            scene.world.totals.lost += 1;
        }
    }

    fn attempt(&mut self, mut attempt: Attempt, scene: &mut Scene<'_>) {
        let choice = self.choose(&attempt, scene);
        let world = &mut scene.world;
        let Some(replica) = choice else {
            world.totals.lost += 1;
            return;
        };
        let is_first_try = attempt.tried.is_empty();
        world.totals.retries += u64::from(!is_first_try);
        world.totals.stamp(replica.0.into());
        let (outcome, delay) = scene.replicas.serve(replica, attempt.node, is_first_try, world);
        let is_heeded = self.setup.health
            || self.setup.retry_budget
            || matches!(self.chooser, Chooser::Local(..));
        if outcome != Outcome::Success || is_heeded {
            attempt.tried.push(replica);
            self.awaited_outcomes += 1;
            world.schedule_in(delay, Event::Outcome(Box::new(attempt), outcome));
        }
    }

    fn choose(&mut self, attempt: &Attempt, scene: &mut Scene<'_>) -> Option<ReplicaId> {
        let (Attempt { node, key, tried }, now) = (attempt, scene.world.now);
        self.offers.clear();
        let allocator = match &mut self.chooser {
            Chooser::Core => {
                let cache = scene.peers.cache(*node, *key)?;
                let before = cache.health_counters().probes;
                let pick = cache.choose(self.setup.selection, tried, now, &mut self.picks);
                scene.world.totals.probes += u64::from(cache.health_counters().probes - before);
                return pick;
            }
            Chooser::Local(factory, allocators) => {
                scene.peers.cache(*node, *key)?.list(now, &mut self.offers);
                allocators.entry(*node).or_insert_with(factory)
            }
            Chooser::Central(allocator) => {
                scene.replicas.list_truth(&mut self.offers);
                allocator
            }
        };
        self.offers.retain(|(id, _)| !tried.contains(id));
        self.offers.first()?;
        let pick = allocator.pick(Request { now, replicas: &self.offers, rng: &mut self.picks })?;
        // An id that is from some other run names nothing here.
        (pick.index() < self.setup.capacities.len()).then_some(pick)
    }
}
