//! The replicas: how they enter and leave, publish, and take requests.

use max_cap::{
    Change, Contract, Cost, Duration, Outcome, Policy, Rate, Replica, ServedKey, Update,
};
use rand::RngExt;
use rand::seq::{IndexedRandom, IteratorRandom};
use rand_distr::Exp1;

use super::agenda::{Attempt, Event, Input};
use super::peers::Peers;
use super::seat::{Holding, Seat, times};
use super::sleep::any_awake;
use super::world::World;
use crate::allocator::{ReplicaId, Sighting};
use crate::overlay::NodeId;
use crate::random::{Generator, Stream};
use crate::scenario::Setup;
use crate::scenario::values::{Factor, PolicyName, Service};
use crate::workload::KeyId;

/// How long a peer waits for a replica that says nothing, beyond the round trip.
const SILENCE: Duration = Duration::from_secs(1);

/// Is told, in order of time, what happens at the replicas. Times are since requests began.
pub(crate) trait Observer {
    /// What the replica can really serve from now on, or `None` if it has left.
    fn capacity(&mut self, replica: ReplicaId, capacity: Option<Rate>, at: Duration);
    /// A request comes to a peer. An average request has a `size` of 1.
    fn request(&mut self, size: Factor, at: Duration);
    /// A request's first attempt reaches the replica.
    fn arrival(&mut self, replica: ReplicaId, size: Factor, at: Duration);
    /// The replica issues an update.
    fn update(&mut self, replica: ReplicaId);
    /// The measures begin.
    fn settle(&mut self, at: Duration);
}

pub(super) struct Replicas<'a> {
    setup: &'a Setup,
    pub(super) observer: &'a mut dyn Observer,
    seats: Vec<Seat>,
    hosts: Generator,
    phases: Generator,
    churn: Generator,
    extraneous: Generator,
    failures: Generator,
    claims: Generator,
    service: Generator,
}

impl<'a> Replicas<'a> {
    pub(super) fn new(setup: &'a Setup, observer: &'a mut dyn Observer) -> Self {
        let seat =
            |(index, &claim)| Seat::new(if setup.is_liar(index) { Rate::ZERO } else { claim });
        Self {
            setup,
            observer,
            seats: setup.capacities.iter().enumerate().map(seat).collect(),
            hosts: Stream::Hosts.generator(setup.seed),
            phases: Stream::Phases.generator(setup.seed),
            churn: Stream::ReplicaChurn.generator(setup.seed),
            extraneous: Stream::ExtraneousLoad.generator(setup.seed),
            failures: Stream::Failures.generator(setup.seed),
            claims: Stream::Claims.generator(setup.seed),
            service: Stream::Service.generator(setup.seed),
        }
    }

    /// Brings in the replicas that serve from the start, and the liars.
    pub(super) fn open(&mut self, world: &mut World<'_>) {
        let setup = self.setup;
        let is_there =
            |&i: &usize| (i < setup.serving && !setup.changes.joins_late(i)) || setup.is_liar(i);
        (0..self.seats.len()).filter(is_there).for_each(|index| self.join(index, world));
    }

    /// Brings in a replica with the keys of its place. A liar holds those of an honest one.
    pub(super) fn join(&mut self, index: usize, world: &mut World<'_>) {
        let keys = match &self.setup.placement {
            Some(placement) => placement.keys_of(index % self.setup.serving).collect(),
            None => (0..self.setup.keys as KeyId).collect(),
        };
        self.enter(ReplicaId(index as u32), keys, world);
    }

    /// Changes what a replica can serve, and does not tell it.
    pub(super) fn degrade(&mut self, index: usize, factor: Factor, world: &mut World<'_>) {
        self.seats[index].catch_up(self.setup, world.now);
        self.seats[index].capacity = times(self.setup.capacities[index], factor);
        self.announce(ReplicaId(index as u32), world);
    }

    /// Publishes the update that is due.
    pub(super) fn on_timer(&mut self, id: ReplicaId, peers: &mut dyn Peers, world: &mut World<'_>) {
        let seat = &mut self.seats[id.index()];
        if seat.timer.take_if(|timer| *timer == world.now).is_none() {
            return;
        }
        // One that has died publishes nothing, until it is given a capacity again.
        if seat.is_dead(self.setup.capacities[id.index()]) && !self.setup.is_liar(id.index()) {
            return;
        }
        seat.catch_up(self.setup, world.now);
        if let Some(update) =
            seat.replica.as_mut().and_then(|replica| replica.poll_update(world.now))
        {
            seat.contract =
                if let Change::Contract(contract) = update.change { Some(contract) } else { None };
            self.observer.update(id);
            (0..seat.holdings.len())
                .for_each(|holding| self.publish_if_owed(id, holding, peers, world));
        }
        self.set_timer(id, world);
    }

