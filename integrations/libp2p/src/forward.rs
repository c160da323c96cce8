//! The part of `NetworkBehaviour` that a wrapper only hands on.

/// Implements the calls that go unchanged to the field `parts`.
macro_rules! forward_to_parts {
    () => {
        fn handle_pending_inbound_connection(
            &mut self,
            connection: libp2p_swarm::ConnectionId,
            local: &libp2p_core::Multiaddr,
            remote: &libp2p_core::Multiaddr,
        ) -> Result<(), libp2p_swarm::ConnectionDenied> {
            self.parts.handle_pending_inbound_connection(connection, local, remote)
        }

        fn handle_established_inbound_connection(
            &mut self,
            connection: libp2p_swarm::ConnectionId,
            peer: libp2p_identity::PeerId,
            local: &libp2p_core::Multiaddr,
            remote: &libp2p_core::Multiaddr,
        ) -> Result<Self::ConnectionHandler, libp2p_swarm::ConnectionDenied> {
            self.parts.handle_established_inbound_connection(connection, peer, local, remote)
        }

        fn handle_established_outbound_connection(
            &mut self,
            connection: libp2p_swarm::ConnectionId,
            peer: libp2p_identity::PeerId,
            address: &libp2p_core::Multiaddr,
            role: libp2p_core::Endpoint,
            port: libp2p_core::transport::PortUse,
        ) -> Result<Self::ConnectionHandler, libp2p_swarm::ConnectionDenied> {
            self.parts.handle_established_outbound_connection(connection, peer, address, role, port)
        }

        fn on_connection_handler_event(
            &mut self,
            peer: libp2p_identity::PeerId,
            connection: libp2p_swarm::ConnectionId,
            event: libp2p_swarm::THandlerOutEvent<Self>,
        ) {
            self.parts.on_connection_handler_event(peer, connection, event);
        }
    };
}

pub(crate) use forward_to_parts;
