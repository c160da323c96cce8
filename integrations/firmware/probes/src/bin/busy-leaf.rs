//! The leaf at work, with every replica slot in use.

#![no_std]
#![no_main]

use core::hint::black_box;

use cortex_m::singleton;
use max_cap::Policy;
use max_cap::cup::Config;
use max_cap_probes::{Leaf, workload};

#[cortex_m_rt::entry]
fn main() -> ! {
    let (key, next_hop, seed) = black_box((workload::KEY, workload::NEIGHBOUR, 3));
    let leaf = singleton!(: Leaf = Leaf::new(key, next_hop, Config::new(Policy::MaxCap), seed));
    max_cap_probes::run(|rng| workload::drive_leaf(leaf.expect("main runs once"), rng))
}