    /// Draws each honest replica's extraneous load for the next second.
    pub(super) fn draw_extraneous_load(&mut self, world: &mut World<'_>) {
        for id in self.honest(true) {
            let share = Factor(self.extraneous.random::<f64>() * self.setup.extraneous.as_f64());
            let seat = &mut self.seats[id.index()];
            seat.catch_up(self.setup, world.now);
            seat.extraneous = times(self.setup.capacities[id.index()], share);
            if let Some(replica) = &mut seat.replica {
                replica.set_extraneous_load(times(seat.extraneous, unit(self.setup)), world.now);
            }
            self.announce(id, world);
        }
    }

    /// Swaps `count` serving replicas for idle ones, which take over their keys.
    pub(super) fn replace(&mut self, count: usize, peers: &mut dyn Peers, world: &mut World<'_>) {
        let leaving = self.honest(true).into_iter().sample(&mut self.churn, count);
        let entering = self.honest(false).into_iter().sample(&mut self.churn, count);
        for &id in &leaving {
            if let Some(delete) = self.seats[id.index()].replica.take().map(Replica::withdraw) {
                (0..self.seats[id.index()].holdings.len())
                    .for_each(|holding| self.publish(id, holding, delete, peers, world));
            }
            self.announce(id, world);
        }
        for (id, gone) in entering.into_iter().zip(leaving) {
            self.enter(
                id,
                self.seats[gone.index()].holdings.iter().map(|held| held.key).collect(),
                world,
            );
        }
    }

    /// Takes a request. Returns how it goes, and how long that takes to be known.
    pub(super) fn serve(
        &mut self,
        id: ReplicaId,
        attempt: &Attempt,
        peers: &mut dyn Peers,
        world: &mut World<'_>,
    ) -> (Outcome, Duration) {
        let (setup, now, is_first_try) = (self.setup, world.now, attempt.tried.is_empty());
        let is_sent = !world.network.is_down(attempt.node, world.since_start());
        if is_first_try && is_sent {
            self.observer.arrival(id, setup.serving_rules.size_of(attempt.cost), world.elapsed());
        }
        let fails = self.fails(id);
        let seat = &mut self.seats[id.index()];
        seat.catch_up(setup, now);
        let round_trip = world.network.one_way(attempt.node, seat.place).saturating_mul(2);
        let (holding, ahead) = (seat.holding(attempt.key), seat.queue.work());
        let answers = is_sent && !seat.is_dead(setup.capacities[id.index()]);
        let (Some(replica), Some(holding)) = (seat.replica.as_mut().filter(|_| answers), holding)
        else {
            return (Outcome::Failure, round_trip + SILENCE);
        };
        if fails {
            replica.record_cost(attempt.cost, now);
            return (Outcome::Failure, round_trip + SILENCE);
        }
        let admitted = match (setup.retries, setup.serving_rules.refuse_after) {
            (Some(_), Some(patience)) if is_first_try => {
                replica.admit_behind(ahead, attempt.cost, patience, now)
            }
            (Some(_), Some(_)) => {
                replica.admit_behind(ahead, attempt.cost, setup.serving_rules.timeout, now)
            }
            (Some(_), None) => replica.admit_cost(attempt.cost, now),
            (None, _) => {
                replica.record_cost(attempt.cost, now);
                Ok(())
            }
        };
        let result = admitted.map_or((Outcome::Busy, round_trip), |()| {
            let luck: f64 = match setup.serving_rules.service {
                Service::Fixed => 1.0,
                Service::Exponential => self.service.sample(Exp1),
            };
            let seconds = luck * seat.time_for(attempt.cost, setup);
            (Outcome::Success, round_trip + seat.queue.push(attempt.cost, seconds, now))
        });
        if setup.allocator == PolicyName::Adaptive || setup.serving_rules.learns_capacity {
            seat.holdings[holding].served.record();
            self.publish_if_owed(id, holding, peers, world);
            self.set_timer(id, world);
        }
        result
    }

    /// What a probe from `node` finds, or `None` if it gets no answer.
    pub(super) fn sight(
        &mut self,
        id: ReplicaId,
        node: NodeId,
        world: &World<'_>,
    ) -> Option<Sighting> {
        if self.fails(id) || world.network.is_down(node, world.since_start()) {
            return None;
        }
        let seat = &mut self.seats[id.index()];
        seat.true_capacity().filter(|&capacity| capacity > Rate::ZERO)?;
        seat.catch_up(self.setup, world.now);
        let (round_trip, ahead) =
            (world.network.one_way(node, seat.place).saturating_mul(2), seat.queue.work());
        let with_one_more = Cost(ahead.0.saturating_add(self.setup.serving_rules.cost_unit()));
        let stay = Duration::from_micros((1e6 * seat.time_for(with_one_more, self.setup)) as u64);
        let in_flight = f64::from(ahead.0) / unit(self.setup).0;
        Some(Sighting { round_trip, in_flight, latency: round_trip + stay })
    }

