//! The discrete-event loop. It moves messages and requests between the core's state machines,
//! and holds no balancing or protocol logic of its own.

mod agenda;
mod choosing;
mod limits;
mod links;
mod peers;
mod queue;
mod replicas;
mod requests;
mod responses;
mod scene;
mod seat;
mod sleep;
mod totals;
mod turnover;
mod world;

use max_cap::{Duration, Share};

pub(crate) use self::choosing::Factory;
pub(crate) use self::limits::Cost;
pub(crate) use self::replicas::Observer;
pub(crate) use self::totals::Totals;
pub use self::totals::Traffic;

use self::agenda::Event;
use self::replicas::Replicas;
use self::requests::Requests;
use self::scene::Scene;
use self::turnover::Membership;
use self::world::World;
use crate::scenario::{Change, Setup};
use crate::workload::Workload;

/// Runs until the last request has been served or lost. An `outsider` replaces the scenario's
/// own allocator.
pub(crate) fn run<'a>(
    setup: &'a Setup,
    outsider: Option<Factory<'a>>,
    observer: &'a mut dyn Observer,
) -> Totals {
    let mut scene = Scene {
        world: World::new(setup),
        peers: limits::size(setup).peers(),
        replicas: Replicas::new(setup, observer),
    };
    let mut engine = Engine {
        setup,
        membership: Membership::new(setup, &mut scene),
        requests: Requests::new(setup, outsider),
        workload: Workload::new(setup),
        scene,
        has_ended: false,
    };
    engine.begin();
    while !(engine.has_ended && engine.requests.are_settled()) {
        engine.step();
    }
    let Scene { mut world, mut peers, .. } = engine.scene;
    std::mem::take(&mut world.live).into_iter().for_each(|node| peers.stop(node, &mut world));
    world.totals
}

struct Engine<'a> {
    setup: &'a Setup,
    scene: Scene<'a>,
    membership: Membership<'a>,
    requests: Requests<'a>,
    workload: Workload<'a>,
    /// Whether the time for new requests is over.
    has_ended: bool,
}

impl Engine<'_> {
    fn begin(&mut self) {
        self.scene.replicas.open(&mut self.scene.world);
        if self.setup.extraneous > Share::ZERO {
            self.schedule(Duration::ZERO, Event::ExtraneousLoad);
        }
        if let Some(churn) = self.setup.churn {
            self.schedule(churn.start, Event::ReplicaChurn);
        }
        if self.setup.settle > Duration::ZERO {
            self.schedule(self.setup.settle, Event::Settle);
        }
        self.setup
            .changes
            .0
            .iter()
            .for_each(|&(at, change)| self.schedule(at, Event::Change(change)));
        sleep::begin(self.setup, &mut self.scene.world);
        self.schedule_request();
    }

    fn step(&mut self) {
        let Scene { world, peers, .. } = &mut self.scene;
        peers.deliver(world);
        if world.answers.is_empty() {
            let (at, event) = world.agenda.pop().expect("the end is still to come");
            world.advance(at, if let Event::Node(node, _) = event { node } else { 0 });
            self.handle(event);
        }
        self.requests.resume(&mut self.scene);
    }

    fn handle(&mut self, event: Event) {
        let Scene { world, peers, replicas } = &mut self.scene;
        let elapsed = world.elapsed();
        match event {
            Event::Node(node, input) => peers.handle(node, input, world),
            Event::Request(key, cost) => {
                replicas.observer.request(self.setup.serving_rules.size_of(cost), elapsed);
                self.requests.arrive(key, cost, &mut self.scene);
                self.schedule_request();
            }
            Event::Outcome(attempt, replica, answer) => {
                self.requests.on_outcome(*attempt, replica, answer, &mut self.scene);
            }
            Event::ReplicaTimer(replica) => replicas.on_timer(replica, peers.as_mut(), world),
            Event::ExtraneousLoad => {
                replicas.draw_extraneous_load(world);
                self.schedule(elapsed + Duration::from_secs(1), event);
            }
            Event::ReplicaChurn => {
                let Some(churn) = self.setup.churn else { return };
                replicas.replace(churn.count, peers.as_mut(), world);
                self.schedule(elapsed + churn.period, event);
            }
            Event::Turnover(kind) => {
                if let Some(node) = self.membership.make(kind, &mut self.scene) {
                    self.requests.abandon(node, &mut self.scene.world);
                }
            }
            Event::Sleep(node, falls_asleep) => {
                sleep::switch(self.setup, node, falls_asleep, peers.as_mut(), world)
            }
            Event::Probed(attempt, replica, terms) => {
                self.requests.on_probed(*attempt, replica, terms, &mut self.scene)
            }
            Event::Change(Change::Capacity(replica, factor)) => {
                replicas.degrade(replica, factor, world)
            }
            Event::Change(Change::Join(replica)) => replicas.join(replica, world),
            // The workload follows these by itself.
            Event::Change(Change::Demand(_) | Change::Popularity) => {}
            Event::Settle => {
                replicas.observer.settle(elapsed);
                world.totals.settle();
            }
            Event::End => self.has_ended = true,
        }
    }

    /// Schedules a change to the replicas, unless it would come after the last request.
    fn schedule(&mut self, elapsed: Duration, event: Event) {
        if elapsed < self.setup.duration {
            self.scene.world.agenda.schedule(self.scene.world.start + elapsed, event);
        }
    }

    fn schedule_request(&mut self) {
        let world = &mut self.scene.world;
        let (elapsed, event) = match self.workload.next() {
            Some((elapsed, key, cost)) => (elapsed, Event::Request(key, cost)),
            None => (self.setup.duration.max(world.elapsed()), Event::End),
        };
        world.agenda.schedule(world.start + elapsed, event);
    }
}
