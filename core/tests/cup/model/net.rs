//! Nodes joined by a fake link, on a clock that jumps from one thing that happens to the next.
//!
//! Every message crosses as bytes, every update is signed, and each node has its own clock origin.
//! What must hold whatever the network does is asserted here, and so in every test.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{DefaultHasher, Hash, Hasher};

use max_cap::cup::{Config, Error, Event, Hop, Lookup, Message, Node, Verifier};
use max_cap::{Change, Contract, Duration, Instant, NoHealth, Update, wire};

pub(crate) type Key = u32;
pub(crate) type Id = u32;
pub(crate) type Signed = Update<Id, u64>;
pub(crate) type Note = Message<Key, Id, u64>;

/// Gives the delay of each copy of a datagram that arrives.
pub(crate) type Link = Box<dyn FnMut(&Datagram) -> Vec<Duration>>;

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

#[derive(Clone, Debug)]
pub(crate) struct Datagram {
    pub(crate) from: Id,
    pub(crate) to: Id,
    /// When it is sent or, in flight, when it arrives.
    pub(crate) at: Instant,
    pub(crate) messages: Vec<Note>,
    bytes: Vec<u8>,
}

impl Datagram {
    pub(crate) fn updates(&self) -> impl Iterator<Item = (Key, Signed)> {
        self.messages.iter().filter_map(|message| match *message {
            Message::Update { key, update } | Message::Publish { key, update } => {
                Some((key, update))
            }
            Message::Response { key, update, .. } => Some((key, update?)),
            _ => None,
        })
    }
}

pub(crate) struct Host<const KEYS: usize, const REPLICAS: usize, const NEIGHBOURS: usize> {
    pub(crate) node: Node<Key, Id, KEYS, REPLICAS, NEIGHBOURS, Notary>,
    /// The next hop for even keys, and for odd ones.
    pub(crate) hops: [Hop<Id>; 2],
    /// Whether its link is too busy to take anything.
    pub(crate) stalled: bool,
    /// The keys for which it awaits an event, and since when.
    pub(crate) waiting: BTreeMap<Key, Instant>,
}

