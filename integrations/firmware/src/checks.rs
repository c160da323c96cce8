//! What could go wrong on a 32-bit chip with no FPU, and does not show on the host.

use cortex_m_semihosting::hprintln;
use max_cap::fairness::goodness_of_fit;
use max_cap::{Balancer, Contract, Duration, Instant, Policy, Rate, Share};
use rand_xoshiro::Xoshiro128PlusPlus;
use rand_xoshiro::rand_core::SeedableRng;

use crate::picks;

/// Panics unless chance explains how far `counts` are from the proportions of `capacities`.
pub fn assert_split<const N: usize>(counts: &[u64; N], capacities: [u32; N]) {
    let fit = goodness_of_fit(counts, &capacities.map(f64::from), Share::from_millionths(1));
    let fit = fit.expect("there are picks and capacities");
    assert!(fit.fits(), "{counts:?} is no split by {capacities:?}");
}

/// Their sum overflows a machine word.
pub fn largest_capacities_split_evenly() {
    const REPLICAS: usize = 16;
    let (now, mut rng) = (Instant::ZERO, Xoshiro128PlusPlus::seed_from_u64(1));
    let contract = Contract::new(Rate::per_second(u32::MAX), Duration::from_secs(1));
    let mut balancer = Balancer::<usize, REPLICAS>::new(Policy::MaxCap);
    for replica in 0..REPLICAS {
        balancer.insert(replica, contract, now).expect("each replica has a slot");
    }
    let mut counts = [0; REPLICAS];
    for _ in 0..160_000 {
        counts[balancer.pick(now, &mut rng).expect("the contracts are live")] += 1;
    }
    assert_split(&counts, [u32::MAX; REPLICAS]);
    hprintln!("ok: {} capacities of u32::MAX split evenly: {:?}", REPLICAS, counts);
}

/// Peers of any word size must agree on keyed picks, and a seed must replay anywhere.
pub fn picks_equal_the_hosts() {
    let (host, _) = include_bytes!(concat!(env!("OUT_DIR"), "/host-picks")).as_chunks();
    let mut ours = picks::rounds();
    for (round, &picks) in host.iter().enumerate() {
        assert_eq!(ours.next(), Some(picks), "[random, smooth, keyed] in round {round}");
    }
    assert_eq!(ours.next(), None, "the host has fewer rounds");
    hprintln!("ok: {} each of random, smooth and keyed picks equal the host's", host.len());
}
