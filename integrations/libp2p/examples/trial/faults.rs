//! Faults on networks in which every server runs the behaviour.

use std::time::Duration;

use futures::future::join_all;
use libp2p::kad::KBucketKey;
use max_cap::Share;
use tokio::time::{Instant, sleep};

use crate::dht::{Peer, Setup, until};
use crate::world::{REST, SERVERS, check, is_99_percent, key, placed, servers};

const PROMPT: Duration = Duration::from_secs(2);

pub(crate) async fn run() -> bool {
    let mut peers = servers(SERVERS, Share::ALL).await;
    let results = [
        withdrawal(&peers).await,
        newcomers(&peers).await,
        lost_authority(&mut peers, false).await,
        lost_authority(&mut peers, true).await,
    ];
    drop(peers);
    split().await && results.into_iter().all(|has_passed| has_passed)
}

/// The last requester does not listen, and its connections are closed once.
async fn withdrawal(peers: &[Peer]) -> bool {
    let key = key(0);
    join_all(peers[..2].iter().map(|provider| provider.provide(&key, 10))).await;
    let client = Peer::joined(placed(Setup::client()), &peers[0]).await;
    let requesters: Vec<_> = peers[2..].iter().chain([&client]).collect();
    for some in requesters.chunks(20) {
        join_all(some.iter().map(|requester| requester.find(&key))).await;
    }
    sleep(REST).await;
    let holders =
        || requesters.iter().filter(|one| one.contracts(&key).contains_key(&peers[1].id)).count();
    let before = holders();

    let began = Instant::now();
    client.with(|state| peers.iter().for_each(|peer| _ = state.swarm.disconnect_peer_id(peer.id)));
    peers[1].with(|state| state.max_cap().withdraw(&key));
    until(|| holders() == 0 || began.elapsed() > REST).await;
    let (took, left) = (began.elapsed(), holders());
    let claim =
        format!("withdrawal: {before} requesters held the contract, and {left} after {took:.2?}");
    check(before == requesters.len() && left == 0 && took < PROMPT, claim)
}

/// Each is told of one server, and requests at once.
async fn newcomers(peers: &[Peer]) -> bool {
    let mut served = 0;
    for number in 1..=50 {
        peers[number].provide(&key(number), 10).await;
        let newcomer = Peer::start(placed(Setup::server()));
        newcomer.introduce(&peers[0]);
        served += usize::from(newcomer.pick(&key(number)).await.is_ok());
    }
    check(served == 50, format!("bootstrapping: {served} of 50 newcomers were served"))
}

async fn lost_authority(peers: &mut Vec<Peer>, comes_back: bool) -> bool {
    let key = key(100 + usize::from(comes_back));
    let position = KBucketKey::from(key.clone());
    peers.sort_by_key(|peer| KBucketKey::from(peer.id).distance(&position));
    peers[150].provide(&key, 10).await;
    sleep(REST).await;
    let setup = peers.remove(0).setup.clone();
    if comes_back {
        peers.push(Peer::joined(setup, &peers[100]).await);
    }
    let found = join_all(peers[100..120].iter().map(|requester| requester.pick(&key))).await;
    let (served, fate) =
        (found.iter().flatten().count(), if comes_back { "restarted" } else { "died" });
    check(
        served == 20,
        format!("a quiet key's authority {fate}: {served} of 20 requests were served"),
    )
}

async fn split() -> bool {
    let peers = servers(60, Share::ALL).await;
    let (near, far) = peers.split_at(30);
    let keys: Vec<_> = (0..30).map(key).collect();
    join_all(near.iter().zip(&keys).map(|(provider, key)| provider.provide(key, 10))).await;
    sleep(REST).await;
    for (side, others) in [(near, far), (far, near)] {
        for peer in side {
            peer.with(|state| {
                others
                    .iter()
                    .for_each(|other| _ = state.swarm.behaviour_mut().blocked.block_peer(other.id))
            });
        }
    }
    let (mut ours, mut theirs) = (0, 0);
    for shift in 1..=10 {
        let pairs = near.iter().zip(keys.iter().cycle().skip(shift));
        let both =
            pairs.map(async |(peer, key)| (peer.pick(key).await, peer.get_providers(key).await));
        for (picked, found) in join_all(both).await {
            ours += usize::from(picked.is_ok());
            theirs += usize::from(!found.providers.is_empty());
        }
    }
    check(
        is_99_percent(ours, theirs),
        format!("split 30 / 30: of 300 requests Kademlia served {theirs}; we served {ours}"),
    )
}
