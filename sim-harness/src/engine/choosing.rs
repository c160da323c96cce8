//! Who chooses a request's replica, and learns how it went.

use std::collections::BTreeMap;
use std::num::NonZeroU16;

use max_cap::Contract;
use max_cap::request::{DispatcherConfig, Step, Terms};

use super::agenda::{Answer, Attempt};
use super::peers::Dispatcher;
use super::scene::Scene;
use crate::allocator::{Allocator, Choice, ReplicaId, Request, Rival, Scout, Sighting, rival};
use crate::overlay::NodeId;
use crate::random::{Generator, Stream};
use crate::scenario::Setup;
use crate::scenario::values::PolicyName;

/// Makes one peer's allocator.
pub(crate) type Factory<'a> = Box<dyn FnMut() -> Box<dyn Allocator> + 'a>;

enum Who<'a> {
    /// The core, from each node's own cache of the key.
    Core,
    /// An allocator for each node, from that node's contracts.
    Local(Box<dyn FnMut() -> Box<dyn Rival> + 'a>, BTreeMap<NodeId, Box<dyn Rival>>),
    /// One allocator for all, from the truth.
    Central(Box<dyn Rival>),
}

pub(super) struct Chooser<'a> {
    setup: &'a Setup,
    who: Who<'a>,
    /// `None` if peers only pick, as in the paper. A rival's dispatcher decides only its retries.
    config: Option<DispatcherConfig>,
    dispatchers: BTreeMap<NodeId, Dispatcher>,
    picks: Generator,
    offers: Vec<(ReplicaId, Contract)>,
}

impl<'a> Chooser<'a> {
    pub(super) fn new(setup: &'a Setup, outsider: Option<Factory<'a>>) -> Self {
        let name = setup.allocator;
        let who = match (outsider, rival(name)) {
            (Some(mut make), _) => Who::Local(Box::new(move || Box::new(make())), BTreeMap::new()),
            (None, None) => Who::Core,
            (None, Some(one)) if matches!(name, PolicyName::Omniscient | PolicyName::Oracle) => {
                Who::Central(one)
            }
            (None, Some(_)) => {
                Who::Local(Box::new(move || rival(name).expect("a rival")), BTreeMap::new())
            }
        };
        Self {
            setup,
            config: setup.dispatcher(matches!(who, Who::Core)),
            who,
            dispatchers: BTreeMap::new(),
            picks: Stream::Picks.generator(setup.seed),
            offers: Vec::new(),
        }
    }

    pub(super) fn needs_contracts(&self) -> bool {
        !matches!(self.who, Who::Central(_))
    }

    /// Whether it wants to hear of the requests that were served, too.
    pub(super) fn learns(&self) -> bool {
        self.config.is_some() || matches!(self.who, Who::Local(..))
    }

    pub(super) fn forget(&mut self, node: NodeId) {
        self.dispatchers.remove(&node);
        if let Who::Local(_, all) = &mut self.who {
            all.remove(&node);
        }
    }

    pub(super) fn choose(
        &mut self,
        attempt: &mut Attempt,
        scene: &mut Scene<'_>,
    ) -> Option<(Choice, Terms)> {
        let (&mut Attempt { node, key, ref mut request, .. }, now) = (attempt, scene.world.now);
        let is_central = !self.needs_contracts();
        let dispatcher = self.config.map(|config| {
            let new = || Dispatcher::with_limit(config, NonZeroU16::MAX);
            self.dispatchers.entry(node).or_insert_with(new)
        });
        self.offers.clear();
        let rival = match (&mut self.who, dispatcher.is_some()) {
            (Who::Core, false) => {
                let pick =
                    scene.peers.cache(node, key)?.pick(self.setup.selection, now, &mut self.picks);
                return Some((pick?.into(), Terms::default()));
            }
            (Who::Core, true) => {
                let (dispatcher, cache) = (dispatcher?, scene.peers.cache(node, key)?);
                let before = *dispatcher.counters();
                let step = cache.dispatch(dispatcher, request, now, &mut self.picks);
                scene.world.totals.count_health(before, *dispatcher.counters());
                let Step::Send(replica, terms) = step else { return None };
                return Some((ReplicaId(replica).into(), terms));
            }
            (Who::Local(make, all), _) => {
                scene.peers.cache(node, key)?.list(now, &mut self.offers);
                all.entry(node).or_insert_with(make)
            }
            (Who::Central(one), _) => {
                scene.replicas.list_truth(key, &mut self.offers);
                one
            }
        };
        self.offers.retain(|(id, _)| request.may_try(&id.0));
        self.offers.first()?;
        let asked = Request { now, replicas: &self.offers, rng: &mut self.picks };
        let choice = rival.choose(asked, &mut Prober { node, scene, is_free: is_central })?;
        // An id that is from some other run names nothing here.
        let capacity = *self.setup.capacities.get(choice.replica.index())?;
        let others = self.offers.iter().map(|(id, _)| id.0);
        let terms =
            dispatcher.map(|one| one.assign(request, choice.replica.0, capacity, others, now));
        Some((choice, terms.unwrap_or_default()))
    }

    /// Returns whether the request is to have another try.
    pub(super) fn learn(
        &mut self,
        attempt: &mut Attempt,
        replica: ReplicaId,
        Answer { outcome, retry_after }: Answer,
        scene: &mut Scene<'_>,
    ) -> bool {
        let now = scene.world.now;
        if let Who::Local(_, all) = &mut self.who
            && let Some(rival) = all.get_mut(&attempt.node)
        {
            rival.learn(replica, outcome, now - attempt.sent, now);
        }
        let Some(dispatcher) = self.dispatchers.get_mut(&attempt.node) else { return false };
        let before = *dispatcher.counters();
        match retry_after {
            Some(after) => dispatcher.report_busy(&mut attempt.request, after, now),
            None => dispatcher.report(&mut attempt.request, outcome, now),
        }
        scene.world.totals.count_health(before, *dispatcher.counters());
        !attempt.request.is_over()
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
