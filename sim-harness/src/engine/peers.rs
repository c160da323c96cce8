//! The nodes: each is the core's state machine, of a size that suits the scenario.
//!
//! With one key a node is of one of a few fixed sizes, and with more it grows. All are behind one
//! trait.

use max_cap::cup::{
    self, Cache, Config, GrowingNode, Limits, Lookup, Node, NodeStorage, Unverified,
};
use max_cap::request::{self, Request, Step};
use max_cap::{Contract, Duration, Fixed, Heap, Instant, NoHealth, Storage};

use super::agenda::{Event, Input, Packet};
use super::world::World;
use crate::allocator::ReplicaId;
use crate::overlay::NodeId;
use crate::random::Generator;
use crate::scenario::keys::MAX_REPLICAS;
use crate::scenario::values::Selection;
use crate::workload::KeyId;

/// More than any node has below it in a CAN of the sizes that can be run, but for rare ones.
const NEIGHBOURS: usize = 64;

/// What the nodes must have room for.
#[derive(Clone, Copy, Debug)]
pub(super) struct Size {
    pub(super) keys: usize,
    pub(super) replicas: usize,
}

impl Size {
    /// No nodes yet, of the smallest size that is enough.
    pub(super) fn peers(self) -> Box<dyn Peers> {
        match (self.keys, self.replicas) {
            (1, ..=16) => Fleet::<1, 16, NEIGHBOURS, Fixed>::boxed(fixed),
            (1, ..=128) => Fleet::<1, 128, NEIGHBOURS, Fixed>::boxed(fixed),
            (1, _) => Fleet::<1, { MAX_REPLICAS as usize }, NEIGHBOURS, Fixed>::boxed(fixed),
            _ => Fleet::<0, 0, 0, Heap>::boxed(|config, seed| {
                GrowingNode::with_limits(config, Limits::MAX, seed, Unverified::new(), NoHealth)
            }),
        }
    }
}

type Cup<const K: usize, const R: usize, const N: usize, S> =
    Node<KeyId, u32, K, R, N, Unverified, NoHealth, S>;

fn fixed<const R: usize>(config: Config, seed: u64) -> Cup<1, R, NEIGHBOURS, Fixed> {
    Node::with(config, seed, Unverified::new(), NoHealth)
}

pub(super) type Dispatcher = request::Dispatcher<u32, 0, Heap>;

