//! Lets request-response stand before a behaviour that denies connections.
//!
//! Request-response counts a connection as open once it has made a handler for it. If a later
//! field of the swarm's struct then denies that connection, it is never told, and goes on sending
//! requests there. This wrapper tells it that the connection has closed.

use std::collections::HashMap;
use std::task::{Context, Poll};

use libp2p_core::transport::PortUse;
use libp2p_core::{ConnectedPoint, Endpoint, Multiaddr};
use libp2p_identity::PeerId;
use libp2p_swarm::{
    ConnectionClosed, ConnectionDenied, ConnectionId, DialFailure, FromSwarm, ListenFailure,
    NetworkBehaviour, THandler, THandlerInEvent, THandlerOutEvent, ToSwarm,
};

#[derive(Debug)]
pub struct Deniable<B> {
    pub(crate) inner: B,
    /// The connection that has a handler and no verdict yet. The swarm decides one at a time.
    undecided: Option<(ConnectionId, PeerId, ConnectedPoint)>,
    established: HashMap<PeerId, usize>,
}

impl<B> Deniable<B> {
    pub(crate) fn new(inner: B) -> Self {
        Self { inner, undecided: None, established: HashMap::new() }
    }
}

impl<B: NetworkBehaviour> NetworkBehaviour for Deniable<B> {
    type ConnectionHandler = THandler<B>;
    type ToSwarm = B::ToSwarm;

    fn on_swarm_event(&mut self, event: FromSwarm) {
        match event {
            FromSwarm::ConnectionEstablished(new) => {
                self.undecided = None;
                self.established.insert(new.peer_id, new.other_established + 1);
            }
            FromSwarm::ConnectionClosed(closed) => match closed.remaining_established {
                0 => _ = self.established.remove(&closed.peer_id),
                left => _ = self.established.insert(closed.peer_id, left),
            },
            FromSwarm::DialFailure(DialFailure { connection_id, .. })
            | FromSwarm::ListenFailure(ListenFailure { connection_id, .. }) => {
                if let Some((_, peer_id, endpoint)) =
                    self.undecided.take_if(|(id, ..)| *id == connection_id)
                {
                    self.inner.on_swarm_event(FromSwarm::ConnectionClosed(ConnectionClosed {
                        peer_id,
                        connection_id,
                        endpoint: &endpoint,
                        cause: None,
                        remaining_established: self
                            .established
                            .get(&peer_id)
                            .map_or(0, |&open| open),
                    }));
                }
            }
            _ => {}
        }
        self.inner.on_swarm_event(event);
    }

    fn handle_established_inbound_connection(
        &mut self,
        connection: ConnectionId,
        peer: PeerId,
        local: &Multiaddr,
        remote: &Multiaddr,
    ) -> Result<THandler<B>, ConnectionDenied> {
        let handler =
            self.inner.handle_established_inbound_connection(connection, peer, local, remote)?;
        let endpoint =
            ConnectedPoint::Listener { local_addr: local.clone(), send_back_addr: remote.clone() };
        self.undecided = Some((connection, peer, endpoint));
        Ok(handler)
    }

    fn handle_established_outbound_connection(
        &mut self,
        connection: ConnectionId,
        peer: PeerId,
        address: &Multiaddr,
        role: Endpoint,
        port_use: PortUse,
    ) -> Result<THandler<B>, ConnectionDenied> {
        let handler = self
            .inner
            .handle_established_outbound_connection(connection, peer, address, role, port_use)?;
        let endpoint =
            ConnectedPoint::Dialer { address: address.clone(), role_override: role, port_use };
        self.undecided = Some((connection, peer, endpoint));
        Ok(handler)
    }

    fn handle_pending_outbound_connection(
        &mut self,
        connection: ConnectionId,
        peer: Option<PeerId>,
        given: &[Multiaddr],
        role: Endpoint,
    ) -> Result<Vec<Multiaddr>, ConnectionDenied> {
        self.inner.handle_pending_outbound_connection(connection, peer, given, role)
    }

    fn on_connection_handler_event(
        &mut self,
        peer: PeerId,
        id: ConnectionId,
        event: THandlerOutEvent<B>,
    ) {
        self.inner.on_connection_handler_event(peer, id, event);
    }

    fn poll(&mut self, cx: &mut Context<'_>) -> Poll<ToSwarm<B::ToSwarm, THandlerInEvent<B>>> {
        self.inner.poll(cx)
    }
}
