//! The size of a Max-Cap leaf with its codec, for one key of 16 replicas.

#![no_std]
#![no_main]

use core::hint::black_box;

use cortex_m::singleton;
use max_cap::Policy;
use max_cap::cup::Config;
use max_cap_probes::{Leaf, link};

#[cortex_m_rt::entry]
fn main() -> ! {
    let (key, next_hop, seed) = black_box((1, 2, 3));
    black_box(singleton!(: Leaf = Leaf::new(key, next_hop, Config::new(Policy::MaxCap), seed)));
    max_cap_probes::run(|_| link::leaf())
}
