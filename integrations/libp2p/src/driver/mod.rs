//! The loop around the core's node: batches in, batches out, and what is due in between.

mod connections;
mod inbox;
mod newcomer;
mod publishing;

use std::collections::{HashMap, VecDeque};

use libp2p_core::Multiaddr;
use libp2p_identity::{Keypair, PeerId};
use libp2p_kad::store::RecordStore;
use libp2p_kad::{self as kad, GetProvidersOk, QueryResult};
use libp2p_request_response::{self as request_response, OutboundFailure};
use libp2p_swarm::{ConnectionClosed, ConnectionError, FromSwarm};
use max_cap::cup::{self, Hop, Overlay, Publication};
use max_cap::{Instant, wire};

use self::connections::Connections;
use self::inbox::shows_subscription;
use crate::batch::{Batch, Exchange, Receipt};
use crate::config::Config;
use crate::counters::Counters;
use crate::direct::Direct;
use crate::event::Event;
use crate::links::Links;
use crate::names::{Peer, Position};
use crate::node::{self, Node};
use crate::offers::Offers;
use crate::proof::Proof;
use crate::quotas::Quotas;
use crate::records::Records;
use crate::requests::{Requests, Standing};
use crate::routes::Routes;

/// Room for a response with a few replicas, or for any other message.
const DATAGRAM_LEN: usize = 2 * wire::max_len::<Position, Peer, Proof>();

pub(crate) struct Driver {
    pub(crate) node: Box<Node>,
    pub(crate) routes: Routes,
    pub(crate) offers: Offers,
    pub(crate) requests: Requests,
    pub(crate) events: VecDeque<Event>,
    local: PeerId,
    records: Records,
    uses_records: bool,
    /// The provided keys that the user does not know to be published, and what it was last told.
    unpublished: HashMap<Position, Publication>,
    connections: Connections,
    links: Links,
    quotas: Quotas,
    drops: Counters,
}

impl Driver {
    pub(crate) fn new(identity: &Keypair, config: Config) -> Self {
        let local = identity.public().to_peer_id();
        Self {
            node: Box::new(node::new(&config)),
            routes: Routes::new(local, config.lifetime.into()),
            offers: Offers::new(identity, &config),
            events: VecDeque::new(),
            local,
            records: Records::default(),
            uses_records: config.provider_records,
            unpublished: HashMap::new(),
            connections: Connections::new(config.lifetime.into()),
            links: Links::new(config.neighbour_timeout.into()),
            quotas: Quotas::new(&config),
            drops: Counters::default(),
            requests: Requests::new(local, config),
        }
    }

    /// Does all that is due, and returns when more will be.
    pub(crate) fn step(
        &mut self,
        kademlia: &mut kad::Behaviour<impl RecordStore + Send + 'static>,
        exchange: &mut Exchange,
        now: Instant,
    ) -> Option<Instant> {
        self.mend_routes(now);
        self.node.handle_timeout(now, &self.routes);
        self.look_around(now);
        self.publish(kademlia, now);
        self.drain_node(now);
        self.requests.advance(&mut self.node, &self.routes, now, &mut self.events);
        self.requests.start_lookups(kademlia);
        self.ask_providers();
        self.drain_node(now);
        self.links.flush(exchange, now);
        let deadlines = [
            self.node.next_deadline(),
            self.offers.next_deadline(),
            self.records.next_deadline(),
            self.requests.next_deadline(),
            self.connections.redials.next_deadline(),
            self.links.next_deadline(),
            self.routes.next_deadline(),
        ];
        deadlines.into_iter().flatten().min().filter(|&at| at < Instant::MAX)
    }

    /// The peers whose connections must be held open for another lifetime.
    pub(crate) fn take_holds(&mut self) -> impl Iterator<Item = PeerId> {
        self.connections.holds.drain()
    }

    /// Those that `peer` signed, and then those in its provider records.
    pub(crate) fn addresses(&mut self, peer: PeerId) -> Vec<Multiaddr> {
        let mut addresses = self.node.verifier_mut().addresses(peer);
        addresses.extend_from_slice(self.requests.addresses(&peer));
        addresses
    }

