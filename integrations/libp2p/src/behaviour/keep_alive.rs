//! Keeps open the connections over which a subscription runs.
//!
//! Updates are pushed, minutes apart, and libp2p closes an idle connection within seconds. The
//! subscriber may be behind a NAT or not listen at all, so it cannot always be dialled again.

use std::collections::{HashMap, HashSet, VecDeque};
use std::convert::Infallible;
use std::task::{Context, Poll};
use std::time::Duration;

use futures::FutureExt;
use futures_timer::Delay;
use libp2p_core::transport::PortUse;
use libp2p_core::upgrade::DeniedUpgrade;
use libp2p_core::{Endpoint, Multiaddr};
use libp2p_identity::PeerId;
use libp2p_swarm::handler::ConnectionEvent;
use libp2p_swarm::{
    ConnectionDenied, ConnectionHandler, ConnectionHandlerEvent, ConnectionId, FromSwarm,
    NetworkBehaviour, NotifyHandler, SubstreamProtocol, ToSwarm,
};

#[derive(Debug)]
pub struct KeepAlive {
    span: Duration,
    connections: HashMap<PeerId, HashSet<ConnectionId>>,
    renewals: VecDeque<(PeerId, ConnectionId)>,
}

impl KeepAlive {
    pub(super) fn new(span: Duration) -> Self {
        Self { span, connections: HashMap::new(), renewals: VecDeque::new() }
    }

    /// Holds every connection to `peer` for another span. Were it only one, the two ends might
    /// each close the one that the other holds.
    pub(super) fn renew(&mut self, peer: PeerId) {
        let open = self.connections.get(&peer).into_iter().flatten();
        self.renewals.extend(open.map(|&connection| (peer, connection)));
    }
}

impl NetworkBehaviour for KeepAlive {
    type ConnectionHandler = Hold;
    type ToSwarm = Infallible;

    fn poll(&mut self, _: &mut Context<'_>) -> Poll<ToSwarm<Infallible, Duration>> {
        self.renewals.pop_front().map_or(Poll::Pending, |(peer_id, connection)| {
            let handler = NotifyHandler::One(connection);
            Poll::Ready(ToSwarm::NotifyHandler { peer_id, handler, event: self.span })
        })
    }

    fn on_swarm_event(&mut self, event: FromSwarm) {
        match event {
            FromSwarm::ConnectionEstablished(new) => {
                self.connections.entry(new.peer_id).or_default().insert(new.connection_id);
            }
            FromSwarm::ConnectionClosed(closed) if closed.remaining_established == 0 => {
                self.connections.remove(&closed.peer_id);
            }
            FromSwarm::ConnectionClosed(closed) => {
                self.connections.entry(closed.peer_id).or_default().remove(&closed.connection_id);
            }
            _ => {}
        }
    }

    fn handle_established_inbound_connection(
        &mut self,
        _: ConnectionId,
        _: PeerId,
        _: &Multiaddr,
        _: &Multiaddr,
    ) -> Result<Hold, ConnectionDenied> {
        Ok(Hold(None))
    }

    fn handle_established_outbound_connection(
        &mut self,
        _: ConnectionId,
        _: PeerId,
        _: &Multiaddr,
        _: Endpoint,
        _: PortUse,
    ) -> Result<Hold, ConnectionDenied> {
        Ok(Hold(None))
    }

    fn on_connection_handler_event(&mut self, _: PeerId, _: ConnectionId, event: Infallible) {
        match event {}
    }
}

/// Speaks no protocol, and wants its connection until the last span that it was given is over.
#[derive(Debug)]
pub struct Hold(Option<Delay>);

impl ConnectionHandler for Hold {
    type FromBehaviour = Duration;
    type ToBehaviour = Infallible;
    type InboundProtocol = DeniedUpgrade;
    type OutboundProtocol = DeniedUpgrade;
    type InboundOpenInfo = ();
    type OutboundOpenInfo = ();

    fn on_behaviour_event(&mut self, span: Duration) {
        self.0 = Some(Delay::new(span));
    }

    fn connection_keep_alive(&self) -> bool {
        self.0.is_some()
    }

    fn poll(
        &mut self,
        cx: &mut Context<'_>,
    ) -> Poll<ConnectionHandlerEvent<DeniedUpgrade, (), Infallible>> {
        self.0.take_if(|delay| delay.poll_unpin(cx).is_ready());
        Poll::Pending
    }

    fn listen_protocol(&self) -> SubstreamProtocol<DeniedUpgrade> {
        SubstreamProtocol::new(DeniedUpgrade, ())
    }

    fn on_connection_event(&mut self, _: ConnectionEvent<DeniedUpgrade, DeniedUpgrade>) {}
}

#[cfg(test)]
mod tests {
    use std::future::poll_fn;

    use super::*;

    #[test]
    fn a_connection_is_let_go_when_its_span_is_over() {
        let mut hold = Hold(None);
        assert!(!hold.connection_keep_alive());
        hold.on_behaviour_event(Duration::from_millis(10));
        assert!(hold.connection_keep_alive());
        let released = poll_fn(|cx| {
            assert!(hold.poll(cx).is_pending());
            if hold.connection_keep_alive() { Poll::Pending } else { Poll::Ready(()) }
        });
        let patience = Delay::new(Duration::from_secs(120));
        futures::executor::block_on(futures::future::select(released, patience));
        assert!(!hold.connection_keep_alive());
    }
}
