//! Watches each connection: reports whether its peer speaks the protocol, and keeps it open
//! while a subscription runs over it.
//!
//! Updates are pushed, minutes apart, and libp2p closes an idle connection within seconds. The
//! subscriber may be behind a NAT or not listen at all, so it cannot always be dialled again.

use std::collections::{HashMap, HashSet, VecDeque};
use std::task::{Context, Poll};
use std::time::Duration;

use futures::FutureExt;
use futures_timer::Delay;
use libp2p_core::transport::PortUse;
use libp2p_core::upgrade::DeniedUpgrade;
use libp2p_core::{Endpoint, Multiaddr};
use libp2p_identity::PeerId;
use libp2p_swarm::handler::{ConnectionEvent, ProtocolsChange};
use libp2p_swarm::{
    ConnectionDenied, ConnectionHandler, ConnectionHandlerEvent, ConnectionId, FromSwarm,
    NetworkBehaviour, NotifyHandler, StreamProtocol, SubstreamProtocol, ToSwarm,
};

/// What a connection has said of its peer and the protocol. Identify is where it usually comes from.
#[derive(Clone, Copy, Debug)]
pub enum Support {
    Speaks,
    Lacks,
}

#[derive(Debug)]
pub struct Watch {
    protocol: StreamProtocol,
    span: Duration,
    connections: HashMap<PeerId, HashSet<ConnectionId>>,
    actions: VecDeque<ToSwarm<(PeerId, Support), Duration>>,
}

impl Watch {
    pub(super) fn new(protocol: StreamProtocol, span: Duration) -> Self {
        Self { protocol, span, connections: HashMap::new(), actions: VecDeque::new() }
    }

    /// Holds every connection to `peer` for another span. Were it only one, the two ends might
    /// each close the one that the other holds.
    pub(super) fn renew(&mut self, peer_id: PeerId) {
        for &connection in self.connections.get(&peer_id).into_iter().flatten() {
            let handler = NotifyHandler::One(connection);
            self.actions.push_back(ToSwarm::NotifyHandler { peer_id, handler, event: self.span });
        }
    }
}

impl NetworkBehaviour for Watch {
    type ConnectionHandler = Watcher;
    type ToSwarm = (PeerId, Support);

    fn poll(&mut self, _: &mut Context<'_>) -> Poll<ToSwarm<Self::ToSwarm, Duration>> {
        self.actions.pop_front().map_or(Poll::Pending, Poll::Ready)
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
    ) -> Result<Watcher, ConnectionDenied> {
        Ok(Watcher::new(self.protocol.clone()))
    }

    fn handle_established_outbound_connection(
        &mut self,
        _: ConnectionId,
        _: PeerId,
        _: &Multiaddr,
        _: Endpoint,
        _: PortUse,
    ) -> Result<Watcher, ConnectionDenied> {
        Ok(Watcher::new(self.protocol.clone()))
    }

    fn on_connection_handler_event(&mut self, peer: PeerId, _: ConnectionId, support: Support) {
        self.actions.push_back(ToSwarm::GenerateEvent((peer, support)));
    }
}

/// Speaks no protocol, and wants its connection until the last span that it was given is over.
#[derive(Debug)]
pub struct Watcher {
    protocol: StreamProtocol,
    hold: Option<Delay>,
    /// The peer's first list of protocols is whole, and later ones are changes to it.
    has_list: bool,
    news: Option<Support>,
}

impl Watcher {
    fn new(protocol: StreamProtocol) -> Self {
        Self { protocol, hold: None, has_list: false, news: None }
    }
}

impl ConnectionHandler for Watcher {
    type FromBehaviour = Duration;
    type ToBehaviour = Support;
    type InboundProtocol = DeniedUpgrade;
    type OutboundProtocol = DeniedUpgrade;
    type InboundOpenInfo = ();
    type OutboundOpenInfo = ();

    fn on_behaviour_event(&mut self, span: Duration) {
        self.hold = Some(Delay::new(span));
    }

    fn connection_keep_alive(&self) -> bool {
        self.hold.is_some()
    }

    fn poll(
        &mut self,
        cx: &mut Context<'_>,
    ) -> Poll<ConnectionHandlerEvent<DeniedUpgrade, (), Support>> {
        self.hold.take_if(|delay| delay.poll_unpin(cx).is_ready());
        self.news
            .take()
            .map(ConnectionHandlerEvent::NotifyBehaviour)
            .map_or(Poll::Pending, Poll::Ready)
    }

    fn listen_protocol(&self) -> SubstreamProtocol<DeniedUpgrade> {
        SubstreamProtocol::new(DeniedUpgrade, ())
    }

    fn on_connection_event(&mut self, event: ConnectionEvent<DeniedUpgrade, DeniedUpgrade>) {
        let ConnectionEvent::RemoteProtocolsChange(change) = event else { return };
        let is_ours = |protocol: &StreamProtocol| *protocol == self.protocol;
        let news = match change {
            ProtocolsChange::Added(mut added) => match added.any(is_ours) {
                true => Some(Support::Speaks),
                false => (!self.has_list).then_some(Support::Lacks),
            },
            ProtocolsChange::Removed(mut removed) => removed.any(is_ours).then_some(Support::Lacks),
        };
        (self.news, self.has_list) = (news.or(self.news), true);
    }
}

#[cfg(test)]
mod tests {
    use std::future::poll_fn;

    use super::*;

    #[test]
    fn a_connection_is_let_go_when_its_span_is_over() {
        let mut hold = Watcher::new(StreamProtocol::new("/any"));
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