    /// What each holder of the key can really serve, as if it were a contract.
    pub(super) fn list_truth(&self, key: KeyId, offers: &mut Vec<(ReplicaId, Contract)>) {
        let holders =
            (0..).map(ReplicaId).zip(&self.seats).filter(|(_, seat)| seat.holding(key).is_some());
        offers.extend(holders.filter_map(|(id, seat)| {
            Some((id, Contract::new(seat.true_capacity()?, Duration::MAX)))
        }));
    }

    /// Draws whether the replica fails one request or probe.
    fn fails(&mut self, id: ReplicaId) -> bool {
        let failing = self.setup.failures.get(id.index());
        failing.is_some_and(|share| self.failures.random_bool(share.as_f64()))
    }

    fn honest(&self, serving: bool) -> Vec<ReplicaId> {
        let seats = (0..).map(ReplicaId).zip(&self.seats[..self.seats.len() - self.setup.liars]);
        seats.filter(|(_, seat)| seat.replica.is_some() == serving).map(|(id, _)| id).collect()
    }

    fn enter(&mut self, id: ReplicaId, keys: Vec<KeyId>, world: &mut World<'_>) {
        // A newcomer looks up one of its keys first.
        let holders = self.seats.iter().filter(|seat| {
            seat.replica.is_some() && keys.first().is_some_and(|&key| seat.holding(key).is_some())
        });
        let others: Vec<Contract> = holders.filter_map(|seat| seat.contract).collect();
        let (setup, seat, mut config) =
            (self.setup, &mut self.seats[id.index()], self.setup.replica);
        seat.births += 1;
        config.epoch = seat.births;
        if config.policy == Policy::Adaptive && !setup.serving_rules.steers(id.index()) {
            config.policy = Policy::MaxCap;
        }
        let error =
            libm::pow(setup.serving_rules.claim_error.0, self.claims.random_range(-1.0..=1.0));
        let claim = times(setup.capacities[id.index()], Factor(error * unit(setup).0));
        seat.replica
            .insert(Replica::new(id.0, claim, config, world.now, &mut self.phases))
            .start_beside(others);
        seat.extraneous = Rate::ZERO;

        // A machine that holds some of the keys publishes them all at its own node. One that holds
        // every key enters the overlay somewhere else for each, as in the paper.
        seat.place = any_live(world, &mut self.hosts);
        let holding = |(index, key)| {
            let is_here = index == 0 || setup.placement.is_some();
            let host = if is_here { seat.place } else { any_live(world, &mut self.hosts) };
            Holding { key, host, served: ServedKey::new() }
        };
        seat.holdings = keys.into_iter().enumerate().map(holding).collect();
        self.announce(id, world);
    }

    /// Follows up a change in what the replica can serve.
    fn announce(&mut self, id: ReplicaId, world: &mut World<'_>) {
        self.observer.capacity(id, self.seats[id.index()].true_capacity(), world.elapsed());
        self.set_timer(id, world);
    }

    fn set_timer(&mut self, id: ReplicaId, world: &mut World<'_>) {
        let seat = &mut self.seats[id.index()];
        let Some(deadline) = seat.replica.as_ref().map(|r| r.next_deadline().max(world.now)) else {
            return;
        };
        if seat.timer.is_none_or(|timer| deadline < timer) {
            seat.timer = Some(deadline);
            world.agenda.schedule(deadline, Event::ReplicaTimer(id));
        }
    }

    fn publish_if_owed(
        &mut self,
        id: ReplicaId,
        holding: usize,
        peers: &mut dyn Peers,
        world: &mut World<'_>,
    ) {
        let Seat { replica: Some(replica), holdings, .. } = &mut self.seats[id.index()] else {
            return;
        };
        let Some(mut update) = replica.update_for(&mut holdings[holding].served, world.now) else {
            return;
        };
        if let Change::Contract(contract) = &mut update.change
            && self.setup.has_false_factor(id.index())
        {
            // The greatest factor that there is.
            *contract = contract.with_load(Rate::MAX);
        }
        self.publish(id, holding, update, peers, world);
    }

    /// A replica outlives the node through which it published, and never sleeps: it turns to another.
    fn publish(
        &mut self,
        id: ReplicaId,
        holding: usize,
        update: Update<u32>,
        peers: &mut dyn Peers,
        world: &mut World<'_>,
    ) {
        let seat = &mut self.seats[id.index()];
        let Holding { key, host, .. } = &mut seat.holdings[holding];
        if !peers.is_awake(*host) {
            let awake = any_awake(&world.live, peers, &mut self.hosts);
            *host = awake.unwrap_or_else(|| any_live(world, &mut self.hosts));
        }
        peers.handle(*host, Input::Publish(*key, Box::new(update)), world);
    }
}

/// What the core's costs and capacities are multiplied by.
fn unit(setup: &Setup) -> Factor {
    Factor(setup.serving_rules.cost_unit().into())
}

fn any_live(world: &World<'_>, generator: &mut Generator) -> NodeId {
    *world.live.choose(generator).expect("the last node never goes")
}
