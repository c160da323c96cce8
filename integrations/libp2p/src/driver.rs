//! The loop around the core's node: batches in, batches out, and what is due in between.

use std::collections::{HashSet, VecDeque};

use libp2p_identity::{Keypair, PeerId};
use libp2p_request_response as request_response;
use libp2p_swarm::{ConnectionClosed, ConnectionError, FromSwarm};
use max_cap::{Instant, wire};

use crate::batch::{Batch, Exchange, Receipt};
use crate::config::Config;
use crate::counters::Counters;
use crate::error::Error;
use crate::event::Event;
use crate::links::Links;
use crate::names::{Peer, Position, position_of};
use crate::node::{self, Message, Node};
use crate::offers::Offers;
use crate::proof::Proof;
use crate::quotas::{Excess, Quotas};
use crate::requests::Requests;
use crate::routes::Routes;

/// Room for a response with a few replicas, or for any other message.
const DATAGRAM_LEN: usize = 2 * wire::max_len::<Position, Peer, Proof>();

pub(crate) struct Driver {
    pub(crate) node: Box<Node>,
    pub(crate) routes: Routes,
    pub(crate) offers: Offers,
    pub(crate) requests: Requests,
    pub(crate) events: VecDeque<Event>,
    /// The neighbours with which a subscription has shown itself since this was last emptied.
    pub(crate) subscribed: HashSet<PeerId>,
    links: Links,
    quotas: Quotas,
    /// The connected peers that have sent more than probes.
    active: HashSet<PeerId>,
    drops: Counters,
}

impl Driver {
    pub(crate) fn new(identity: &Keypair, config: &Config) -> Result<Self, Error> {
        let local = identity.public().to_peer_id();
        Ok(Self {
            node: node::boxed(config).map_err(Error::Thread)?,
            routes: Routes::new(local, config.lifetime.into()),
            offers: Offers::new(identity, config.for_replica()),
            requests: Requests::new(local),
            events: VecDeque::new(),
            subscribed: HashSet::new(),
            links: Links::new(config.neighbour_timeout.into()),
            quotas: Quotas::default(),
            active: HashSet::new(),
            drops: Counters::default(),
        })
    }

    /// Does all that is due, and returns when more will be.
    pub(crate) fn step(&mut self, exchange: &mut Exchange, now: Instant) -> Option<Instant> {
        self.mend_routes(now);
        self.node.handle_timeout(now, &self.routes);
        self.publish(now);
        self.requests.ask(&mut self.node, &self.routes, now, &mut self.events);
        self.drain_node(now);
        self.links.flush(exchange, now);
        let deadlines = [
            self.node.next_deadline(),
            self.offers.next_deadline(),
            self.links.next_deadline(),
            self.routes.next_deadline(),
        ];
        deadlines.into_iter().flatten().min()
    }

    pub(crate) fn on_swarm_event(&mut self, event: &FromSwarm, now: Instant) {
        self.offers.on_swarm_event(event);
        match *event {
            FromSwarm::ConnectionEstablished(new) => self.routes.probe_soon(&new.peer_id, now),
            FromSwarm::ConnectionClosed(closed) if closed.remaining_established == 0 => {
                self.on_disconnected(closed);
            }
            _ => {}
        }
    }

    pub(crate) fn on_exchange_event(
        &mut self,
        event: request_response::Event<Batch, Receipt>,
        exchange: &mut Exchange,
        now: Instant,
    ) {
        use request_response::Event::{Message, OutboundFailure};
        use request_response::Message::{Request, Response};
        match event {
            Message { peer, message: Request { request, channel, .. }, .. } => {
                if !request.is_empty() && exchange.is_connected(&peer) {
                    self.active.insert(peer);
                }
                self.on_batch(peer, &request, now);
                // A sender that has gone needs no receipt.
                _ = exchange.send_response(channel, Receipt { routes: self.routes.serves() });
            }
            Message { peer, message: Response { request_id, response }, .. } => {
                self.links.on_receipt(&peer, request_id);
                match response.routes {
                    true => self.routes.restore(&peer),
                    false => self.routes.avoid(peer, now),
                }
            }
            OutboundFailure { peer, request_id, .. } => {
                self.links.on_failure(&peer, request_id, exchange);
            }
            _ => {}
        }
    }

    pub(crate) fn counters(&self) -> Counters {
        Counters { node: *self.node.counters(), ..self.drops }
    }

    /// A closed connection ends no contract and no subscription. But from here a crash looks
    /// just like the far side's idle timeout, so one probe finds out which it was.
    fn on_disconnected(&mut self, ConnectionClosed { peer_id, cause, .. }: ConnectionClosed) {
        if self.active.remove(&peer_id) && matches!(cause, Some(ConnectionError::IO(_))) {
            self.links.batch_for(peer_id);
        }
    }

    fn on_batch(&mut self, from: PeerId, batch: &Batch, now: Instant) {
        let Some(datagrams) = batch.datagrams() else { return self.drops.malformed += 1 };
        for datagram in datagrams {
            match wire::decode(datagram) {
                Ok(messages) => messages.for_each(|message| self.on_message(from, message, now)),
                Err(_) => self.drops.malformed += 1,
            }
        }
    }

    fn on_message(&mut self, from: PeerId, message: Message, now: Instant) {
        let charged = self.quotas.charge(from, &message, now);
        while let Some((peer, key)) = self.quotas.poll_released() {
            self.node.handle_message(Peer(peer), Message::ClearBit { key }, now, &self.routes);
        }
        match charged {
            Ok(()) => {
                self.subscribed.extend(shows_subscription(&message).then_some(from));
                self.node.handle_message(Peer(from), message, now, &self.routes);
            }
            Err(Excess::Neighbours) => self.drops.over_neighbour_quota += 1,
            Err(Excess::Messages) => self.drops.over_message_quota += 1,
            Err(Excess::Keys) => self.drops.over_key_quota += 1,
        }
        self.drain_node(now);
    }

    fn mend_routes(&mut self, now: Instant) {
        for peer in self.links.take_lost(now) {
            self.drops.neighbours_lost += 1;
            self.routes.avoid(peer, now);
            self.node.handle_neighbour_down(Peer(peer), now, &self.routes);
        }
        if self.routes.take_change() {
            self.node.handle_route_change(now, &self.routes);
        }
        for peer in self.routes.take_probes(now) {
            self.links.batch_for(peer);
        }
    }

    fn publish(&mut self, now: Instant) {
        for (key, update) in self.offers.take_updates(now) {
            if let Err(error) = self.node.publish(position_of(&key), update, now, &self.routes) {
                self.events.push_back(Event::Unpublished { key, error });
            }
        }
    }

    /// What a full queue drops is repaired by CUP's own retries.
    fn drain_node(&mut self, now: Instant) {
        self.requests.settle(&mut self.node, now, &mut self.events);
        let mut buffer = [0; DATAGRAM_LEN];
        while let Some((Peer(to), datagram)) =
            self.node.poll_datagram(now, &mut buffer).expect("the buffer holds any message")
        {
            let first = wire::decode(datagram).ok().and_then(|mut messages| messages.next());
            self.subscribed.extend(first.filter(shows_subscription).map(|_| to));
            if !self.links.batch_for(to).push(datagram) {
                self.drops.queue_full += 1;
            }
        }
    }
}

/// While a subscription lasts, one of these passes at least once a lifetime.
fn shows_subscription(message: &Message) -> bool {
    matches!(message, Message::Query { .. } | Message::Response { .. } | Message::Update { .. })
}
