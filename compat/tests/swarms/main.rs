//! libp2p peers of the first release among today's, each with its defaults.

use std::future::poll_fn;
use std::task::Poll;
use std::time::Duration;

use futures::StreamExt;
use libp2p::core::{transport::MemoryTransport, upgrade::Version};
use libp2p::identity::Keypair;
use libp2p::kad::{self, KBucketKey, RecordKey, store::MemoryStore};
use libp2p::swarm::behaviour::toggle::Toggle;
use libp2p::swarm::{self, NetworkBehaviour, SwarmEvent};
use libp2p::{Multiaddr, PeerId, Swarm, Transport, plaintext, yamux};

#[derive(NetworkBehaviour)]
struct App {
    old: Toggle<released_libp2p::Behaviour<MemoryStore>>,
    new: Toggle<max_cap_libp2p::Behaviour<MemoryStore>>,
}

/// Runs the same lines on whichever release the peer has, with `$crate_` naming that crate.
macro_rules! on {
    ($peer:expr, |$behaviour:ident, $crate_:ident| $body:expr) => {{
        let App { old, new } = $peer.behaviour_mut();
        #[allow(unused_imports)]
        if let Some($behaviour) = old.as_mut() {
            use released_libp2p as $crate_;
            $body
        } else {
            use max_cap_libp2p as $crate_;
            let $behaviour = new.as_mut().unwrap();
            $body
        }
    }};
}

fn key() -> RecordKey {
    RecordKey::new(b"song.ogg")
}

struct Network {
    peers: Vec<Swarm<App>>,
    picks: Vec<PeerId>,
}

impl Network {
    /// Each peer knows the one before it, and the first is nearest to the key.
    async fn line(are_old: &[bool]) -> Self {
        let mut identities: Vec<_> = are_old.iter().map(|_| Keypair::generate_ed25519()).collect();
        let position = KBucketKey::from(key());
        identities
            .sort_by_key(|one| KBucketKey::from(one.public().to_peer_id()).distance(&position));
        let mut net = Self { peers: Vec::new(), picks: Vec::new() };
        for (identity, &is_old) in identities.iter().zip(are_old) {
            let id = identity.public().to_peer_id();
            let mut kademlia = kad::Behaviour::new(id, MemoryStore::new(id));
            kademlia.set_mode(Some(kad::Mode::Server));
            if let Some(last) = net.peers.last() {
                kademlia
                    .add_address(last.local_peer_id(), last.listeners().next().unwrap().clone());
            }
            let (old, new) = match is_old {
                true => (
                    released_libp2p::Behaviour::new(kademlia, identity, Default::default()).ok(),
                    None,
                ),
                false => (
                    None,
                    max_cap_libp2p::Behaviour::new(kademlia, identity, Default::default()).ok(),
                ),
            };
            let transport = MemoryTransport::default()
                .upgrade(Version::V1)
                .authenticate(plaintext::Config::new(identity))
                .multiplex(yamux::Config::default())
                .boxed();
            let app = App { old: old.into(), new: new.into() };
            let mut swarm = Swarm::new(transport, app, id, swarm::Config::with_tokio_executor());
            swarm.listen_on("/memory/0".parse::<Multiaddr>().unwrap()).unwrap();
            net.peers.push(swarm);
            net.until(|net| net.peers.last().unwrap().listeners().next().is_some()).await;
        }
        net
    }

    fn id(&self, peer: usize) -> PeerId {
        *self.peers[peer].local_peer_id()
    }

    fn provide(&mut self, peer: usize, per_second: u32) {
        on!(self.peers[peer], |b, api| b
            .provide(key(), api::Rate::per_second(per_second))
            .unwrap());
    }

    /// The capacities that `peer` holds, in thousandths.
    fn held(&mut self, peer: usize) -> Vec<u64> {
        on!(self.peers[peer], |b, api| b
            .contracts(&key())
            .iter()
            .map(|(_, c)| c.capacity().as_thousandths())
            .collect())
    }

    async fn pick(&mut self, peer: usize) -> PeerId {
        on!(self.peers[peer], |b, api| _ = b.request(key()));
        self.until(|net| !net.picks.is_empty()).await;
        self.picks.remove(0)
    }

    async fn until(&mut self, mut holds: impl FnMut(&mut Self) -> bool) {
        let running = poll_fn(|cx| {
            for peer in &mut self.peers {
                while let Poll::Ready(Some(event)) = peer.poll_next_unpin(cx) {
                    let SwarmEvent::Behaviour(event) = event else { continue };
                    match event {
                        AppEvent::Old(released_libp2p::Event::Picked(pick)) => {
                            self.picks.push(pick.replica())
                        }
                        AppEvent::New(max_cap_libp2p::Event::Picked(pick)) => {
                            self.picks.push(pick.replica())
                        }
                        _ => {}
                    }
                }
            }
            if holds(self) { Poll::Ready(()) } else { Poll::Pending }
        });
        tokio::time::timeout(Duration::from_secs(60), running)
            .await
            .expect("the condition never held");
    }
}

#[tokio::test]
async fn a_contract_its_change_and_its_withdrawal_cross_every_mix_of_releases() {
    let (authority, provider, requester) = (0, 1, 3);
    for mix in 0..16 {
        let mut net = Network::line(&[1, 2, 4, 8].map(|bit| mix & bit != 0)).await;
        net.provide(provider, 10);
        net.until(|net| net.held(authority) == [10_000]).await;
        assert_eq!(net.pick(requester).await, net.id(provider), "mix {mix}");
        net.provide(provider, 20);
        net.until(|net| net.held(requester) == [20_000]).await;
        assert!(on!(net.peers[provider], |b, api| b.withdraw(&key())));
        net.until(|net| net.held(requester).is_empty()).await;
    }
}

#[tokio::test]
async fn a_released_peer_that_only_has_a_provider_record_is_picked() {
    let mut net = Network::line(&[true, false]).await;
    on!(net.peers[0], |b, api| b.kademlia_mut().start_providing(key()).unwrap());
    assert_eq!(net.pick(1).await, net.id(0));
}
