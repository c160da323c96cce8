//! A stranger that publishes a contract in another peer's name.

use std::time::SystemTime;

use futures::StreamExt;
use libp2p::identity::Keypair;
use libp2p::request_response::{self, Event, ProtocolSupport};
use libp2p::swarm::SwarmEvent;
use libp2p::{Multiaddr, PeerId, SwarmBuilder, noise, yamux};
use max_cap::Version;

use crate::peer::Result;
use crate::raw::{LIFE, Message, Raw, Terms, batch, contract, digest};
use crate::setup::key;

/// Sends `target` a contract of capacity zero for `victim`, and one for itself, which shows that
/// the two are well formed. Returns its own id when they have been read.
pub(crate) async fn publish(victim: PeerId, target: PeerId, address: Multiaddr) -> Result<PeerId> {
    let identity = Keypair::generate_ed25519();
    let (own, key) = (identity.public().to_peer_id(), key());
    let publications = [victim, own].map(|replica| {
        let (version, change) = (Version::new(u32::MAX, 0), contract(0, LIFE));
        let (end, address) = (SystemTime::now() + LIFE, Multiaddr::empty());
        let terms = Terms { key: key.clone(), replica, version, change, end, address };
        Message::Publish { key: digest(&key), update: terms.signed_by(&identity) }
    });

    let protocols = [("/max-cap/cup/1", ProtocolSupport::Outbound)];
    let mut swarm = SwarmBuilder::with_existing_identity(identity)
        .with_tokio()
        .with_tcp(Default::default(), noise::Config::new, yamux::Config::default)?
        .with_behaviour(|_| request_response::Behaviour::<Raw>::new(protocols, Default::default()))?
        .build();
    swarm.behaviour_mut().send_request_with_addresses(&target, batch(publications), vec![address]);
    loop {
        match swarm.select_next_some().await {
            SwarmEvent::Behaviour(Event::Message { .. }) => return Ok(own),
            SwarmEvent::Behaviour(Event::OutboundFailure { error, .. }) => return Err(error.into()),
            _ => {}
        }
    }
}
