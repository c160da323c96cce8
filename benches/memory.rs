//! The heap that an idle key with three replicas takes at a growing node.

use std::alloc::System;

use max_cap::cup::{Config, GrowingNode, Hop, Limits, Unverified};
use max_cap::{
    Change, Contract, Duration, Health, HealthModel, Instant, NoHealth, Policy, Rate, Update,
    Version,
};
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};

#[global_allocator]
static HEAP: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

/// The bytes for each key, spare room in the tables included.
fn measure<H: HealthModel>(keys: u64, health: H) -> usize {
    let (region, now, here) = (Region::new(HEAP), Instant::ZERO, |_: &u64| Hop::Authority);
    let config = Config::new(Policy::Adaptive);
    let mut node = GrowingNode::<u64, u64, _, H>::with_limits(
        config,
        Limits::MAX,
        0,
        Unverified::new(),
        health,
    );
    let contract = Contract::new(Rate::per_second(100), Duration::from_secs(300));
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    for key in 0..keys {
        for replica in 0..3 {
            let update = Update::new(replica, Version::new(0, 1), Change::Contract(contract));
            node.publish(key, update, now, &here).unwrap();
        }
        node.cache(&key).and_then(|cache| cache.pick(now, &mut rng)).unwrap();
    }
    let change = region.change();
    (change.bytes_allocated - change.bytes_deallocated) / keys as usize
}

fn main() {
    println!("bytes for each idle key\n    keys   plain   with health for each key");
    for keys in [1_000, 1_025, 10_000, 16_384] {
        println!("{keys:8} {:7} {:7}", measure(keys, NoHealth), measure(keys, Health::new()));
    }
}
