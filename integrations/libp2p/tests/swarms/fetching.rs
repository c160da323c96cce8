//! A `Fetcher` on real sockets of the loopback interface: TCP, QUIC, and a circuit relay.

use std::future::poll_fn;
use std::task::Poll;
use std::time::Duration;

use futures::StreamExt;
use libp2p::kad::{self, Mode, RecordKey, store::MemoryStore};
use libp2p::multiaddr::Protocol;
use libp2p::request_response::{ProtocolSupport, cbor};
use libp2p::swarm::{NetworkBehaviour, SwarmEvent};
use libp2p::{
    Multiaddr, PeerId, StreamProtocol, Swarm, SwarmBuilder, identify, noise, relay, yamux,
};
use max_cap_libp2p::{
    Behaviour, Config, Event, FetchEvent, Fetcher, Outcome, Pick, Rate, Unserved,
};

use crate::network::key;
use crate::seeded;

const TCP: &str = "/ip4/127.0.0.1/tcp/0";
const QUIC: &str = "/ip4/127.0.0.1/udp/0/quic-v1";

/// A response is the outcome that it stands for.
type Verdict = u8;
const GOOD: Verdict = 0;
const BUSY: Verdict = 1;
const WRONG: Verdict = 2;

#[derive(NetworkBehaviour)]
struct App {
    files: Fetcher<MemoryStore, cbor::codec::Codec<(), Verdict>>,
    identify: identify::Behaviour,
    relay: relay::Behaviour,
    relayed: relay::client::Behaviour,
}

struct Member {
    swarm: Swarm<App>,
    answer: Verdict,
    published: usize,
    ends: Vec<Result<Pick, Unserved>>,
}

#[derive(Default)]
struct Net(Vec<Member>);

impl Net {
    /// The first peer is the only server, and the relay.
    async fn start(&mut self, listen: Option<Multiaddr>, answer: Verdict) -> usize {
        let mut swarm = SwarmBuilder::with_existing_identity(seeded::identity())
            .with_tokio()
            .with_tcp(Default::default(), noise::Config::new, yamux::Config::default)
            .unwrap()
            .with_quic()
            .with_relay_client(noise::Config::new, yamux::Config::default)
            .unwrap()
            .with_behaviour(|identity, relayed| {
                let id = identity.public().to_peer_id();
                let mut kademlia = kad::Behaviour::new(id, MemoryStore::new(id));
                kademlia.set_mode(Some(if self.0.is_empty() {
                    Mode::Server
                } else {
                    Mode::Client
                }));
                let max_cap = Behaviour::new(kademlia, identity, Config::default()).unwrap();
                let protocols = [(StreamProtocol::new("/files/1"), ProtocolSupport::Full)];
                let protocol = cbor::Behaviour::new(protocols, Default::default());
                let judge = |_: &_, &verdict: &Verdict| {
                    [Outcome::Success, Outcome::Busy, Outcome::Failure][usize::from(verdict)]
                };
                App {
                    files: Fetcher::new(max_cap, protocol, judge),
                    identify: identify::Behaviour::new(identify::Config::new(
                        "/test/1".into(),
                        identity.public(),
                    )),
                    relay: relay::Behaviour::new(id, Default::default()),
                    relayed,
                }
            })
            .unwrap()
            .build();
        let listens = listen.map(|address| swarm.listen_on(address).unwrap()).is_some();
        self.0.push(Member { swarm, answer, published: 0, ends: Vec::new() });
        let new = self.0.len() - 1;
        self.until(|net| !listens || net.0[new].swarm.listeners().next().is_some()).await;
        let (server, address) = (self.id(0), self.server_address());
        match new {
            0 => self.0[0].swarm.add_external_address(address),
            _ => _ = self.max_cap(new).kademlia_mut().add_address(&server, address),
        }
        new
    }

    async fn provider(&mut self, listen: Multiaddr, per_second: u32, answer: Verdict) -> usize {
        let new = self.start(Some(listen), answer).await;
        self.max_cap(new).provide(key(), Rate::per_second(per_second)).unwrap();
        self.until(|net| net.0[new].published > 0).await;
        new
    }

    fn id(&self, member: usize) -> PeerId {
        *self.0[member].swarm.local_peer_id()
    }

    fn server_address(&self) -> Multiaddr {
        self.0[0].swarm.listeners().next().unwrap().clone()
    }

    fn max_cap(&mut self, member: usize) -> &mut Behaviour<MemoryStore> {
        self.0[member].swarm.behaviour_mut().files.max_cap_mut()
    }

    async fn fetch(&mut self, member: usize) -> Result<Pick, Unserved> {
        self.fetch_key(member, key()).await
    }

    async fn fetch_key(&mut self, member: usize, key: RecordKey) -> Result<Pick, Unserved> {
        self.0[member].swarm.behaviour_mut().files.fetch(key, ());
        self.until(|net| !net.0[member].ends.is_empty()).await;
        self.0[member].ends.remove(0)
    }

