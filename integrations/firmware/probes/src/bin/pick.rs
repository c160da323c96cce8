//! Picks to trace. A call lasts from the first instruction of a `traced_*` function until the
//! trace is back in `make_calls`.

#![no_std]
#![no_main]

use core::hint::black_box;

use max_cap::{Instant, Policy};
use max_cap_probes::Generator;
use max_cap_probes::{REPLICAS, workload};

type Balancer = max_cap::Balancer<u32, REPLICAS>;
type Pick = fn(&mut Balancer, Instant, &mut Generator) -> Option<u32>;

#[cortex_m_rt::entry]
fn main() -> ! {
    max_cap_probes::run(|rng| {
        let mut balancer = Balancer::new(Policy::MaxCap);
        workload::fill(&mut balancer, Instant::ZERO);
        make_calls(traced_rebuild, 1, &mut balancer, rng);
        make_calls(traced_random, 1_000, &mut balancer, rng);
        make_calls(traced_smooth, 1_000, &mut balancer, rng);
        make_calls(traced_keyed, 200, &mut balancer, rng);
    })
}

#[unsafe(no_mangle)]
#[inline(never)]
fn make_calls(pick: Pick, calls: u32, balancer: &mut Balancer, rng: &mut Generator) {
    for _ in 0..calls {
        assert!(black_box(pick)(balancer, black_box(Instant::from_secs(1)), rng).is_some());
    }
}

/// The first pick after a change. Its `black_box` keeps it from being merged with the next.
#[unsafe(no_mangle)]
fn traced_rebuild(balancer: &mut Balancer, now: Instant, rng: &mut Generator) -> Option<u32> {
    black_box(balancer.pick(now, rng))
}

#[unsafe(no_mangle)]
fn traced_random(balancer: &mut Balancer, now: Instant, rng: &mut Generator) -> Option<u32> {
    balancer.pick(now, rng)
}

#[unsafe(no_mangle)]
fn traced_smooth(balancer: &mut Balancer, now: Instant, rng: &mut Generator) -> Option<u32> {
    balancer.pick_smooth(now, rng)
}

#[unsafe(no_mangle)]
fn traced_keyed(balancer: &mut Balancer, now: Instant, rng: &mut Generator) -> Option<u32> {
    balancer.pick_keyed(now, &max_cap::rand_core::Rng::next_u32(rng))
}