pub(crate) struct Net<const KEYS: usize = 2, const REPLICAS: usize = 4, const NEIGHBOURS: usize = 4>
{
    pub(crate) now: Instant,
    pub(crate) config: Config,
    pub(crate) hosts: Vec<Host<KEYS, REPLICAS, NEIGHBOURS>>,
    pub(crate) link: Link,
    pub(crate) datagram_len: usize,
    pub(crate) in_flight: Vec<Datagram>,
    pub(crate) sent: Vec<Datagram>,
    pub(crate) events: Vec<(Id, Event<Key>, Instant)>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Due {
    Datagram(usize),
    Timer(Id),
}

fn overlay(hops: [Hop<Id>; 2]) -> impl Fn(&Key) -> Hop<Id> {
    move |&key| hops[key as usize % 2]
}

/// How far a node's clock is ahead of the network's.
fn skew(id: Id) -> Duration {
    Duration::from_secs(1_000 * u64::from(id))
}

impl<const KEYS: usize, const REPLICAS: usize, const NEIGHBOURS: usize>
    Net<KEYS, REPLICAS, NEIGHBOURS>
{
    /// The notices, and for each key a query, its publications, and for each neighbour a response,
    /// the round of updates that is under way and those that wait.
    const BACKLOG: usize = 8 + KEYS * (1 + REPLICAS + NEIGHBOURS * (2 * REPLICAS + 1));

    /// One node for each next hop, over instant links that lose nothing.
    pub(crate) fn new(config: Config, hops: impl IntoIterator<Item = Hop<Id>>) -> Self {
        let host = |(id, hop)| Host {
            node: Node::with(config, id, Notary, NoHealth),
            hops: [hop; 2],
            stalled: false,
            waiting: BTreeMap::new(),
        };
        Self {
            now: Instant::ZERO,
            config,
            hosts: (0..).zip(hops).map(host).collect(),
            link: Box::new(|_| vec![Duration::ZERO]),
            datagram_len: 1_200,
            in_flight: Vec::new(),
            sent: Vec::new(),
            events: Vec::new(),
        }
    }

    pub(crate) fn host(&mut self, id: Id) -> &mut Host<KEYS, REPLICAS, NEIGHBOURS> {
        &mut self.hosts[id as usize]
    }

    /// Whether the node could answer at once.
    pub(crate) fn request(&mut self, id: Id, key: Key) -> Result<bool, Error> {
        let now = self.now;
        self.call(id, |host, local| {
            let lookup = host.node.request(key, local, &overlay(host.hops))?;
            if matches!(lookup, Lookup::Pending) {
                host.waiting.entry(key).or_insert(now);
            }
            Ok(matches!(lookup, Lookup::Ready(_)))
        })
    }

    pub(crate) fn publish(&mut self, id: Id, key: Key, update: Signed) -> Result<(), Error> {
        self.call(id, |host, now| host.node.publish(key, update, now, &overlay(host.hops)))
    }

    /// Hands a node a message that `from` never sent.
    pub(crate) fn inject(&mut self, from: Id, to: Id, message: Note) {
        self.call(to, |host, now| {
            host.node.handle_message(from, message, now, &overlay(host.hops))
        });
    }

    pub(crate) fn announce_routes(&mut self, id: Id) {
        self.call(id, |host, now| host.node.handle_route_change(now, &overlay(host.hops)));
    }

    pub(crate) fn announce_down(&mut self, id: Id, neighbour: Id) {
        self.call(id, |host, now| {
            host.node.handle_neighbour_down(neighbour, now, &overlay(host.hops));
        });
    }

    /// The node loses its memory, and no neighbour is told.
    pub(crate) fn restart(&mut self, id: Id) {
        self.host(id).node = Node::with(self.config, id.into(), Notary, NoHealth);
        self.host(id).waiting.clear();
    }

    pub(crate) fn set_stalled(&mut self, id: Id, stalled: bool) {
        self.call(id, |host, _| host.stalled = stalled);
    }

    /// The live contracts that a node holds.
    pub(crate) fn contracts(&mut self, id: Id, key: Key) -> BTreeMap<Id, Contract> {
        let now = self.now + skew(id);
        let cache = self.host(id).node.cache(&key);
        cache.map(|cache| cache.contracts(now).collect()).unwrap_or_default()
    }

    pub(crate) fn replicas(&mut self, id: Id, key: Key) -> BTreeSet<Id> {
        self.contracts(id, key).into_keys().collect()
    }

    /// Fires the next timer or delivers the next datagram, and says at which node. If nothing
    /// is due by `end`, it moves the clock there.
    pub(crate) fn step(&mut self, end: Instant) -> Option<Id> {
        let arrivals = self.in_flight.iter().enumerate().map(|(i, d)| (d.at, Due::Datagram(i)));
        let timers = (0..)
            .zip(&self.hosts)
            .filter_map(|(id, host)| Some((host.node.next_deadline()? - skew(id), Due::Timer(id))));
        let next = arrivals.chain(timers).min().filter(|&(at, _)| at <= end);
        self.now = self.now.max(next.map_or(end, |(at, _)| at));
        match next?.1 {
            Due::Datagram(index) => Some(self.deliver(index)),
            Due::Timer(id) => {
                self.fire_timer(id);
                Some(id)
            }
        }
    }

    pub(crate) fn fire_timer(&mut self, id: Id) {
        self.call(id, |host, now| {
            host.node.handle_timeout(now, &overlay(host.hops));
            assert!(host.node.next_deadline().is_none_or(|next| now < next), "the timer spins");
        });
    }

    fn deliver(&mut self, index: usize) -> Id {
        let Datagram { from, to, bytes, .. } = self.in_flight.remove(index);
        self.call(to, |host, now| {
            host.node.handle_datagram(from, &bytes, now, &overlay(host.hops)).unwrap();
        });
        to
    }

    /// Makes one call on a node, and then polls it as a host must.
    fn call<T>(
        &mut self,
        id: Id,
        call: impl FnOnce(&mut Host<KEYS, REPLICAS, NEIGHBOURS>, Instant) -> T,
    ) -> T {
        let (now, host) = (self.now + skew(id), &mut self.hosts[id as usize]);
        let result = call(host, now);
        while let Some(event) = host.node.poll_event() {
            let (Event::Answered(key) | Event::Empty(key) | Event::TimedOut(key)) = event else {
                panic!("{event:?} is new to these tests");
            };
            assert!(host.waiting.remove(&key).is_some(), "nobody waited for {event:?}");
            let is_empty = host.node.cache(&key).unwrap().is_empty(now);
            assert_eq!(is_empty, event != Event::Answered(key), "{event:?} belies the cache");
            self.events.push((id, event, self.now));
        }
        let backlog = (0..=Self::BACKLOG).take_while(|_| self.transmit(id)).count();
        assert!(backlog <= Self::BACKLOG, "the backlog has outgrown the tables");
        result
    }

    fn transmit(&mut self, from: Id) -> bool {
        let (host, mut buffer) = (&mut self.hosts[from as usize], [0; 1_200]);
        let buffer = &mut buffer[..self.datagram_len];
        let polled =
            (!host.stalled).then(|| host.node.poll_datagram(self.now + skew(from), buffer));
        let Some((to, bytes)) = polled.and_then(Result::unwrap) else { return false };
        let messages = wire::decode(bytes).unwrap().collect();
        let datagram = Datagram { from, to, at: self.now, messages, bytes: bytes.to_vec() };
        for (key, update) in datagram.updates() {
            assert!(Notary.verify(&key, &update), "{update:?} is forged or altered");
        }
        for delay in (self.link)(&datagram) {
            self.in_flight.push(Datagram { at: self.now + delay, ..datagram.clone() });
        }
        self.sent.push(datagram);
        true
    }
}
