//! The requesting side: from a key to one replica after another.

use std::collections::{HashMap, VecDeque};

use libp2p_identity::PeerId;
use libp2p_kad::RecordKey;
use max_cap::Instant;
use max_cap::cup::{self, Lookup};

use crate::error::Unserved;
use crate::event::Event;
use crate::names::{Peer, Position, position_of};
use crate::node::{Cache, Node};
use crate::pick::{Pick, Request, RequestId};
use crate::routes::Routes;

impl Request {
    /// A swarm cannot dial itself, so `local` is never picked.
    fn pick(self, cache: &mut Cache, local: PeerId, now: Instant) -> Event {
        let untried = |Peer(peer): &Peer| *peer != local && !self.tried.contains(peer);
        match cache.pick_where(now, &mut rand::rng(), untried) {
            Some(Peer(replica)) => Event::Picked(Pick { request: self, replica }),
            None if self.tried.is_empty() => self.fail(Unserved::NoReplica),
            None => self.fail(Unserved::Exhausted),
        }
    }

    fn fail(self, reason: Unserved) -> Event {
        Event::Unserved { id: self.id, key: self.key, reason }
    }
}

/// Each request that goes in comes out as exactly one event.
pub(crate) struct Requests {
    local: PeerId,
    issued: u64,
    new: Vec<Request>,
    waiting: HashMap<Position, Vec<Request>>,
}

impl Requests {
    pub(crate) fn new(local: PeerId) -> Self {
        Self { local, issued: 0, new: Vec::new(), waiting: HashMap::new() }
    }

    pub(crate) fn start(&mut self, key: RecordKey) -> RequestId {
        self.issued += 1;
        let id = RequestId(self.issued);
        self.new.push(Request { id, key, tried: Vec::new() });
        id
    }

    pub(crate) fn retry(&mut self, Pick { mut request, replica }: Pick) {
        request.tried.push(replica);
        self.new.push(request);
    }

    /// Puts the new requests to the node.
    pub(crate) fn ask(
        &mut self,
        node: &mut Node,
        routes: &Routes,
        now: Instant,
        events: &mut VecDeque<Event>,
    ) {
        // A new request would reopen a wait that has just timed out, and prolong the old ones.
        self.settle(node, now, events);
        for request in self.new.drain(..) {
            let key = position_of(&request.key);
            match node.request(key, now, routes) {
                Ok(Lookup::Ready(cache)) => events.push_back(request.pick(cache, self.local, now)),
                Ok(Lookup::Pending) => self.waiting.entry(key).or_default().push(request),
                Err(_) => events.push_back(request.fail(Unserved::KeysFull)),
            }
        }
    }

    /// Ends the requests for which the node's wait has ended.
    pub(crate) fn settle(&mut self, node: &mut Node, now: Instant, events: &mut VecDeque<Event>) {
        while let Some(event) = node.poll_event() {
            let (key, mut cache) = match event {
                cup::Event::Answered(key) | cup::Event::Empty(key) => (key, node.cache(&key)),
                cup::Event::TimedOut(key) => (key, None),
                _ => continue,
            };
            for request in self.waiting.remove(&key).unwrap_or_default() {
                events.push_back(match &mut cache {
                    Some(cache) => request.pick(cache, self.local, now),
                    None => request.fail(Unserved::TimedOut),
                });
            }
        }
    }
}
