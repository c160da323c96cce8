//! Nodes that sleep and wake in turns.

use max_cap::Duration;
use rand::RngExt;

use super::agenda::{Event, Input};
use super::peers::Peers;
use super::world::World;
use crate::overlay::NodeId;
use crate::random::{Generator, Stream};
use crate::scenario::Setup;

/// Chooses the sleepers among the first nodes, and when each first falls asleep.
pub(super) fn begin(setup: &Setup, world: &mut World<'_>) {
    let Some(sleep) = setup.sleep else { return };
    let mut generator = Stream::Sleepers.generator(setup.seed);
    let period = (sleep.asleep_for + sleep.awake_for).as_micros();
    for node in 0..setup.nodes as NodeId {
        let phase = Duration::from_micros(generator.random_range(0..period));
        if generator.random_bool(sleep.share.as_f64()) {
            world.agenda.schedule(world.start + phase, Event::Sleep(node, true));
        }
    }
}

/// Puts a node to sleep or wakes it, and schedules the opposite.
pub(super) fn switch(
    setup: &Setup,
    node: NodeId,
    falls_asleep: bool,
    peers: &mut dyn Peers,
    world: &mut World<'_>,
) {
    let Some(sleep) = setup.sleep else { return };
    let (input, span) = if falls_asleep {
        (Input::Sleep, sleep.asleep_for)
    } else {
        (Input::Wake, sleep.awake_for)
    };
    peers.handle(node, input, world);
    // After the last request they all stay awake, so that every wait can end.
    if falls_asleep || world.elapsed() + span < setup.duration {
        world.schedule_in(span, Event::Sleep(node, !falls_asleep));
    }
}

/// One of the nodes that are awake, each as likely as another.
pub(super) fn any_awake(
    nodes: &[NodeId],
    peers: &dyn Peers,
    generator: &mut Generator,
) -> Option<NodeId> {
    /// Drawing is quick while most are awake.
    const DRAWS: usize = 16;
    let mut drawn = (0..DRAWS).map(|_| nodes[generator.random_range(0..nodes.len())]);
    drawn.find(|&node| peers.is_awake(node)).or_else(|| {
        let awake: Vec<_> = nodes.iter().copied().filter(|&node| peers.is_awake(node)).collect();
        (!awake.is_empty()).then(|| awake[generator.random_range(0..awake.len())])
    })
}
