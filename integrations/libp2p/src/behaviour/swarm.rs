//! The behaviour, as the swarm sees it.

use std::task::{Context, Poll, ready};

use libp2p_core::{Endpoint, Multiaddr};
use libp2p_identity::PeerId;
use libp2p_kad::{self as kad, store::RecordStore};
use libp2p_swarm::{
    ConnectionDenied, ConnectionId, FromSwarm, NetworkBehaviour, THandler, THandlerInEvent, ToSwarm,
};

use super::Behaviour;
use super::parts::{Parts, PartsEvent};
use super::watch::Support;
use crate::event::Event;
use crate::forward::forward_to_parts;

impl<Store: RecordStore + Send + 'static> NetworkBehaviour for Behaviour<Store> {
    type ConnectionHandler = THandler<Parts<Store>>;
    type ToSwarm = Event;

    fn poll(&mut self, cx: &mut Context<'_>) -> Poll<ToSwarm<Event, THandlerInEvent<Self>>> {
        loop {
            while self.alarm.poll(cx).is_ready() {
                self.read_routes();
                let Parts { kademlia, exchange, watch } = &mut self.parts;
                let deadline = self.driver.step(kademlia, &mut exchange.inner, self.alarm.now());
                self.alarm.set(deadline);
                self.driver.take_holds().for_each(|peer| watch.renew(peer));
            }
            if let Some(event) = self.driver.events.pop_front() {
                return Poll::Ready(ToSwarm::GenerateEvent(event));
            }
            let event = match ready!(self.parts.poll(cx)) {
                ToSwarm::GenerateEvent(event) => event,
                command => return Poll::Ready(command.map_out(|_| unreachable!("not an event"))),
            };
            let (Parts { kademlia, exchange, .. }, now) = (&mut self.parts, self.alarm.now());
            match event {
                PartsEvent::Exchange(event) => {
                    self.driver.on_exchange_event(event, kademlia, &mut exchange.inner, now);
                }
                PartsEvent::Watch((peer, Support::Speaks)) => self.driver.on_speaker(&peer),
                PartsEvent::Watch((peer, Support::Lacks)) => self.driver.on_outsider(peer, now),
                PartsEvent::Kademlia(event) if self.driver.takes(&event, kademlia, now) => {}
                PartsEvent::Kademlia(event) => {
                    use kad::Event::{ModeChanged, RoutingUpdated};
                    if matches!(event, RoutingUpdated { .. } | ModeChanged { .. }) {
                        self.routes_are_stale = true;
                        self.alarm.ring();
                    }
                    return Poll::Ready(ToSwarm::GenerateEvent(Event::Kademlia(event)));
                }
            }
            self.alarm.ring();
        }
    }

    fn on_swarm_event(&mut self, event: FromSwarm) {
        self.parts.on_swarm_event(event);
        self.driver.on_swarm_event(&event, self.alarm.now());
        self.alarm.ring();
    }

    /// Adds the addresses that a replica signed or its record gave, whichever behaviour is dialling it.
    fn handle_pending_outbound_connection(
        &mut self,
        connection: ConnectionId,
        peer: Option<PeerId>,
        given: &[Multiaddr],
        role: Endpoint,
    ) -> Result<Vec<Multiaddr>, ConnectionDenied> {
        let known = self.parts.handle_pending_outbound_connection(connection, peer, given, role)?;
        let ours = peer.map(|peer| self.driver.addresses(peer));
        Ok(ours.into_iter().flatten().chain(known).collect())
    }

    forward_to_parts!();
}
