//! One provider of 10,000 keys among 200 servers.

use std::alloc::System;
use std::sync::atomic::Ordering;
use std::time::Duration;

use futures::future::join_all;
use max_cap::{Rate, Share};
use max_cap_libp2p::Event;
use stats_alloc::StatsAlloc;
use tokio::time::{Instant, sleep};

use crate::dht::{Peer, Setup};
use crate::world::{REST, SERVERS, check, is_99_percent, key, placed, servers};

const KEYS: usize = 10_000;
const AT_ONCE: usize = 1_000;
/// Every contract is refreshed once in this time.
const PERIOD: Duration = Duration::from_secs(240);
const TIME_LIMIT: Duration = Duration::from_secs(1_200);

pub(crate) async fn run(heap: &StatsAlloc<System>) -> bool {
    let everywhere = among(Share::ALL, heap).await;
    among(Share::percent(5), heap).await && everywhere
}

async fn among(upgraded: Share, heap: &StatsAlloc<System>) -> bool {
    let peers = servers(SERVERS, upgraded).await;
    let (provider, began) =
        (Peer::joined(placed(Setup::server()), &peers[0]).await, Instant::now());
    let keys: Vec<_> = (0..KEYS).map(key).collect();
    provider.with(|state| {
        state.max_cap().set_machine_capacity(Rate::per_second(100));
        keys.iter().for_each(|key| state.max_cap().provide_from_machine(key.clone()).unwrap());
    });
    let mut published = 0;
    while published < KEYS && began.elapsed() < TIME_LIMIT {
        sleep(Duration::from_secs(1)).await;
        let events = provider.with(|state| std::mem::take(&mut state.events));
        published += events.iter().filter(|event| matches!(event, Event::Published { .. })).count();
    }
    let took = began.elapsed();

    sleep(REST).await;
    let (mut rates, mut last) = (Vec::new(), provider.setup.bytes.load(Ordering::Relaxed));
    for _ in 0..24 {
        sleep(PERIOD / 24).await;
        let bytes = provider.setup.bytes.load(Ordering::Relaxed);
        rates.push(
            (bytes - std::mem::replace(&mut last, bytes)) as f64
                / (PERIOD / 24).as_secs_f64()
                / 1e3,
        );
    }
    let (mean, peak) =
        (rates.iter().sum::<f64>() / 24.0, rates.iter().copied().fold(0.0, f64::max));

    let mut found = 0;
    for (requester, some) in peers.iter().zip(keys.chunks(AT_ONCE)) {
        let picks = join_all(some.iter().map(|key| requester.pick(key))).await;
        found += picks.iter().flatten().filter(|pick| pick.replica() == provider.id).count();
    }
    // The lookups that check CUP's answers go on behind, and would blur the measure.
    let mut served = u64::MAX;
    while {
        let total = peers.iter().map(|peer| peer.with(|state| state.lookups_served)).sum();
        std::mem::replace(&mut served, total) != total
    } {
        sleep(REST).await;
    }
    // What the provider's swarm frees when it is dropped is what it held.
    let in_use = || heap.stats().bytes_allocated as f64 - heap.stats().bytes_deallocated as f64;
    let before = in_use();
    drop(provider);
    let memory = (before - in_use()) / 1e6;

    let claim = format!(
        "{KEYS} keys, {:.0} % upgraded: {published} published in {took:.0?}, and {found} found, {AT_ONCE} at a time\n       \
         the provider holds {memory:.1} MB; at rest it sends and receives {mean:.1} kB/s, and {peak:.1} in its busiest 10 s",
        100.0 * upgraded.as_f64(),
    );
    check(is_99_percent(found, KEYS), claim)
}
