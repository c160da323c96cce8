//! The behaviour, as the swarm sees it.

use std::task::{Context, Poll, ready};

use libp2p_core::transport::PortUse;
use libp2p_core::{Endpoint, Multiaddr};
use libp2p_identity::PeerId;
use libp2p_kad::{self as kad, store::RecordStore};
use libp2p_swarm::{
    ConnectionDenied, ConnectionId, FromSwarm, NetworkBehaviour, THandler, THandlerInEvent,
    THandlerOutEvent, ToSwarm,
};

use super::Behaviour;
use super::parts::{Parts, PartsEvent};
use crate::event::Event;

impl<Store: RecordStore + Send + 'static> NetworkBehaviour for Behaviour<Store> {
    type ConnectionHandler = THandler<Parts<Store>>;
    type ToSwarm = Event;

    fn poll(&mut self, cx: &mut Context<'_>) -> Poll<ToSwarm<Event, THandlerInEvent<Self>>> {
        loop {
            while self.alarm.poll(cx).is_ready() {
                self.read_routes();
                let deadline = self.driver.step(&mut self.parts.exchange, self.alarm.now());
                self.alarm.set(deadline);
                self.driver.subscribed.drain().for_each(|peer| self.parts.keep_alive.renew(peer));
            }
            if let Some(event) = self.driver.events.pop_front() {
                return Poll::Ready(ToSwarm::GenerateEvent(event));
            }
            match ready!(self.parts.poll(cx)) {
                ToSwarm::GenerateEvent(PartsEvent::Exchange(event)) => {
                    let now = self.alarm.now();
                    self.driver.on_exchange_event(event, &mut self.parts.exchange, now);
                    self.alarm.ring();
                }
                ToSwarm::GenerateEvent(PartsEvent::Kademlia(event)) => {
                    use kad::Event::{ModeChanged, RoutingUpdated};
                    if matches!(event, RoutingUpdated { .. } | ModeChanged { .. }) {
                        self.routes_are_stale = true;
                        self.alarm.ring();
                    }
                    return Poll::Ready(ToSwarm::GenerateEvent(Event::Kademlia(event)));
                }
                command => return Poll::Ready(command.map_out(|_| unreachable!("not an event"))),
            }
        }
    }

    fn on_swarm_event(&mut self, event: FromSwarm) {
        self.parts.on_swarm_event(event);
        self.driver.on_swarm_event(&event, self.alarm.now());
        self.alarm.ring();
    }

    /// Adds the addresses that a replica signed, whichever behaviour is dialling it.
    fn handle_pending_outbound_connection(
        &mut self,
        connection: ConnectionId,
        peer: Option<PeerId>,
        given: &[Multiaddr],
        role: Endpoint,
    ) -> Result<Vec<Multiaddr>, ConnectionDenied> {
        let known = self.parts.handle_pending_outbound_connection(connection, peer, given, role)?;
        let signed = peer.map(|peer| self.driver.node.verifier_mut().addresses(peer));
        Ok(signed.into_iter().flatten().chain(known).collect())
    }

    fn handle_pending_inbound_connection(
        &mut self,
        connection: ConnectionId,
        local: &Multiaddr,
        remote: &Multiaddr,
    ) -> Result<(), ConnectionDenied> {
        self.parts.handle_pending_inbound_connection(connection, local, remote)
    }

    fn handle_established_inbound_connection(
        &mut self,
        connection: ConnectionId,
        peer: PeerId,
        local: &Multiaddr,
        remote: &Multiaddr,
    ) -> Result<THandler<Self>, ConnectionDenied> {
        self.parts.handle_established_inbound_connection(connection, peer, local, remote)
    }

    fn handle_established_outbound_connection(
        &mut self,
        connection: ConnectionId,
        peer: PeerId,
        address: &Multiaddr,
        role: Endpoint,
        port_use: PortUse,
    ) -> Result<THandler<Self>, ConnectionDenied> {
        self.parts.handle_established_outbound_connection(connection, peer, address, role, port_use)
    }

    fn on_connection_handler_event(
        &mut self,
        peer: PeerId,
        connection: ConnectionId,
        event: THandlerOutEvent<Self>,
    ) {
        self.parts.on_connection_handler_event(peer, connection, event);
    }
}
