//! Nodes that join, leave and crash.

use std::collections::VecDeque;

use max_cap::cup::Config;
use max_cap::{Duration, Share};
use rand::RngExt;
use rand_distr::Exp1;

use super::agenda::{Event, Input, Move};
use super::scene::Scene;
use super::world::World;
use crate::overlay::NodeId;
use crate::random::{Generator, Stream};
use crate::scenario::{Setup, Turnover};

#[derive(Debug)]
pub(super) struct Membership<'a> {
    setup: &'a Setup,
    config: Config,
    generator: Generator,
    /// Indices to use again, so that a long run does not grow. The oldest is first.
    vacant: VecDeque<NodeId>,
    unused: NodeId,
}

impl<'a> Membership<'a> {
    /// Starts the first nodes, and schedules the first of each kind of move.
    pub(super) fn new(setup: &'a Setup, scene: &mut Scene<'_>) -> Self {
        let (config, unused) = (config(setup, &scene.world), setup.nodes as NodeId);
        scene.peers.prepare(setup.nodes, setup.links.datagram);
        (0..unused).for_each(|node| scene.peers.start(node, config, &mut scene.world));

        let generator = Stream::NodeChurn.generator(setup.seed);
        let mut membership = Self { setup, config, generator, vacant: VecDeque::new(), unused };
        let world = &mut scene.world;
        for kind in [Move::Join, Move::Leave, Move::Crash] {
            membership.schedule_next(kind, world);
        }
        if let Some(at) = setup.turnover.crash_authority {
            world.agenda.schedule(world.start + at, Event::Turnover(Move::CrashAuthority));
        }
        membership
    }

    /// Returns the node that went down, if one did.
    pub(super) fn make(&mut self, kind: Move, scene: &mut Scene<'_>) -> Option<NodeId> {
        self.schedule_next(kind, &mut scene.world);
        let world = &mut scene.world;
        let index = match kind {
            Move::Join => {
                self.join(scene);
                return None;
            }
            Move::Takeover(node) => {
                self.take_over(node, scene);
                return None;
            }
            _ if world.live.len() == 1 => return None,
            Move::Leave | Move::Crash => self.generator.random_range(0..world.live.len()),
            Move::CrashAuthority => {
                let authority = world.can.owner(&world.targets[0]);
                world.live.iter().position(|&node| node == authority)?
            }
        };
        let node = world.live.swap_remove(index);
        scene.peers.stop(node, world);
        let is_announced = matches!(kind, Move::Leave);
        let unnoticed = if is_announced { Duration::ZERO } else { self.setup.turnover.takeover };
        world.schedule_in(unnoticed, Event::Turnover(Move::Takeover(node)));
        Some(node)
    }

    fn join(&mut self, Scene { world, peers, .. }: &mut Scene<'_>) {
        let node = self.vacant.pop_front().unwrap_or_else(|| {
            self.unused += 1;
            self.unused - 1
        });
        let halved = world.can.join(node, &mut self.generator);
        peers.start(node, self.config, world);
        for neighbour in [world.can.neighbours(node), world.can.neighbours(halved)].concat() {
            peers.handle(neighbour, Input::RouteChange, world);
        }
    }

    fn take_over(&mut self, node: NodeId, Scene { world, peers, .. }: &mut Scene<'_>) {
        let neighbours = world.can.neighbours(node);
        world.can.leave(node);
        self.vacant.push_back(node);
        for neighbour in neighbours {
            peers.handle(neighbour, Input::NeighbourDown(node), world);
        }
    }

    /// Joins, leaves and crashes are Poisson processes that begin with the requests.
    fn schedule_next(&mut self, kind: Move, world: &mut World<'_>) {
        let Turnover { joins, leaves, crashes, .. } = self.setup.turnover;
        let share = match kind {
            Move::Join => joins,
            Move::Leave => leaves,
            Move::Crash => crashes,
            Move::CrashAuthority | Move::Takeover(_) => Share::ZERO,
        };
        if share > Share::ZERO {
            let minutes = self.generator.sample::<f64, _>(Exp1) / share.as_f64();
            let gap = Duration::from_micros((minutes * 60e6 / self.setup.nodes as f64) as u64);
            world.agenda.schedule(world.now.max(world.start) + gap, Event::Turnover(kind));
        }
    }
}

/// The core's defaults, with the patience that a wide or slow network calls for.
fn config(setup: &Setup, world: &World<'_>) -> Config {
    let mut config = Config::new(setup.replica.policy);
    config.lifetime = setup.replica.lifetime;
    config.max_lifetime = config.max_lifetime.max(config.lifetime);
    config.cut_off = setup.cut_off;
    config.max_back_off = setup.max_back_off;
    config.push_depth = setup.push_depth;
    config.retry_after =
        config.retry_after.max(Duration::from_micros(world.longest_route.as_micros() / 2));
    config.max_transit = config.max_transit.max(world.longest_route.saturating_mul(4));
    config
}
