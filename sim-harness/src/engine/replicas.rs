//! The replicas: each is the core's, and enters the overlay at a node of its own for each key.

use max_cap::{Contract, Duration, Instant, Outcome, Rate, Replica, Update};
use rand::RngExt;
use rand::seq::{IndexedRandom, IteratorRandom};

use super::agenda::{Event, Input};
use super::peers::Peers;
use super::sleep::any_awake;
use super::world::World;
use crate::allocator::ReplicaId;
use crate::overlay::NodeId;
use crate::random::{Generator, Stream};
use crate::scenario::Setup;

/// How long a peer waits for a replica that says nothing, beyond the round trip.
const SILENCE: Duration = Duration::from_secs(1);
/// The longest that a request waits in a replica's queue before its peer stops counting it.
const LONGEST_QUEUE: Duration = Duration::from_secs(10);

/// Is told, in order of time, what happens at the replicas. Times are since requests began.
pub(crate) trait Observer {
    /// What the replica can really serve from now on, or `None` if it has left.
    fn capacity(&mut self, replica: ReplicaId, capacity: Option<Rate>, at: Duration);
    /// A request's first attempt reaches the replica.
    fn arrival(&mut self, replica: ReplicaId, at: Duration);
}

#[derive(Debug, Default)]
struct Seat {
    /// `None` while it is in the pool.
    replica: Option<Replica<u32>>,
    births: u32,
    /// By key.
    hosts: Vec<NodeId>,
    timer: Option<Instant>,
    queue_ends: Instant,
}

pub(super) struct Replicas<'a> {
    setup: &'a Setup,
    observer: &'a mut dyn Observer,
    seats: Vec<Seat>,
    hosts: Generator,
    phases: Generator,
    churn: Generator,
    extraneous: Generator,
    failures: Generator,
}

impl<'a> Replicas<'a> {
    pub(super) fn new(setup: &'a Setup, observer: &'a mut dyn Observer) -> Self {
        Self {
            setup,
            observer,
            seats: setup.capacities.iter().map(|_| Seat::default()).collect(),
            hosts: Stream::Hosts.generator(setup.seed),
            phases: Stream::Phases.generator(setup.seed),
            churn: Stream::ReplicaChurn.generator(setup.seed),
            extraneous: Stream::ExtraneousLoad.generator(setup.seed),
            failures: Stream::Failures.generator(setup.seed),
        }
    }

    /// Brings in the replicas that serve from the start, and the liars.
    pub(super) fn open(&mut self, world: &mut World<'_>) {
        let setup = self.setup;
        for index in (0..self.seats.len()).filter(|&i| i < setup.serving || setup.is_liar(i)) {
            self.enter(ReplicaId(index as u32), world);
        }
    }

    /// Publishes the update that is due.
    pub(super) fn on_timer(&mut self, id: ReplicaId, peers: &mut dyn Peers, world: &mut World<'_>) {
        let seat = &mut self.seats[id.index()];
        if seat.timer.take_if(|timer| *timer == world.now).is_none() {
            return;
        }
        if let Some(update) = seat.replica.as_mut().and_then(|r| r.poll_update(world.now)) {
            self.publish(update, peers, world);
        }
        self.set_timer(id, world);
    }

    /// Draws each honest replica's extraneous load for the next second.
    pub(super) fn draw_extraneous_load(&mut self, world: &mut World<'_>) {
        for id in self.honest(true) {
            let most = self.setup.extraneous.as_f64();
            let capacity = self.setup.capacities[id.index()].as_thousandths() as f64;
            let taken = (self.extraneous.random::<f64>() * most * capacity).round();
            if let Some(replica) = &mut self.seats[id.index()].replica {
                replica.set_extraneous_load(Rate::from_thousandths(taken as u64), world.now);
            }
            self.announce(id, world);
        }
    }

    /// Swaps `count` serving replicas for idle ones.
    pub(super) fn replace(&mut self, count: usize, peers: &mut dyn Peers, world: &mut World<'_>) {
        let leaving = self.honest(true).into_iter().sample(&mut self.churn, count);
        let entering = self.honest(false).into_iter().sample(&mut self.churn, count);
        for id in leaving {
            if let Some(replica) = self.seats[id.index()].replica.take() {
                self.publish(replica.withdraw(), peers, world);
            }
            self.announce(id, world);
        }
        entering.into_iter().for_each(|id| self.enter(id, world));
    }

