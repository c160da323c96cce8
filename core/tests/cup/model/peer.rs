//! A node behind one interface, whatever its size and whatever its release.

use std::collections::BTreeMap;

use max_cap::cup::{
    Config, Counters, Error, Event, GrowingNode, Hop, Limits, Lookup, Message, Node, NodeStorage,
    Publication, Verifier,
};
use max_cap::{Change, Contract, Instant, NoHealth, Update};
use std::hash::{DefaultHasher, Hash, Hasher};

pub(crate) type Key = u32;
pub(crate) type Id = u32;
pub(crate) type Signed = Update<Id, u64>;
pub(crate) type Note = Message<Key, Id, u64>;

/// The next hop for even keys, and for odd ones.
pub(crate) type Hops = [Hop<Id>; 2];

/// Makes the node with this id.
pub(crate) type Build = fn(Config, Id) -> Box<dyn Peer>;

/// Stands in for a signature. Like one, it covers all of an update but the life that is left.
pub(crate) fn sign<Proof>(key: Key, update: &Update<Id, Proof>) -> Signed {
    let terms = match update.change {
        Change::Contract(contract) => Some((contract.capacity(), contract.load())),
        Change::Delete { .. } => None,
    };
    let mut hasher = DefaultHasher::new();
    (key, update.replica, update.version, terms).hash(&mut hasher);
    Update::new(update.replica, update.version, update.change).with_proof(hasher.finish())
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Notary;

impl Verifier<Key, Id> for Notary {
    type Proof = u64;

    fn verify(&mut self, key: &Key, update: &Signed) -> bool {
        sign(*key, update) == *update
    }
}

/// What a host tells its node, apart from requests and publications.
#[derive(Clone, Copy)]
pub(crate) enum Input<'a> {
    Datagram(Id, &'a [u8]),
    Message(Id, Note),
    Timeout,
    Wake,
    RouteChange,
    NeighbourDown(Id),
}

/// What a node is like.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Traits {
    pub(crate) keys: usize,
    pub(crate) replicas: usize,
    pub(crate) neighbours: usize,
    /// Whether it is of an earlier release, and so keeps only that release's promises.
    pub(crate) is_earlier: bool,
}

pub(crate) trait Peer {
    fn traits(&self) -> Traits;
    /// Whether it could answer at once.
    fn request(&mut self, key: Key, now: Instant, hops: Hops) -> Result<bool, Error>;
    fn publish(&mut self, key: Key, update: Signed, now: Instant, hops: Hops) -> Result<(), Error>;
    fn handle(&mut self, input: Input<'_>, now: Instant, hops: Hops);
    fn poll_datagram(&mut self, now: Instant, buffer: &mut [u8]) -> Option<(Id, Vec<u8>)>;
    fn poll_event(&mut self) -> Option<Event<Key>>;
    fn next_deadline(&self) -> Option<Instant>;
    /// The live contracts, or `None` if it does not hold the key.
    fn contracts(&mut self, key: Key, now: Instant) -> Option<BTreeMap<Id, Contract>>;
    fn is_partial(&self, key: Key) -> bool;
    fn publication(&self, key: Key) -> Option<Publication>;
    fn counters(&self) -> Counters;
}

pub(crate) fn sized<const K: usize, const R: usize, const N: usize>(
    config: Config,
    id: Id,
) -> Box<dyn Peer> {
    Box::new(Node::<Key, Id, K, R, N, Notary>::with(config, id.into(), Notary, NoHealth))
}

/// The keys, replicas and neighbours that a growing node may hold.
const GROWN: [u16; 3] = [2, 4, 4];

pub(crate) fn growing(config: Config, id: Id) -> Box<dyn Peer> {
    let mut limits = Limits::MAX;
    [limits.keys, limits.replicas, limits.neighbours] =
        GROWN.map(|limit| limit.try_into().unwrap());
    Box::new(GrowingNode::with_limits(config, limits, id.into(), Notary, NoHealth))
}

fn overlay(hops: Hops) -> impl Fn(&Key) -> Hop<Id> {
    move |&key| hops[key as usize % 2]
}

impl<const K: usize, const R: usize, const N: usize, S: NodeStorage<Key>> Peer
    for Node<Key, Id, K, R, N, Notary, NoHealth, S>
{
    fn traits(&self) -> Traits {
        let [keys, replicas, neighbours] = if K == 0 { GROWN.map(usize::from) } else { [K, R, N] };
        Traits { keys, replicas, neighbours, is_earlier: false }
    }

    fn request(&mut self, key: Key, now: Instant, hops: Hops) -> Result<bool, Error> {
        Ok(matches!(self.request(key, now, &overlay(hops))?, Lookup::Ready(_)))
    }

    fn publish(&mut self, key: Key, update: Signed, now: Instant, hops: Hops) -> Result<(), Error> {
        self.publish(key, update, now, &overlay(hops))
    }

    fn handle(&mut self, input: Input<'_>, now: Instant, hops: Hops) {
        let routes = &overlay(hops);
        match input {
            Input::Datagram(from, bytes) => self.handle_datagram(from, bytes, now, routes).unwrap(),
            Input::Message(from, message) => self.handle_message(from, message, now, routes),
            Input::Timeout => self.handle_timeout(now, routes),
            Input::Wake => self.handle_wake(now, routes),
            Input::RouteChange => self.handle_route_change(now, routes),
            Input::NeighbourDown(id) => self.handle_neighbour_down(id, now, routes),
        }
    }

    fn poll_datagram(&mut self, now: Instant, buffer: &mut [u8]) -> Option<(Id, Vec<u8>)> {
        self.poll_datagram(now, buffer).unwrap().map(|(to, bytes)| (to, bytes.to_vec()))
    }

    fn poll_event(&mut self) -> Option<Event<Key>> {
        self.poll_event()
    }

    fn next_deadline(&self) -> Option<Instant> {
        self.next_deadline()
    }

    fn contracts(&mut self, key: Key, now: Instant) -> Option<BTreeMap<Id, Contract>> {
        Some(self.cache(&key)?.contracts(now).collect())
    }

    fn is_partial(&self, key: Key) -> bool {
        self.is_partial(&key)
    }

    fn publication(&self, key: Key) -> Option<Publication> {
        self.publication(&key)
    }

    fn counters(&self) -> Counters {
        *self.counters()
    }
}
