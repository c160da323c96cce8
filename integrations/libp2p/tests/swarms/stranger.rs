//! A peer that sends whatever bytes it is given.

use futures::StreamExt;
use libp2p::identity::Keypair;
use libp2p::request_response::{self, Event, ProtocolSupport};
use libp2p::swarm::SwarmEvent;
use libp2p::{Multiaddr, PeerId, Swarm};

use crate::network::{Network, id_of, listening};
use crate::raw::{LIFE, Raw};

pub(crate) struct Stranger {
    swarm: Swarm<request_response::Behaviour<Raw>>,
    pub(crate) id: PeerId,
    pub(crate) address: Multiaddr,
}

impl Stranger {
    pub(crate) fn new(identity: &Keypair) -> Self {
        let protocols = [("/max-cap/cup/1", ProtocolSupport::Full)];
        let config = request_response::Config::default().with_request_timeout(LIFE);
        let behaviour = request_response::Behaviour::new(protocols, config);
        let (swarm, address) = listening(identity, behaviour, LIFE);
        Self { swarm, id: id_of(identity), address }
    }

    /// Returns when the exchange is over, with or without a receipt.
    pub(crate) async fn send(&mut self, net: &mut Network, to: PeerId, bytes: Vec<u8>) {
        self.begin(net, to, bytes);
        net.during(self.finish()).await;
    }

    pub(crate) fn begin(&mut self, net: &Network, to: PeerId, bytes: Vec<u8>) {
        self.swarm.behaviour_mut().send_request_with_addresses(&to, bytes, vec![net.address(to)]);
    }

    /// Runs until an exchange is over. Meanwhile it gives receipts.
    pub(crate) async fn finish(&mut self) {
        loop {
            match self.swarm.select_next_some().await {
                SwarmEvent::Behaviour(Event::Message { message, .. }) => match message {
                    request_response::Message::Request { channel, .. } => {
                        _ = self.swarm.behaviour_mut().send_response(channel, vec![1]);
                    }
                    request_response::Message::Response { .. } => break,
                },
                SwarmEvent::Behaviour(Event::OutboundFailure { .. }) => break,
                _ => {}
            }
        }
    }
}