    pub(crate) fn counters(&self) -> Counters {
        let mut node = *self.node.counters();
        node.neighbours_evicted =
            node.neighbours_evicted.saturating_add(self.offers.subscribers_evicted);
        Counters {
            node,
            queue_full: self.links.frames_dropped,
            batches_sent: self.links.batches_sent,
            ..self.drops
        }
    }

    pub(crate) fn read_routes(
        &mut self,
        kademlia: &mut kad::Behaviour<impl RecordStore + Send + 'static>,
        now: Instant,
    ) {
        let is_new_table = self.routes.read(kademlia);
        // Until the node has the new hops, it says that a key is taken when only the old hop has it.
        self.follow_routes(now);
        if is_new_table {
            self.records.on_new_table(self.routes.table_size(), now);
            self.requests.on_new_routes(true);
            self.tell_outcomes();
        }
    }

    pub(crate) fn on_swarm_event(&mut self, event: &FromSwarm, now: Instant) {
        self.offers.on_swarm_event(event, now);
        self.records.on_swarm_event(event, now);
        match *event {
            FromSwarm::ConnectionEstablished(new) if new.other_established == 0 => {
                let was_alone = !self.connections.is_any_open();
                self.connections.on_opened(new.peer_id);
                self.routes.on_connected(new.peer_id, now);
                self.requests.ask_again(&new.peer_id, Standing::Silent);
                if was_alone {
                    self.tell_outcomes();
                }
            }
            FromSwarm::ConnectionClosed(closed) if closed.remaining_established == 0 => {
                self.on_disconnected(closed, now);
            }
            _ => {}
        }
    }

    /// A closed connection ends no contract and no subscription. But from here a crash looks
    /// just like the far side's idle timeout, so one probe finds out which it was.
    fn on_disconnected(
        &mut self,
        ConnectionClosed { peer_id, cause, .. }: ConnectionClosed,
        now: Instant,
    ) {
        self.routes.on_disconnected(peer_id);
        let was_active = self.connections.on_closed(peer_id, now);
        if was_active
            && self.routes.lists(&peer_id)
            && matches!(cause, Some(ConnectionError::IO(_)))
        {
            self.links.probe(peer_id);
        }
    }

    /// Takes the event if it belongs to one of this behaviour's own queries.
    pub(crate) fn takes(
        &mut self,
        event: &kad::Event,
        kademlia: &mut kad::Behaviour<impl RecordStore + Send + 'static>,
        now: Instant,
    ) -> bool {
        let kad::Event::OutboundQueryProgressed { id, result, stats, step } = event else {
            return false;
        };
        if self.requests.is_lookup(id) {
            if let QueryResult::GetProviders(Ok(GetProvidersOk::FoundProviders {
                providers, ..
            })) = result
            {
                self.requests.on_found(id, providers, stats, kademlia);
            }
            if step.last {
                self.requests.on_lookup_end(id, stats, now);
            }
            return true;
        }
        self.records.on_query_end(*id, stats, now).inspect(|key| self.tell_outcome(key)).is_some()
    }

    pub(crate) fn on_speaker(&mut self, peer: &PeerId) {
        if self.routes.is_outsider(peer) {
            self.requests.on_support(peer, true);
        }
        self.routes.on_speaker(peer);
    }

    pub(crate) fn on_outsider(&mut self, peer: PeerId, now: Instant) {
        self.routes.on_outsider(peer, self.connections.is_open(&peer));
        self.requests.on_support(&peer, false);
        self.links.close(&peer);
        self.follow_routes(now);
    }

