//! Nodes joined by a fake link, on a clock that jumps from one thing that happens to the next.
//!
//! Every message crosses as bytes, every update is signed, and each node has its own clock origin.
//! What must hold whatever the network does is asserted here, and so in every test.

use std::collections::{BTreeMap, BTreeSet};

use max_cap::cup::{Config, Error, Event, Hop, Message, Verifier};
use max_cap::{Contract, Duration, Instant, Replica, wire};

use super::peer::{Build, Hops, Id, Input, Key, Notary, Note, Peer, Signed, Traits, sign, sized};

/// Gives the delay of each copy of a datagram that arrives.
pub(crate) type Link = Box<dyn FnMut(&Datagram) -> Vec<Duration>>;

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

pub(crate) struct Host {
    pub(crate) node: Box<dyn Peer>,
    build: Build,
    pub(crate) hops: Hops,
    /// The replicas that it runs, by key and id.
    pub(crate) replicas: BTreeMap<(Key, Id), Replica<Id>>,
    /// Whether its link is too busy to take anything.
    pub(crate) stalled: bool,
    /// How long each datagram takes its link, and when the link is next free.
    pub(crate) pace: Duration,
    free_at: Option<Instant>,
    /// How late its timer fires.
    pub(crate) lag: Duration,
    /// While it sleeps, it hears nothing and does nothing.
    pub(crate) is_asleep: bool,
    /// The keys for which it awaits an event, and since when.
    pub(crate) waiting: BTreeMap<Key, Instant>,
}

