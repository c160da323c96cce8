//! A few swarms that one task drives, with routes laid by hand. Their Kademlia finds nothing, so
//! all that they learn comes by CUP.

use std::future::poll_fn;
use std::ops::{Index, IndexMut};
use std::task::{Context, Poll};
use std::time::Duration;

use futures::StreamExt;
use libp2p::core::Endpoint;
use libp2p::core::transport::MemoryTransport;
use libp2p::core::upgrade::Version;
use libp2p::identity::Keypair;
use libp2p::kad::{self, KBucketKey, Mode, RecordKey, store::MemoryStore};
use libp2p::multiaddr::Protocol;
use libp2p::swarm::{self, ConnectionId, NetworkBehaviour, SwarmEvent};
use libp2p::{Multiaddr, PeerId, Swarm, Transport, noise, yamux};
use max_cap_libp2p::{Behaviour, Config, Event, Pick, Rate, RequestId, Unserved};

use crate::seeded;

/// A wait fails after this long. It is below the default lifetime's first refresh, so no refresh
/// can stand in for the behaviour under test.
const PATIENCE: Duration = Duration::from_secs(120);

pub(crate) type MaxCap = Behaviour<MemoryStore>;

pub(crate) fn key() -> RecordKey {
    RecordKey::new(b"song.ogg")
}

/// Only a refused dial or stream counts as a lost neighbour, however slow the machine is.
pub(crate) fn config() -> Config {
    let mut config = Config::default();
    config.neighbour_timeout = PATIENCE;
    config
}

/// Identities in order of their distance from [`key`]: the first is its authority.
pub(crate) fn identities<const N: usize>() -> [Keypair; N] {
    let mut all = std::array::from_fn(|_| seeded::identity());
    all.sort_by_key(|one| KBucketKey::from(id_of(one)).distance(&KBucketKey::from(key())));
    all
}

pub(crate) fn id_of(identity: &Keypair) -> PeerId {
    identity.public().to_peer_id()
}

/// A Kademlia that knows only whom a test introduces: with a protocol name of its own, it can
/// learn of nobody.
pub(crate) fn max_cap(identity: &Keypair, config: Config) -> Result<MaxCap, max_cap_libp2p::Error> {
    let id = id_of(identity);
    let protocol = libp2p::StreamProtocol::try_from_owned(format!("/kad/{id}")).unwrap();
    let settings = kad::Config::new(protocol);
    let mut kademlia = kad::Behaviour::with_config(id, MemoryStore::new(id), settings);
    kademlia.set_mode(Some(Mode::Server));
    Behaviour::new(kademlia, identity, config)
}

/// A swarm that listens at a new address.
pub(crate) fn listening<B: NetworkBehaviour>(
    identity: &Keypair,
    behaviour: B,
    idle_timeout: Duration,
) -> (Swarm<B>, Multiaddr) {
    let transport = MemoryTransport::default()
        .upgrade(Version::V1)
        .authenticate(noise::Config::new(identity).unwrap())
        .multiplex(yamux::Config::default())
        .boxed();
    let config = swarm::Config::with_tokio_executor().with_idle_connection_timeout(idle_timeout);
    let mut swarm = Swarm::new(transport, behaviour, id_of(identity), config);
    let address = Multiaddr::from(Protocol::Memory(rand::random_range(1..=u64::MAX)));
    swarm.listen_on(address.clone()).unwrap();
    (swarm, address)
}

struct Member {
    swarm: Swarm<MaxCap>,
    address: Multiaddr,
    events: Vec<Event>,
}

/// Indexed by a peer's id, it gives that peer's behaviour.
pub(crate) struct Network {
    members: Vec<Member>,
    pub(crate) config: Config,
    pub(crate) idle_timeout: Duration,
}

impl Network {
    pub(crate) fn new() -> Self {
        Self { members: Vec::new(), config: config(), idle_timeout: PATIENCE }
    }

    /// Starts a peer whose routing table lists `known`.
    pub(crate) fn start(&mut self, identity: &Keypair, known: &[PeerId]) -> PeerId {
        let behaviour = max_cap(identity, self.config.clone()).unwrap();
        let (swarm, address) = listening(identity, behaviour, self.idle_timeout);
        self.members.push(Member { swarm, address, events: Vec::new() });
        known.iter().for_each(|&other| self.introduce(id_of(identity), other));
        id_of(identity)
    }

    /// Starts a line of peers, each of which knows only the one that is next nearer to the key.
    pub(crate) fn line<const N: usize>(&mut self) -> [PeerId; N] {
        let mut nearer = None;
        identities().map(|identity| {
            let peer = self.start(&identity, nearer.as_slice());
            *nearer.insert(peer)
        })
    }

