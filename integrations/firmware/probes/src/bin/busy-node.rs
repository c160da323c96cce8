//! The node at work, with every key and replica slot in use.

#![no_std]
#![no_main]

use core::hint::black_box;

use cortex_m::singleton;
use max_cap::cup::Config;
use max_cap::{NoHealth, Policy};
use max_cap_probes::{Peer, workload};

#[cortex_m_rt::entry]
fn main() -> ! {
    max_cap_probes::run(|rng| {
        let node =
            singleton!(: Peer<NoHealth> = Peer::new(Config::new(Policy::MaxCap), black_box(1)));
        workload::drive(node.expect("main runs once"), |cache, now| {
            workload::pick_twice(cache, now, rng)
        });
    })
}