/// The parameters are the size of each node, until it is [rebuilt](Net::rebuild).
pub(crate) struct Net<const KEYS: usize = 2, const REPLICAS: usize = 4, const NEIGHBOURS: usize = 4>
{
    pub(crate) now: Instant,
    pub(crate) config: Config,
    pub(crate) hosts: Vec<Host>,
    pub(crate) link: Link,
    pub(crate) datagram_len: usize,
    pub(crate) in_flight: Vec<Datagram>,
    pub(crate) sent: Vec<Datagram>,
    pub(crate) events: Vec<(Id, Event<Key>, Instant)>,
    /// The updates of the hosts' replicas that their own nodes did not take.
    pub(crate) refusals: Vec<(Id, Error)>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Due {
    Datagram(usize),
    Replica(Id, (Key, Id)),
    Timer(Id),
    Link(Id),
}

/// How far a node's clock is ahead of the network's.
fn skew(id: Id) -> Duration {
    Duration::from_secs(1_000 * u64::from(id))
}

impl<const KEYS: usize, const REPLICAS: usize, const NEIGHBOURS: usize>
    Net<KEYS, REPLICAS, NEIGHBOURS>
{
    /// One node for each next hop, over instant links that lose nothing.
    pub(crate) fn new(config: Config, hops: impl IntoIterator<Item = Hop<Id>>) -> Self {
        let build: Build = sized::<KEYS, REPLICAS, NEIGHBOURS>;
        let host = |(id, hop)| Host {
            node: build(config, id),
            build,
            hops: [hop; 2],
            replicas: BTreeMap::new(),
            stalled: false,
            pace: Duration::ZERO,
            free_at: None,
            lag: Duration::ZERO,
            is_asleep: false,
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
            refusals: Vec::new(),
        }
    }

    pub(crate) fn host(&mut self, id: Id) -> &mut Host {
        &mut self.hosts[id as usize]
    }

    /// Whether the node could answer at once.
    pub(crate) fn request(&mut self, id: Id, key: Key) -> Result<bool, Error> {
        let now = self.now;
        self.call(id, |host, local| {
            let is_ready = host.node.request(key, local, host.hops)?;
            if !is_ready {
                host.waiting.entry(key).or_insert(now);
            }
            Ok(is_ready)
        })
    }

    pub(crate) fn publish(&mut self, id: Id, key: Key, update: Signed) -> Result<(), Error> {
        self.call(id, |host, now| host.node.publish(key, update, now, host.hops))
    }

    pub(crate) fn tell(&mut self, id: Id, input: Input<'_>) {
        self.call(id, |host, now| host.node.handle(input, now, host.hops));
    }

    /// Hands a node a message that `from` never sent.
    pub(crate) fn inject(&mut self, from: Id, to: Id, message: Note) {
        self.tell(to, Input::Message(from, message));
    }

    pub(crate) fn announce_routes(&mut self, id: Id) {
        self.tell(id, Input::RouteChange);
    }

    pub(crate) fn announce_down(&mut self, id: Id, neighbour: Id) {
        self.tell(id, Input::NeighbourDown(neighbour));
    }

    /// The node loses its memory, and no neighbour is told.
    pub(crate) fn restart(&mut self, id: Id) {
        self.rebuild(id, self.hosts[id as usize].build);
    }

    /// The same, and it comes back as another kind of node.
    pub(crate) fn rebuild(&mut self, id: Id, build: Build) {
        let host = &mut self.hosts[id as usize];
        (host.node, host.build) = (build(self.config, id), build);
        host.waiting.clear();
    }

    pub(crate) fn set_stalled(&mut self, id: Id, stalled: bool) {
        self.call(id, |host, _| host.stalled = stalled);
    }

    /// A host that wakes finds its timers overdue, and tells its node nothing more.
    pub(crate) fn set_asleep(&mut self, id: Id, is_asleep: bool) {
        self.call(id, |host, _| host.is_asleep = is_asleep);
    }

    /// The live contracts that a node holds.
    pub(crate) fn contracts(&mut self, id: Id, key: Key) -> BTreeMap<Id, Contract> {
        let now = self.now + skew(id);
        self.host(id).node.contracts(key, now).unwrap_or_default()
    }

    pub(crate) fn replicas(&mut self, id: Id, key: Key) -> BTreeSet<Id> {
        self.contracts(id, key).into_keys().collect()
    }

    /// Does the next thing that is due, and says at which node. If nothing is due by `end`, it
    /// moves the clock there.
    pub(crate) fn step(&mut self, end: Instant) -> Option<Id> {
        let mut due: Vec<_> =
            self.in_flight.iter().enumerate().map(|(i, d)| (d.at, Due::Datagram(i))).collect();
        for (id, host) in (0..).zip(&self.hosts).filter(|(_, host)| !host.is_asleep) {
            due.extend(
                host.node.next_deadline().map(|at| (at + host.lag - skew(id), Due::Timer(id))),
            );
            due.extend(host.free_at.map(|at| (at, Due::Link(id))));
            due.extend(
                host.replicas.iter().map(|(&name, r)| (r.next_deadline(), Due::Replica(id, name))),
            );
        }
        let next = due.into_iter().min().filter(|&(at, _)| at <= end);
        self.now = self.now.max(next.map_or(end, |(at, _)| at));
        Some(match next?.1 {
            Due::Datagram(index) => self.deliver(index),
            Due::Replica(id, name) => self.poll_replica(id, name),
            Due::Timer(id) => self.fire_timer(id),
            Due::Link(id) => self.call(id, |host, _| host.free_at.take().map_or(id, |_| id)),
        })
    }

    pub(crate) fn fire_timer(&mut self, id: Id) -> Id {
        self.tell(id, Input::Timeout);
        let (now, next) = (self.now + skew(id), self.host(id).node.next_deadline());
        assert!(next.is_none_or(|next| now < next), "the timer spins");
        id
    }

    fn poll_replica(&mut self, id: Id, name @ (key, _): (Key, Id)) -> Id {
        let now = self.now;
        let replica = self.host(id).replicas.get_mut(&name).unwrap();
        // Under Adaptive, a step of steering need not give an update.
        let Some(update) = replica.poll_update(now) else { return id };
        let refusal = self.publish(id, key, sign(key, &update)).err();
        self.refusals.extend(refusal.map(|error| (id, error)));
        id
    }

    fn deliver(&mut self, index: usize) -> Id {
        let Datagram { from, to, bytes, .. } = self.in_flight.remove(index);
        if !self.host(to).is_asleep {
            self.tell(to, Input::Datagram(from, &bytes));
        }
        to
    }

    /// Makes one call on a node, and then polls it as a host must.
    fn call<T>(&mut self, id: Id, call: impl FnOnce(&mut Host, Instant) -> T) -> T {
        let (now, host) = (self.now + skew(id), &mut self.hosts[id as usize]);
        let result = call(host, now);
        while let Some(event) = host.node.poll_event() {
            self.events.push((id, event, self.now));
            let (Event::Answered(key) | Event::Empty(key) | Event::TimedOut(key)) = event else {
                continue;
            };
            assert!(host.waiting.remove(&key).is_some(), "nobody waited for {event:?}");
            let is_empty = host.node.contracts(key, now).unwrap().is_empty();
            assert_eq!(is_empty, event != Event::Answered(key), "{event:?} belies the cache");
        }
        let most = longest_backlog(host.node.traits());
        let backlog = (0..=most).take_while(|_| self.transmit(id)).count();
        assert!(backlog <= most, "the backlog has outgrown the tables");
        result
    }

    fn transmit(&mut self, from: Id) -> bool {
        let (host, mut buffer) = (&mut self.hosts[from as usize], [0; 1_200]);
        if host.stalled || host.is_asleep || host.free_at.is_some() {
            return false;
        }
        let polled =
            host.node.poll_datagram(self.now + skew(from), &mut buffer[..self.datagram_len]);
        let Some((to, bytes)) = polled else { return false };
        host.free_at = (host.pace > Duration::ZERO).then(|| self.now + host.pace);
        let messages = wire::decode(&bytes).unwrap().collect();
        let datagram = Datagram { from, to, at: self.now, messages, bytes };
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

/// The notices and parcels, and for each key a query, its publications, and for each neighbour a
/// response, the round of updates that is under way and those that wait.
fn longest_backlog(Traits { keys, replicas, neighbours, .. }: Traits) -> usize {
    8 + 4 * (1 + neighbours) + keys * (1 + replicas + neighbours * (2 * replicas + 2))
}