    pub(crate) fn on_exchange_event(
        &mut self,
        event: request_response::Event<Batch, Receipt>,
        kademlia: &mut kad::Behaviour<impl RecordStore + Send + 'static>,
        exchange: &mut Exchange,
        now: Instant,
    ) {
        use request_response::Event::{Message, OutboundFailure as Failure};
        use request_response::Message::{Request, Response};
        match event {
            Message { peer, message: Request { request, channel, .. }, .. } => {
                if !request.is_empty() {
                    self.connections.on_messages(peer);
                }
                self.on_speaker(&peer);
                self.on_batch(peer, &request, kademlia.store_mut(), now);
                // A sender that has gone needs no receipt.
                let receipt = Receipt { routes: self.routes.serves(), reads_direct: true };
                _ = exchange.send_response(channel, receipt);
            }
            Message { peer, message: Response { request_id, response }, .. } => {
                self.links.on_receipt(&peer, request_id);
                self.routes.on_speaker(&peer);
                self.requests.on_support(&peer, response.reads_direct);
                match response.routes {
                    true => self.routes.restore(&peer),
                    false => self.routes.avoid(peer, now),
                }
            }
            Failure { peer, error: OutboundFailure::UnsupportedProtocols, .. } => {
                self.on_outsider(peer, now)
            }
            Failure { peer, request_id, .. } => self.links.on_failure(&peer, request_id, exchange),
            _ => {}
        }
    }

    fn mend_routes(&mut self, now: Instant) {
        for peer in self.links.take_lost(now) {
            self.drops.neighbours_lost += 1;
            self.requests.on_lost(&peer);
            self.routes.avoid(peer, now);
            self.follow_routes(now);
            self.node.handle_neighbour_down(Peer(peer), now, &self.routes);
        }
        self.follow_routes(now);
        while let Some(peer) = self.connections.redials.pop_due(now) {
            self.resubscribe(peer, now);
        }
        for peer in self.routes.take_probes(now) {
            self.links.probe(peer);
        }
    }

    fn follow_routes(&mut self, now: Instant) {
        if self.routes.take_change(now) {
            self.node.handle_route_change(now, &self.routes);
            self.requests.on_new_routes(false);
            self.tell_outcomes();
        }
    }

    fn tell_outcomes(&mut self) {
        let keys: Vec<_> = self.unpublished.keys().copied().collect();
        keys.iter().for_each(|key| self.tell_outcome(key));
    }

    /// Leaves `peer` and comes back to it, so the keys that go through it ask and publish afresh.
    /// Its own subscriptions here stay.
    fn resubscribe(&mut self, peer: PeerId, now: Instant) {
        let without = |key: &Position| match self.routes.next_hop(key) {
            Hop::Via(hop) if hop == Peer(peer) => Hop::Unknown,
            other => other,
        };
        if self.routes.lists(&peer) {
            self.node.handle_route_change(now, &without);
            self.node.handle_route_change(now, &self.routes);
        }
        self.requests.ask_again(&peer, Standing::Subscribed);
    }

    fn ask_providers(&mut self) {
        for (peer, key) in std::mem::take(&mut self.requests.asks) {
            match self.routes.is_outsider(&peer) {
                true => self.requests.on_support(&peer, false),
                false => self.links.send(peer, &Direct::Subscribe(key).encode()),
            }
        }
    }

    /// What a full queue drops is repaired by CUP's own retries.
    fn drain_node(&mut self, now: Instant) {
        while let Some(event) = self.node.poll_event() {
            match event {
                cup::Event::Unpublished(key) => self.tell_outcome(&key),
                cup::Event::Answered(key) => {
                    self.show_others(&key, now);
                    self.requests.on_cup_event(event, now);
                }
                other => self.requests.on_cup_event(other, now),
            }
        }
        let mut buffer = [0; DATAGRAM_LEN];
        while let Some((Peer(to), datagram)) =
            self.node.poll_datagram(now, &mut buffer).expect("the buffer holds any message")
        {
            // The node answers direct updates as if this peer had sent them.
            if to == self.local || self.routes.is_outsider(&to) {
                continue;
            }
            let first = wire::decode(datagram).ok().and_then(|mut messages| messages.next());
            if first.as_ref().is_some_and(shows_subscription) {
                self.connections.on_subscription(to, now);
            }
            self.links.send(to, datagram);
        }
    }
}