    async fn until(&mut self, mut holds: impl FnMut(&mut Self) -> bool) {
        let running = poll_fn(|cx| {
            for member in &mut self.0 {
                while let Poll::Ready(Some(event)) = member.swarm.poll_next_unpin(cx) {
                    let SwarmEvent::Behaviour(AppEvent::Files(event)) = event else { continue };
                    match event {
                        FetchEvent::Request { channel, .. } => {
                            let protocol = member.swarm.behaviour_mut().files.protocol_mut();
                            _ = protocol.send_response(channel, member.answer);
                        }
                        FetchEvent::Fetched { pick, .. } => member.ends.push(Ok(pick)),
                        FetchEvent::Unserved { reason, .. } => member.ends.push(Err(reason)),
                        FetchEvent::MaxCap(Event::Published { .. }) => member.published += 1,
                        _ => {}
                    }
                }
            }
            if holds(self) { Poll::Ready(()) } else { Poll::Pending }
        });
        tokio::time::timeout(Duration::from_secs(120), running)
            .await
            .expect("the condition never held");
    }
}

async fn with_server(listen: &str) -> (Net, Multiaddr) {
    let (mut net, address) = (Net::default(), listen.parse::<Multiaddr>().unwrap());
    net.start(Some(address.clone()), WRONG).await;
    (net, address)
}

#[tokio::test]
async fn a_fetch_goes_past_wrong_busy_and_dead_replicas_over_tcp_and_quic() {
    for transport in [TCP, QUIC] {
        let (mut net, listen) = with_server(transport).await;
        let good = net.provider(listen.clone(), 1, GOOD).await;
        for answer in [WRONG, BUSY, GOOD] {
            net.provider(listen.clone(), 4_000_000_000, answer).await;
        }
        net.0.pop();
        let requester = net.start(None, WRONG).await;
        let pick = net.fetch(requester).await.unwrap();
        assert_eq!((pick.replica(), pick.tried().len()), (net.id(good), 3));
    }
}

#[tokio::test]
async fn outcomes_are_reported_so_a_wrong_replica_is_soon_left_out() {
    let (mut net, listen) = with_server(TCP).await;
    net.provider(listen.clone(), 1, GOOD).await;
    net.provider(listen, 1_000, WRONG).await;
    let (requester, mut retries) = (net.start(None, WRONG).await, 0);
    for _ in 0..100 {
        retries += net.fetch(requester).await.unwrap().tried().len();
    }
    assert!((5..20).contains(&retries), "{retries}");
}

#[tokio::test]
async fn busy_replicas_are_retried_only_within_the_budget() {
    let (mut net, listen) = with_server(TCP).await;
    for _ in 0..2 {
        net.provider(listen.clone(), 10, BUSY).await;
    }
    let requester = net.start(None, WRONG).await;
    let mut reasons = Vec::new();
    for _ in 0..110 {
        reasons.push(net.fetch(requester).await.unwrap_err());
    }
    // Half of 200 tokens, and each retry that is refused takes one.
    assert_eq!(reasons[..99], [Unserved::Exhausted; 99]);
    assert_eq!(reasons[99..], [Unserved::Busy; 11]);
}

#[tokio::test]
async fn no_fetch_ends_as_busy_while_another_provider_is_idle() {
    let (mut net, listen) = with_server(TCP).await;
    for answer in [BUSY, GOOD] {
        net.provider(listen.clone(), 20, answer).await;
    }
    let (requester, mut refusals) = (net.start(None, WRONG).await, 0);
    for _ in 0..600 {
        let pick = net.fetch(requester).await.unwrap();
        refusals += pick.tried().len();
        // It serves one after every ten refusals, so it is never ejected.
        if pick.replica() == net.id(1) {
            net.0[1].answer = BUSY;
        } else if !pick.tried().is_empty() && refusals % 10 == 0 {
            net.0[1].answer = GOOD;
        }
    }
    assert!(refusals > 150, "{refusals}");
}

#[tokio::test]
async fn a_provider_of_wrong_data_is_left_out_though_each_chunk_is_a_key() {
    let (mut net, listen) = with_server(TCP).await;
    let chunks: Vec<_> = (0..300_u16).map(|n| RecordKey::new(&n.to_be_bytes())).collect();
    for answer in [WRONG, GOOD] {
        let new = net.start(Some(listen.clone()), answer).await;
        for chunk in &chunks {
            net.max_cap(new).provide(chunk.clone(), Rate::per_second(100)).unwrap();
        }
        net.until(|net| net.0[new].published == chunks.len()).await;
    }
    let (requester, mut wrong) = (net.start(None, WRONG).await, 0);
    for chunk in chunks {
        wrong += net.fetch_key(requester, chunk).await.unwrap().tried().len();
    }
    assert!((5..15).contains(&wrong), "{wrong}");
}

#[tokio::test]
async fn a_requester_and_a_provider_that_are_both_behind_a_relay_find_each_other() {
    let (mut net, _) = with_server(TCP).await;
    let circuit = net.server_address().with(Protocol::P2p(net.id(0))).with(Protocol::P2pCircuit);
    let provider = net.provider(circuit.clone(), 10, GOOD).await;
    let requester = net.start(Some(circuit), WRONG).await;
    assert_eq!(net.fetch(requester).await.unwrap().replica(), net.id(provider));
    net.max_cap(provider).withdraw(&key());
    net.until(|net| net.max_cap(requester).contracts(&key()).is_empty()).await;
}