    pub(crate) fn introduce(&mut self, peer: PeerId, other: PeerId) {
        let address = self.address(other);
        self[peer].kademlia_mut().add_address(&other, address);
    }

    pub(crate) fn kill(&mut self, peer: PeerId) {
        self.members.remove(self.place(peer));
    }

    pub(crate) fn address(&self, peer: PeerId) -> Multiaddr {
        self.members[self.place(peer)].address.clone()
    }

    pub(crate) fn swarm(&mut self, peer: PeerId) -> &mut Swarm<MaxCap> {
        &mut self.member(peer).swarm
    }

    pub(crate) fn provide(&mut self, peer: PeerId, per_second: u32) {
        self[peer].provide(key(), Rate::per_second(per_second)).unwrap();
    }

    /// Where `peer` would dial `other`.
    pub(crate) fn addresses(&mut self, peer: PeerId, other: PeerId) -> Vec<Multiaddr> {
        let (connection, role) = (ConnectionId::new_unchecked(0), Endpoint::Dialer);
        self[peer].handle_pending_outbound_connection(connection, Some(other), &[], role).unwrap()
    }

    /// Whether the contracts that `peer` holds are exactly those `expected`.
    pub(crate) fn holds(&mut self, peer: PeerId, expected: &[(PeerId, u32)]) -> bool {
        let held = self[peer].contracts(&key());
        let is_held = |&(replica, per_second): &(PeerId, u32)| {
            held.iter().any(|(p, c)| (*p, c.capacity()) == (replica, Rate::per_second(per_second)))
        };
        held.len() == expected.len() && expected.iter().all(is_held)
    }

    /// Runs the network until `work` is done.
    pub(crate) async fn during<T>(&mut self, work: impl Future<Output = T>) -> T {
        let mut work = std::pin::pin!(work);
        self.drive(|_, cx| work.as_mut().poll(cx)).await
    }

    pub(crate) async fn until(&mut self, mut holds: impl FnMut(&mut Self) -> bool) {
        self.drive(|net, _| if holds(net) { Poll::Ready(()) } else { Poll::Pending }).await;
    }

    /// Has `peer` ask once, and then waits for what is `expected` to reach it.
    pub(crate) async fn learn(&mut self, peer: PeerId, expected: &[(PeerId, u32)]) {
        self[peer].request(key());
        self.until(|net| net.holds(peer, expected)).await;
    }

    pub(crate) async fn pick(&mut self, peer: PeerId) -> Result<Pick, Unserved> {
        let id = self[peer].request(key());
        self.answer(peer, id).await
    }

    pub(crate) async fn answer(&mut self, peer: PeerId, to: RequestId) -> Result<Pick, Unserved> {
        let is_answer = |event: &Event| match event {
            Event::Picked(pick) => pick.id() == to,
            Event::Unserved { id, .. } => *id == to,
            _ => false,
        };
        match self.event(peer, is_answer).await {
            Event::Picked(pick) => Ok(pick),
            Event::Unserved { reason, .. } => Err(reason),
            other => unreachable!("{other:?}"),
        }
    }

    pub(crate) async fn event(&mut self, peer: PeerId, wanted: impl Fn(&Event) -> bool) -> Event {
        let take = |net: &mut Self| net.member(peer).events.extract_if(.., |e| wanted(e)).next();
        self.drive(|net, _| take(net).map_or(Poll::Pending, Poll::Ready)).await
    }

    async fn drive<T>(&mut self, mut done: impl FnMut(&mut Self, &mut Context) -> Poll<T>) -> T {
        // Some conditions come true with no event, as when a contract ends.
        let mut ticks = tokio::time::interval(Duration::from_millis(50));
        let running = poll_fn(|cx| {
            while ticks.poll_tick(cx).is_ready() {}
            for Member { swarm, events, .. } in &mut self.members {
                while let Poll::Ready(Some(event)) = swarm.poll_next_unpin(cx) {
                    if let SwarmEvent::Behaviour(event) = event {
                        events.push(event);
                    }
                }
            }
            done(self, cx)
        });
        tokio::time::timeout(PATIENCE, running).await.expect("the condition never held")
    }

    fn member(&mut self, peer: PeerId) -> &mut Member {
        let place = self.place(peer);
        &mut self.members[place]
    }

    fn place(&self, peer: PeerId) -> usize {
        self.members.iter().position(|m| *m.swarm.local_peer_id() == peer).expect("a live member")
    }
}

impl Index<PeerId> for Network {
    type Output = MaxCap;

    fn index(&self, peer: PeerId) -> &MaxCap {
        self.members[self.place(peer)].swarm.behaviour()
    }
}

impl IndexMut<PeerId> for Network {
    fn index_mut(&mut self, peer: PeerId) -> &mut MaxCap {
        self.swarm(peer).behaviour_mut()
    }
}
