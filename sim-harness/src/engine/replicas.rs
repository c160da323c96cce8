//! The replicas: how they enter and leave, publish, and take requests.

use max_cap::request::{Gate, Terms};
use max_cap::{
    Change, Contract, Cost, Duration, Instant, Outcome, Policy, Rate, ServedKey, Share, Update,
};
use rand::RngExt;
use rand::seq::{IndexedRandom, IteratorRandom};

use super::agenda::{Attempt, Event, Input};
use super::peers::Peers;
use super::seat::{Conduct, Holding, Reply, Seat, times};
use super::sleep::any_awake;
use super::world::World;
use crate::allocator::{ReplicaId, Sighting};
use crate::overlay::NodeId;
use crate::random::{Generator, Stream};
use crate::scenario::Setup;
use crate::scenario::values::Factor;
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
}

impl<'a> Replicas<'a> {
    pub(super) fn new(setup: &'a Setup, observer: &'a mut dyn Observer) -> Self {
        let seat = |(index, &claim)| {
            Seat::new(if setup.is_liar(index) { Rate::ZERO } else { claim }, setup)
        };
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
        seat.catch_up(world.now);
        let mut owed = Vec::new();
        if let Some(gate) = &mut seat.gate {
            let keys = seat.holdings.iter_mut().map(|holding| &mut holding.served).enumerate();
            gate.poll_updates(keys, world.now, |holding, update| owed.push((holding, update)));
        }
        if owed
            .first()
            .is_some_and(|(_, new)| seat.issued.replace(new.version) != Some(new.version))
        {
            self.observer.update(id);
        }
        for (holding, mut update) in owed {
            if let Change::Contract(contract) = &mut update.change
                && self.setup.has_false_factor(id.index())
            {
                // The greatest factor that there is.
                *contract = contract.with_load(Rate::MAX);
            }
            self.publish(id, holding, update, peers, world);
        }
        self.set_timer(id, world);
    }

    /// Draws each honest replica's extraneous load for the next second.
    pub(super) fn draw_extraneous_load(&mut self, world: &mut World<'_>) {
        for id in self.honest(true) {
            let share = Factor(self.extraneous.random::<f64>() * self.setup.extraneous.as_f64());
            let seat = &mut self.seats[id.index()];
            seat.catch_up(world.now);
            seat.extraneous = times(self.setup.capacities[id.index()], share);
            if let Some(gate) = &mut seat.gate {
                gate.set_extraneous_load(times(seat.extraneous, unit(self.setup)), world.now);
            }
            self.announce(id, world);
        }
    }

    /// Swaps `count` serving replicas for idle ones, which take over their keys.
    pub(super) fn replace(&mut self, count: usize, peers: &mut dyn Peers, world: &mut World<'_>) {
        let leaving = self.honest(true).into_iter().sample(&mut self.churn, count);
        let entering = self.honest(false).into_iter().sample(&mut self.churn, count);
        for &id in &leaving {
            if let Some(delete) = self.seats[id.index()].gate.take().map(Gate::withdraw) {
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

    /// Takes a try to the replica, and says how it goes.
    pub(super) fn serve(
        &mut self,
        id: ReplicaId,
        attempt: &Attempt,
        terms: Terms,
        world: &mut World<'_>,
    ) -> Reply {
        let setup = self.setup;
        let is_sent = !world.network.is_down(attempt.node, world.since_start());
        if !attempt.is_retry && is_sent {
            self.observer.arrival(id, setup.serving_rules.size_of(attempt.cost), world.elapsed());
        }
        let conduct = self.conduct(id);
        let seat = &mut self.seats[id.index()];
        let round_trip = world.network.one_way(attempt.node, seat.place).saturating_mul(2);
        let answers = is_sent && !seat.is_dead(setup.capacities[id.index()]);
        let reply = answers.then(|| seat.take(attempt, terms, conduct, setup, world.now)).flatten();
        if answers {
            self.set_timer(id, world);
        }
        reply.unwrap_or(Reply::unserved(Outcome::Failure.into(), SILENCE)).later_by(round_trip)
    }

    /// What a probe from `node` finds, or `None` if it gets no answer.
    pub(super) fn sight(
        &mut self,
        id: ReplicaId,
        node: NodeId,
        world: &World<'_>,
    ) -> Option<Sighting> {
        if self.conduct(id) != Conduct::Serve || world.network.is_down(node, world.since_start()) {
            return None;
        }
        let seat = &mut self.seats[id.index()];
        seat.true_capacity().filter(|&capacity| capacity > Rate::ZERO)?;
        let round_trip = world.network.one_way(node, seat.place).saturating_mul(2);
        let (ahead, one) = (seat.queue.work(world.now), self.setup.serving_rules.cost_unit());
        // While a worker is free, a request takes only its own time.
        let alone = one.saturating_mul(seat.queue.workers.get());
        let with_one_more = Cost(ahead.0.saturating_add(one).max(alone));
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

    /// Draws what the replica does with one request or probe.
    fn conduct(&mut self, id: ReplicaId) -> Conduct {
        let mut happens = |shares: &[Share]| {
            shares.get(id.index()).is_some_and(|share| self.failures.random_bool(share.as_f64()))
        };
        if happens(&self.setup.failures) {
            Conduct::StaySilent
        } else if happens(&self.setup.wrong_answers) {
            Conduct::AnswerWrongly
        } else {
            Conduct::Serve
        }
    }

    fn honest(&self, serving: bool) -> Vec<ReplicaId> {
        let seats = (0..).map(ReplicaId).zip(&self.seats[..self.seats.len() - self.setup.liars]);
        seats.filter(|(_, seat)| seat.gate.is_some() == serving).map(|(id, _)| id).collect()
    }

    fn enter(&mut self, id: ReplicaId, keys: Vec<KeyId>, world: &mut World<'_>) {
        let (setup, seat) = (self.setup, &mut self.seats[id.index()]);
        let mut config = setup.gate(seat.queue.workers);
        seat.births += 1;
        config.replica.epoch = seat.births;
        if config.replica.policy == Policy::Adaptive && !setup.serving_rules.steers(id.index()) {
            config.replica.policy = Policy::MaxCap;
        }
        // The tickets of an earlier life mean nothing to the new gate.
        while seat.queue.pop_answered(Instant::MAX).is_some() {}
        let error =
            libm::pow(setup.serving_rules.claim_error.0, self.claims.random_range(-1.0..=1.0));
        let claim = times(setup.capacities[id.index()], Factor(error * unit(setup).0));
        seat.gate = Some(Gate::new(id.0, claim, config, world.now, &mut self.phases));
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
        let Some(deadline) = seat.gate.as_ref().map(|gate| gate.next_deadline().max(world.now))
        else {
            return;
        };
        if seat.timer.is_none_or(|timer| deadline < timer) {
            seat.timer = Some(deadline);
            world.agenda.schedule(deadline, Event::ReplicaTimer(id));
        }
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
