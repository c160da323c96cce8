//! What a call costs a growing node as its keys multiply.

use std::hint::black_box;

use criterion::Criterion;
use max_cap::cup::{Config, GrowingNode, Hop, Limits, Lookup, Unverified};
use max_cap::{Change, Contract, Duration, Instant, NoHealth, Policy, Rate, Update, Version};

const NOW: Instant = Instant::from_secs(1);

fn routes(_: &u32) -> Hop<u32> {
    Hop::Authority
}

fn update(replica: u32, sequence: u32) -> Update<u32> {
    let contract = Contract::new(Rate::per_second(100), Duration::from_secs(300));
    Update::new(replica, Version::new(0, sequence), Change::Contract(contract))
}

/// Sixteen keys are in use throughout, so that the ratios show the node and not the CPU's caches.
pub(crate) fn bench(criterion: &mut Criterion) {
    for keys in [16, 1_024, 16_384] {
        let config = Config::new(Policy::MaxCap);
        let mut node = GrowingNode::<u32, u32>::with_limits(
            config,
            Limits::MAX,
            0,
            Unverified::new(),
            NoHealth,
        );
        for (key, replica) in (0..keys).flat_map(|key| (0..3).map(move |replica| (key, replica))) {
            node.publish(key, update(replica, 0), NOW, &routes).unwrap();
        }
        let (name, mut turn) = (format!("{keys:5} keys"), 0);
        let mut next = || {
            turn += 1;
            (turn, black_box(turn % 16 * (keys / 16)))
        };
        criterion.benchmark_group("a growing node's request").bench_function(&name, |bencher| {
            bencher.iter(|| {
                let is_ready = matches!(node.request(next().1, NOW, &routes), Ok(Lookup::Ready(_)));
                (is_ready, node.poll_transmit(NOW), node.poll_event(), node.next_deadline())
            });
        });
        criterion.benchmark_group("a growing node's update").bench_function(&name, |bencher| {
            bencher.iter(|| {
                let (turn, key) = next();
                node.publish(key, update(0, turn), NOW, &routes).unwrap();
                node.handle_timeout(NOW, &routes);
                node.poll_transmit(NOW)
            });
        });
    }
}