    /// Takes a request from `node`. Returns how it goes, and how long that takes to be known.
    pub(super) fn serve(
        &mut self,
        id: ReplicaId,
        node: NodeId,
        is_first_try: bool,
        world: &World<'_>,
    ) -> (Outcome, Duration) {
        let is_sent = !world.network.is_down(node, world.since_start());
        if is_first_try && is_sent {
            self.observer.arrival(id, world.elapsed());
        }
        let (capacity, now) = (self.true_capacity(id).unwrap_or_default(), world.now);
        let seat = &mut self.seats[id.index()];
        let round_trip = world.network.one_way(node, seat.hosts[0]).saturating_mul(2);
        let failing = self.setup.failures.get(id.index());
        let fails = failing.is_some_and(|share| self.failures.random_bool(share.as_f64()));
        let answers = is_sent && !fails && !self.setup.is_liar(id.index());
        let Some(replica) = seat.replica.as_mut().filter(|_| answers) else {
            return (Outcome::Failure, round_trip + SILENCE);
        };
        if self.setup.retries.is_none() {
            replica.record(now);
        } else if replica.admit(now).is_err() {
            return (Outcome::Busy, round_trip);
        }
        let service = Duration::from_micros(1_000_000_000 / capacity.as_thousandths().max(1));
        seat.queue_ends = (seat.queue_ends.max(now) + service).min(now + LONGEST_QUEUE);
        (Outcome::Success, round_trip + (seat.queue_ends - now))
    }

    /// What each replica can really serve, as if it were a contract.
    pub(super) fn list_truth(&self, offers: &mut Vec<(ReplicaId, Contract)>) {
        let truth = |id| Some((id, Contract::new(self.true_capacity(id)?, Duration::MAX)));
        offers.extend((0..self.seats.len() as u32).map(ReplicaId).filter_map(truth));
    }

    /// `None` while the replica is in the pool.
    fn true_capacity(&self, id: ReplicaId) -> Option<Rate> {
        let replica = self.seats[id.index()].replica.as_ref()?;
        Some(if self.setup.is_liar(id.index()) { Rate::ZERO } else { replica.honored_capacity() })
    }

    fn honest(&self, serving: bool) -> Vec<ReplicaId> {
        let seats = (0..).map(ReplicaId).zip(&self.seats[..self.seats.len() - self.setup.liars]);
        seats.filter(|(_, seat)| seat.replica.is_some() == serving).map(|(id, _)| id).collect()
    }

    fn enter(&mut self, id: ReplicaId, world: &mut World<'_>) {
        let (seat, mut config) = (&mut self.seats[id.index()], self.setup.replica);
        seat.births += 1;
        config.epoch = seat.births;
        let capacity = self.setup.capacities[id.index()];
        seat.replica = Some(Replica::new(id.0, capacity, config, world.now, &mut self.phases));
        seat.hosts = (0..self.setup.keys).map(|_| any_live(world, &mut self.hosts)).collect();
        self.announce(id, world);
    }

    /// Follows up a change in what the replica can serve.
    fn announce(&mut self, id: ReplicaId, world: &mut World<'_>) {
        self.observer.capacity(id, self.true_capacity(id), world.elapsed());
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

    /// A replica outlives the node through which it published, and never sleeps: it turns to another.
    fn publish(&mut self, update: Update<u32>, peers: &mut dyn Peers, world: &mut World<'_>) {
        for (key, host) in (0..).zip(&mut self.seats[update.replica as usize].hosts) {
            if !peers.is_awake(*host) {
                let awake = any_awake(&world.live, peers, &mut self.hosts);
                *host = awake.unwrap_or_else(|| any_live(world, &mut self.hosts));
            }
            peers.handle(*host, Input::Publish(key, Box::new(update)), world);
        }
    }
}

fn any_live(world: &World<'_>, generator: &mut Generator) -> NodeId {
    *world.live.choose(generator).expect("the last node never goes")
}
