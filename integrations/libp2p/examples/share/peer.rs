//! A file-sharing peer: an ordinary libp2p application with the behaviour dropped in.

use std::collections::HashMap;
use std::error::Error;

use futures::StreamExt;
use libp2p::identity::Keypair;
use libp2p::kad::{self, RecordKey, store::MemoryStore};
use libp2p::multiaddr::Protocol;
use libp2p::request_response::{ProtocolSupport, cbor};
use libp2p::swarm::{NetworkBehaviour, SwarmEvent};
use libp2p::{Multiaddr, StreamProtocol, Swarm, SwarmBuilder};
use libp2p::{identify, noise, tcp, yamux};
use max_cap_libp2p::{FetchEvent, Fetcher, Outcome, Rate, Refusal};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

pub(crate) type Result<T = ()> = std::result::Result<T, Box<dyn Error>>;
pub(crate) type MaxCap = max_cap_libp2p::Behaviour<MemoryStore>;

pub(crate) type Files = Fetcher<MemoryStore, cbor::codec::Codec<ByteBuf, Reply>>;
pub(crate) type News = FetchEvent<ByteBuf, Reply>;

pub(crate) const KADEMLIA: StreamProtocol = StreamProtocol::new("/max-cap-share/kad/1");
const FILES: StreamProtocol = StreamProtocol::new("/max-cap-share/file/1");

#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Reply {
    File(ByteBuf),
    Busy,
    Missing,
}

pub(crate) fn judge(_: &RecordKey, reply: &Reply) -> Outcome {
    match reply {
        Reply::File(_) => Outcome::Success,
        Reply::Busy => Outcome::Busy,
        Reply::Missing => Outcome::Failure,
    }
}

#[derive(NetworkBehaviour)]
pub(crate) struct Behaviour {
    files: Files,
    identify: identify::Behaviour,
}

pub(crate) struct Peer {
    pub(crate) swarm: Swarm<Behaviour>,
    contents: HashMap<RecordKey, Vec<u8>>,
}

impl Peer {
    pub(crate) fn new(
        identity: Keypair,
        kademlia: kad::Config,
        config: max_cap_libp2p::Config,
    ) -> Result<Self> {
        let id = identity.public().to_peer_id();
        let kademlia = kad::Behaviour::with_config(id, MemoryStore::new(id), kademlia);
        let protocol = cbor::Behaviour::new([(FILES, ProtocolSupport::Full)], Default::default());
        let behaviour = Behaviour {
            files: Fetcher::new(MaxCap::new(kademlia, &identity, config)?, protocol, judge),
            identify: identify::Behaviour::new(identify::Config::new(
                "/max-cap-share/1".into(),
                identity.public(),
            )),
        };
        let swarm = SwarmBuilder::with_existing_identity(identity)
            .with_tokio()
            .with_tcp(tcp::Config::default(), noise::Config::new, yamux::Config::default)?
            .with_behaviour(|_| behaviour)?
            .build();
        Ok(Self { swarm, contents: HashMap::new() })
    }

    pub(crate) fn max_cap(&mut self) -> &mut MaxCap {
        self.files().max_cap_mut()
    }

    pub(crate) fn files(&mut self) -> &mut Files {
        &mut self.swarm.behaviour_mut().files
    }

    /// Becomes a Kademlia server, and returns an address that others can [join](Self::join).
    pub(crate) async fn listen(&mut self, address: Multiaddr) -> Result<Multiaddr> {
        self.max_cap().kademlia_mut().set_mode(Some(kad::Mode::Server));
        if let Err(error) = self.swarm.listen_on(address.clone()) {
            // The system's error is the source, and the wrapper prints nothing.
            return Err(format!("cannot listen at {address}: {}", root_cause(&error)).into());
        }
        loop {
            if let SwarmEvent::NewListenAddr { address, .. } = self.swarm.select_next_some().await {
                return Ok(address.with(Protocol::P2p(*self.swarm.local_peer_id())));
            }
        }
    }

    pub(crate) fn join(&mut self, address: Multiaddr) -> Result {
        let Some(Protocol::P2p(peer)) = address.iter().last() else {
            return Err(format!("{address} does not end in /p2p/ and a peer id").into());
        };
        let kademlia = self.max_cap().kademlia_mut();
        kademlia.add_address(&peer, address);
        kademlia.bootstrap()?;
        Ok(())
    }

    pub(crate) fn provide(&mut self, key: RecordKey, file: Vec<u8>, capacity: Rate) -> Result {
        self.max_cap().provide(key.clone(), capacity)?;
        self.contents.insert(key, file);
        Ok(())
    }

    /// Serves other peers until there is news. Cancelling it loses nothing.
    pub(crate) async fn next(&mut self) -> News {
        loop {
            match self.swarm.select_next_some().await {
                SwarmEvent::Behaviour(BehaviourEvent::Files(News::Request {
                    request,
                    channel,
                    ..
                })) => {
                    let reply = self.serve(&RecordKey::new(&request));
                    _ = self.files().protocol_mut().send_response(channel, reply);
                }
                SwarmEvent::Behaviour(BehaviourEvent::Files(news)) => return news,
                SwarmEvent::Behaviour(BehaviourEvent::Identify(event)) => self.on_identify(event),
                _ => {}
            }
        }
    }

    fn serve(&mut self, key: &RecordKey) -> Reply {
        match self.max_cap().admit(key) {
            Ok(()) => Reply::File(self.contents[key].clone().into()),
            Err(Refusal::Busy(_)) => Reply::Busy,
            Err(_) => Reply::Missing,
        }
    }

    /// Kademlia learns only from Identify where a peer that dialled us listens.
    fn on_identify(&mut self, event: identify::Event) {
        if let identify::Event::Received { peer_id, info, .. } = event
            && info.protocols.contains(&KADEMLIA)
        {
            for address in info.listen_addrs {
                self.max_cap().kademlia_mut().add_address(&peer_id, address);
            }
        }
    }
}

fn root_cause<'a>(error: &'a (dyn Error + 'static)) -> &'a (dyn Error + 'static) {
    error.source().map_or(error, root_cause)
}