/// Each call also sends what the node has to send, sets its timer, and notes its answers.
pub(super) trait Peers {
    /// The memory of one node, in bytes.
    fn node_size(&self) -> usize;
    /// Makes room for `nodes`, whose datagrams are at most so long if they encode their messages.
    fn prepare(&mut self, nodes: usize, datagram: Option<usize>);
    /// Starts a node with nothing, at a used index or at the next one.
    fn start(&mut self, node: NodeId, config: Config, world: &mut World<'_>);
    /// Stops a node, and adds its counters to the totals.
    fn stop(&mut self, node: NodeId, world: &mut World<'_>);
    fn is_awake(&self, node: NodeId) -> bool;
    /// Delivers the lane's packets until a wait ends or another event is due.
    fn deliver(&mut self, world: &mut World<'_>);
    fn handle(&mut self, node: NodeId, input: Input, world: &mut World<'_>);
    /// Whether the node's cache has the answer.
    fn request(
        &mut self,
        node: NodeId,
        key: KeyId,
        world: &mut World<'_>,
    ) -> Result<bool, cup::Error>;
    fn cache(&mut self, node: NodeId, key: KeyId) -> Option<&mut dyn Picker>;
}

/// A node's cache of one key.
pub(super) trait Picker {
    /// A bare pick, as in the paper.
    fn pick(&mut self, how: Selection, now: Instant, rng: &mut Generator) -> Option<ReplicaId>;
    fn dispatch(
        &mut self,
        dispatcher: &mut Dispatcher,
        request: &mut Request<u32, 0, Heap>,
        now: Instant,
        rng: &mut Generator,
    ) -> Step<u32>;
    fn list(&self, now: Instant, offers: &mut Vec<(ReplicaId, Contract)>);
}

impl<const R: usize, S: Storage> Picker for Cache<u32, R, NoHealth, S> {
    fn pick(&mut self, how: Selection, now: Instant, rng: &mut Generator) -> Option<ReplicaId> {
        let pick = match how {
            Selection::Random => self.pick(now, rng),
            Selection::Smooth => self.pick_smooth(now, rng),
        };
        pick.map(ReplicaId)
    }

    fn dispatch(
        &mut self,
        dispatcher: &mut Dispatcher,
        request: &mut Request<u32, 0, Heap>,
        now: Instant,
        rng: &mut Generator,
    ) -> Step<u32> {
        dispatcher.next(request, self, now, rng, |_| true)
    }

    fn list(&self, now: Instant, offers: &mut Vec<(ReplicaId, Contract)>) {
        offers.extend(self.contracts(now).map(|(id, contract)| (ReplicaId(id), contract)));
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Presence {
    Awake,
    Asleep,
    Gone,
}

struct Peer<const K: usize, const R: usize, const N: usize, S: NodeStorage<KeyId>> {
    presence: Presence,
    /// Whether its link is still busy with the last datagram.
    is_sending: bool,
    /// When the earliest timer that is in the agenda is due.
    timer: Instant,
    node: Cup<K, R, N, S>,
}

impl<const K: usize, const R: usize, const N: usize, S: NodeStorage<KeyId>> Peer<K, R, N, S> {
    /// Notes the waits that have ended, and sets the timer.
    #[inline(always)]
    fn follow_up(&mut self, id: NodeId, world: &mut World<'_>) {
        while let Some(event) = self.node.poll_event() {
            world.answers.push((id, event));
        }
        if let Some(deadline) = self.node.next_deadline().filter(|&deadline| deadline < self.timer)
        {
            self.timer = deadline.max(world.now);
            world.agenda.schedule(self.timer, Event::Node(id, Input::Timer));
        }
    }
}

struct Fleet<const K: usize, const R: usize, const N: usize, S: NodeStorage<KeyId>> {
    peers: Vec<Peer<K, R, N, S>>,
    build: fn(Config, u64) -> Cup<K, R, N, S>,
    /// Empty unless messages are encoded.
    buffer: Vec<u8>,
}

impl<const K: usize, const R: usize, const N: usize, S: NodeStorage<KeyId>> Fleet<K, R, N, S> {
    fn boxed(build: fn(Config, u64) -> Cup<K, R, N, S>) -> Box<dyn Peers> {
        Box::new(Self { peers: Vec::new(), build, buffer: Vec::new() })
    }

    #[inline(never)]
    fn flush(&mut self, id: NodeId, world: &mut World<'_>) {
        let (peer, buffer) = (&mut self.peers[id as usize], &mut self.buffer);
        while !peer.is_sending && peer.presence == Presence::Awake {
            if buffer.is_empty() {
                let Some(transmit) = peer.node.poll_transmit(world.now) else { break };
                world.send(id, transmit);
            } else {
                let polled = peer.node.poll_datagram(world.now, buffer);
                let Some((to, bytes)) = polled.expect("64 bytes hold any message") else { break };
                world.send_datagram(id, to, bytes);
            }
            if world.network.airtime > Duration::ZERO {
                peer.is_sending = true;
                world.schedule_in(world.network.airtime, Event::Node(id, Input::LinkFree));
            }
        }
        peer.follow_up(id, world);
    }
}

impl<const K: usize, const R: usize, const N: usize, S: NodeStorage<KeyId>> Peers
    for Fleet<K, R, N, S>
{
    fn node_size(&self) -> usize {
        size_of::<Peer<K, R, N, S>>()
    }

    fn prepare(&mut self, nodes: usize, datagram: Option<usize>) {
        self.peers.reserve_exact(nodes);
        self.buffer = vec![0; datagram.unwrap_or(0)];
    }

    fn start(&mut self, id: NodeId, config: Config, world: &mut World<'_>) {
        let node = (self.build)(config, id.into());
        let peer = Peer { presence: Presence::Awake, is_sending: false, timer: Instant::MAX, node };
        match self.peers.get_mut(id as usize) {
            Some(used) => *used = peer,
            None => self.peers.push(peer),
        }
        world.network.place(id);
        world.live.push(id);
    }

    fn stop(&mut self, id: NodeId, world: &mut World<'_>) {
        let peer = &mut self.peers[id as usize];
        peer.presence = Presence::Gone;
        for (name, count) in peer.node.counters().iter().filter(|&(_, count)| count > 0) {
            *world.totals.counters.entry(name.into()).or_default() += u64::from(count);
        }
    }

    fn is_awake(&self, id: NodeId) -> bool {
        self.peers[id as usize].presence == Presence::Awake
    }

    fn deliver(&mut self, world: &mut World<'_>) {
        let Some(delay) = world.network.flawless else { return };
        while world.answers.is_empty()
            && let Some(Packet { arrives, from, to, message }) = world.agenda.pop_lane()
        {
            world.advance(arrives, to);
            let peer = &mut self.peers[to as usize];
            if peer.presence == Presence::Awake {
                peer.node.handle_message(from, message, arrives, &world.routes(to));
                while let Some(transmit) = peer.node.poll_transmit(arrives) {
                    world.send_by_lane(to, transmit, arrives + delay);
                }
                peer.follow_up(to, world);
            }
        }
    }

    fn handle(&mut self, id: NodeId, input: Input, world: &mut World<'_>) {
        let (Peer { presence, is_sending, timer, node }, now) =
            (&mut self.peers[id as usize], world.now);
        // A sleeper's host still knows what it published, and which neighbours have gone.
        let is_missed = matches!(input, Input::Packet(_) | Input::Datagram { .. } | Input::Timer);
        if *presence == Presence::Gone || (*presence == Presence::Asleep && is_missed) {
            return;
        }
        let routes = world.routes(id);
        // The node counts whatever it refuses.
        match input {
            Input::Packet(packet) => node.handle_message(packet.from, packet.message, now, &routes),
            Input::Datagram { from, bytes } => _ = node.handle_datagram(from, &bytes, now, &routes),
            Input::Publish(key, update) => _ = node.publish(key, *update, now, &routes),
            Input::RouteChange => node.handle_route_change(now, &routes),
            Input::NeighbourDown(neighbour) => node.handle_neighbour_down(neighbour, now, &routes),
            Input::LinkFree => *is_sending = false,
            Input::Sleep => *presence = Presence::Asleep,
            Input::Wake => {
                (*presence, *timer) = (Presence::Awake, Instant::MAX);
                node.handle_wake(now, &routes);
            }
            Input::Timer if *timer != now => return,
            Input::Timer => {
                *timer = Instant::MAX;
                node.handle_timeout(now, &routes);
            }
        }
        drop(routes);
        self.flush(id, world);
    }

    fn request(
        &mut self,
        id: NodeId,
        key: KeyId,
        world: &mut World<'_>,
    ) -> Result<bool, cup::Error> {
        let lookup = self.peers[id as usize].node.request(key, world.now, &world.routes(id))?;
        let is_ready = matches!(lookup, Lookup::Ready(_));
        self.flush(id, world);
        Ok(is_ready)
    }

    fn cache(&mut self, id: NodeId, key: KeyId) -> Option<&mut dyn Picker> {
        let peer =
            Some(&mut self.peers[id as usize]).filter(|peer| peer.presence != Presence::Gone)?;
        Some(peer.node.cache(&key)?)
    }
}
