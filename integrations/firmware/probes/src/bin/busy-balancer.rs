//! The balancer at work: each way to change it, and each pick but the keyed one.

#![no_std]
#![no_main]

use core::hint::black_box;

use cortex_m::singleton;
use max_cap::{Balancer, Instant, Policy};
use max_cap_probes::{REPLICAS, workload};

#[cortex_m_rt::entry]
fn main() -> ! {
    max_cap_probes::run(|rng| {
        let balancer =
            black_box(singleton!(: Balancer<u32, REPLICAS> = Balancer::new(Policy::MaxCap)))
                .expect("main runs once");
        let now = black_box(Instant::ZERO);
        workload::fill(balancer, now);
        assert!(black_box(balancer.remove(&black_box(3), now)).is_some());
        assert!(black_box(balancer.apply(&workload::update_of(3, 1), now)).is_ok());
        for _ in 0..black_box(100) {
            workload::pick_twice(balancer, now, rng);
            assert!(black_box(balancer.pick_smooth(black_box(now), rng)).is_some());
        }
    })
}
