//! A request's way: to a node, through a wait for CUP, to one replica after another.

use std::collections::BTreeMap;

use max_cap::request::{Request, Terms};
use max_cap::{Cost, Duration, Outcome, cup};
use rand::RngExt;
use rand_distr::Exp1;

use super::agenda::{Answer, Attempt, Event};
use super::choosing::{Chooser, Factory};
use super::scene::Scene;
use super::seat::Reply;
use super::sleep::any_awake;
use super::world::World;
use crate::allocator::{Choice, ReplicaId};
use crate::overlay::NodeId;
use crate::random::{Generator, Stream};
use crate::scenario::Setup;
use crate::scenario::values::{Factor, Service};
use crate::workload::KeyId;

pub(super) struct Requests<'a> {
    setup: &'a Setup,
    chooser: Chooser<'a>,
    /// The requests that wait for a query.
    waiting: BTreeMap<(NodeId, KeyId), Vec<Attempt>>,
    /// The requests that are in the agenda.
    under_way: u64,
    service: Generator,
    dispatch: Generator,
}

impl<'a> Requests<'a> {
    pub(super) fn new(setup: &'a Setup, outsider: Option<Factory<'a>>) -> Self {
        Self {
            setup,
            chooser: Chooser::new(setup, outsider),
            waiting: BTreeMap::new(),
            under_way: 0,
            service: Stream::Service.generator(setup.seed),
            dispatch: Stream::Dispatchers.generator(setup.seed),
        }
    }

    pub(super) fn are_settled(&self) -> bool {
        self.waiting.is_empty() && self.under_way == 0
    }

    pub(super) fn arrive(&mut self, key: KeyId, cost: Cost, scene: &mut Scene<'_>) {
        let (world, rules) = (&mut scene.world, &self.setup.serving_rules);
        let is_measured = world.elapsed() >= self.setup.settle;
        let mut attempt = Attempt {
            node: 0,
            key,
            cost,
            luck: Factor(if rules.service == Service::Fixed {
                1.0
            } else {
                self.service.sample(Exp1)
            }),
            only_waits: self.service.random_bool(rules.waiting.as_f64()),
            request: Request::default(),
            is_retry: false,
            began: world.now,
            sent: world.now,
            is_measured,
            is_over: false,
        };
        world.totals.requests += u64::from(is_measured);
        world.totals.pending += world.agenda.len() as u64;
        let dispatchers = self.setup.dispatchers.unwrap_or(usize::MAX).min(world.live.len());
        let Some(node) = any_awake(&world.live[..dispatchers], &*scene.peers, &mut self.dispatch)
        else {
            return lose(&attempt, world);
        };
        attempt.node = node;
        match if self.chooser.needs_contracts() {
            scene.peers.request(node, key, world)
        } else {
            Ok(true)
        } {
            Ok(true) => self.attempt(attempt, scene),
            Ok(false) => self.waiting.entry((node, key)).or_default().push(attempt),
            Err(_) => lose(&attempt, world),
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
            for mut attempt in self.waiting.remove(&(node, key)).unwrap_or_default() {
                // The wait for CUP is counted apart from the response time.
                let waited =
                    scene.world.now - std::mem::replace(&mut attempt.began, scene.world.now);
                scene.world.totals.waited = scene.world.totals.waited + waited;
                self.attempt(attempt, scene);
            }
        }
    }

    /// Loses the requests that wait at a node which has gone.
    pub(super) fn abandon(&mut self, node: NodeId, world: &mut World<'_>) {
        let here = self.waiting.range((node, 0)..=(node, KeyId::MAX));
        for place in here.map(|(&place, _)| place).collect::<Vec<_>>() {
            self.waiting.remove(&place).iter().flatten().for_each(|attempt| lose(attempt, world));
        }
        self.chooser.forget(node);
    }

    pub(super) fn on_outcome(
        &mut self,
        mut attempt: Attempt,
        replica: ReplicaId,
        answer: Answer,
        scene: &mut Scene<'_>,
    ) {
        self.under_way -= 1;
        let is_retried = self.chooser.learn(&mut attempt, replica, answer, scene);
        if attempt.is_over {
            return;
        }
        if is_retried {
            self.attempt(Attempt { is_retry: true, ..attempt }, scene);
        } else {
            lose(&attempt, &mut scene.world);
        }
    }

    /// Sends a request that has waited for the answers to its probes.
    pub(super) fn on_probed(
        &mut self,
        attempt: Attempt,
        replica: ReplicaId,
        terms: Terms,
        scene: &mut Scene<'_>,
    ) {
        self.under_way -= 1;
        self.send(attempt, replica, terms, scene);
    }

    fn attempt(&mut self, mut attempt: Attempt, scene: &mut Scene<'_>) {
        match self.chooser.choose(&mut attempt, scene) {
            None => lose(&attempt, &mut scene.world),
            Some((Choice { replica, after: Duration::ZERO }, terms)) => {
                self.send(attempt, replica, terms, scene);
            }
            Some((Choice { replica, after }, terms)) => {
                self.under_way += 1;
                scene.world.schedule_in(after, Event::Probed(Box::new(attempt), replica, terms));
            }
        }
    }

    fn send(
        &mut self,
        mut attempt: Attempt,
        replica: ReplicaId,
        terms: Terms,
        scene: &mut Scene<'_>,
    ) {
        let Scene { world, replicas, .. } = scene;
        world.totals.retries += u64::from(attempt.is_retry);
        world.totals.stamp(replica.0.into());
        let Reply { mut answer, mut known_after, served_after } =
            replicas.serve(replica, &attempt, terms, world);
        if let Some(after) = served_after {
            let (took, timeout) =
                (world.now + after - attempt.began, self.setup.serving_rules.timeout);
            world.totals.responses.record(attempt.began, took, attempt.is_measured);
            attempt.is_over = true;
            if took > timeout {
                // The replica will still serve it, so it is not lost. But its peer has given up.
                world.totals.timed_out += u64::from(attempt.is_measured);
                (answer, known_after) =
                    (Outcome::Failure.into(), attempt.began + timeout - world.now);
            }
        }
        if !attempt.is_over || self.chooser.learns() {
            attempt.sent = world.now;
            self.under_way += 1;
            world.schedule_in(known_after, Event::Outcome(Box::new(attempt), replica, answer));
        }
    }
}

fn lose(attempt: &Attempt, world: &mut World<'_>) {
    world.totals.lost += u64::from(attempt.is_measured);
    world.totals.responses.record(attempt.began, Duration::MAX, attempt.is_measured);
}
