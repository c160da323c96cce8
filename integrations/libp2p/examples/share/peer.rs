//! A file-sharing peer: an ordinary libp2p application with the behaviour dropped in.

use std::collections::HashMap;
use std::error::Error;
use std::time::Duration;

use futures::StreamExt;
use libp2p::identity::Keypair;
use libp2p::kad::{self, RecordKey, store::MemoryStore};
use libp2p::multiaddr::Protocol;
use libp2p::request_response::{self, Message, OutboundRequestId, ProtocolSupport, cbor};
use libp2p::swarm::{NetworkBehaviour, SwarmEvent};
use libp2p::{Multiaddr, PeerId, StreamProtocol, Swarm, SwarmBuilder};
use libp2p::{identify, noise, tcp, yamux};
use max_cap_libp2p::{Event, Outcome, Pick, Rate, Refusal, Unserved};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

pub(crate) type Result<T = ()> = std::result::Result<T, Box<dyn Error>>;
pub(crate) type MaxCap = max_cap_libp2p::Behaviour<MemoryStore>;

pub(crate) const KADEMLIA: StreamProtocol = StreamProtocol::new("/max-cap-share/kad/1");
const FILES: StreamProtocol = StreamProtocol::new("/max-cap-share/file/1");

#[derive(Debug, Serialize, Deserialize)]
enum Reply {
    File(ByteBuf),
    Busy,
    Missing,
}

#[derive(NetworkBehaviour)]
struct Behaviour {
    max_cap: MaxCap,
    identify: identify::Behaviour,
    files: cbor::Behaviour<ByteBuf, Reply>,
}

/// Why a try brought no file.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Miss {
    Busy,
    Failed,
}

#[allow(clippy::large_enum_variant, reason = "nearly all news is of the large kind")]
pub(crate) enum News {
    /// Kademlia has finished a look round the network.
    Joined,
    /// A try is over, and its outcome has been reported. It has a pick unless the caller chose
    /// the replica.
    Tried {
        replica: PeerId,
        pick: Option<Pick>,
        file: std::result::Result<Vec<u8>, Miss>,
    },
    Unserved(Unserved),
}

pub(crate) struct Peer {
    swarm: Swarm<Behaviour>,
    files: HashMap<RecordKey, Vec<u8>>,
    picks: HashMap<OutboundRequestId, Pick>,
}

impl Peer {
    pub(crate) fn new(
        identity: Keypair,
        kademlia: kad::Config,
        config: max_cap_libp2p::Config,
    ) -> Result<Self> {
        let id = identity.public().to_peer_id();
        let kademlia = kad::Behaviour::with_config(id, MemoryStore::new(id), kademlia);
        let behaviour = Behaviour {
            max_cap: MaxCap::new(kademlia, &identity, config)?,
            identify: identify::Behaviour::new(identify::Config::new(
                "/max-cap-share/1".into(),
                identity.public(),
            )),
            files: cbor::Behaviour::new([(FILES, ProtocolSupport::Full)], Default::default()),
        };
        let swarm = SwarmBuilder::with_existing_identity(identity)
            .with_tokio()
            .with_tcp(tcp::Config::default(), noise::Config::new, yamux::Config::default)?
            .with_behaviour(|_| behaviour)?
            .with_swarm_config(|c| c.with_idle_connection_timeout(Duration::from_secs(120)))
            .build();
        Ok(Self { swarm, files: HashMap::new(), picks: HashMap::new() })
    }

    pub(crate) fn max_cap(&mut self) -> &mut MaxCap {
        &mut self.swarm.behaviour_mut().max_cap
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
                return Ok(address.with(Protocol::P2p(self.id())));
            }
        }
    }

    /// [`News::Joined`] follows.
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
        self.files.insert(key, file);
        Ok(())
    }

    /// Asks one replica for a file. [`News::Tried`] follows.
    pub(crate) fn fetch(&mut self, replica: PeerId, key: &RecordKey) -> OutboundRequestId {
        self.swarm.behaviour_mut().files.send_request(&replica, key.to_vec().into())
    }

    /// Runs the peer until there is news. Cancelling it loses nothing.
    pub(crate) async fn next(&mut self) -> News {
        loop {
            let SwarmEvent::Behaviour(event) = self.swarm.select_next_some().await else {
                continue;
            };
            let news = match event {
                BehaviourEvent::MaxCap(event) => self.on_max_cap(event),
                BehaviourEvent::Identify(event) => self.on_identify(event),
                BehaviourEvent::Files(event) => self.on_files(event),
            };
            if let Some(news) = news {
                return news;
            }
        }
    }

    fn id(&self) -> PeerId {
        *self.swarm.local_peer_id()
    }

    fn on_max_cap(&mut self, event: Event) -> Option<News> {
        match event {
            Event::Picked(pick) => {
                let request = self.fetch(pick.replica(), pick.key());
                self.picks.insert(request, pick);
            }
            Event::Unserved { reason, .. } => return Some(News::Unserved(reason)),
            Event::Unpublished { error, .. } => eprintln!("a contract was not published: {error}"),
            Event::Kademlia(kad::Event::OutboundQueryProgressed { step, .. }) if step.last => {
                return Some(News::Joined);
            }
            _ => {}
        }
        None
    }

    /// Kademlia learns only from Identify where a peer that dialled us listens.
    fn on_identify(&mut self, event: identify::Event) -> Option<News> {
        if let identify::Event::Received { peer_id, info, .. } = event
            && info.protocols.contains(&KADEMLIA)
        {
            for address in info.listen_addrs {
                self.max_cap().kademlia_mut().add_address(&peer_id, address);
            }
        }
        None
    }

    fn on_files(&mut self, event: request_response::Event<ByteBuf, Reply>) -> Option<News> {
        match event {
            request_response::Event::Message { peer, message, .. } => match message {
                Message::Request { request, channel, .. } => {
                    let reply = self.serve(&RecordKey::new(&request));
                    _ = self.swarm.behaviour_mut().files.send_response(channel, reply);
                    None
                }
                Message::Response { request_id, response } => {
                    Some(self.conclude(request_id, peer, response))
                }
            },
            request_response::Event::OutboundFailure { peer, request_id, .. } => {
                Some(self.conclude(request_id, peer, Reply::Missing))
            }
            _ => None,
        }
    }

    fn serve(&mut self, key: &RecordKey) -> Reply {
        match self.max_cap().admit(key) {
            Ok(()) => Reply::File(self.files[key].clone().into()),
            Err(Refusal::Busy(_)) => Reply::Busy,
            Err(_) => Reply::Missing,
        }
    }

    fn conclude(&mut self, request: OutboundRequestId, replica: PeerId, reply: Reply) -> News {
        let (outcome, file) = match reply {
            Reply::File(file) => (Outcome::Success, Ok(file.into_vec())),
            Reply::Busy => (Outcome::Busy, Err(Miss::Busy)),
            Reply::Missing => (Outcome::Failure, Err(Miss::Failed)),
        };
        let pick = self.picks.remove(&request);
        if let Some(pick) = &pick {
            self.max_cap().report(pick, outcome);
        }
        News::Tried { replica, pick, file }
    }
}

fn root_cause<'a>(error: &'a (dyn Error + 'static)) -> &'a (dyn Error + 'static) {
    error.source().map_or(error, root_cause)
}
