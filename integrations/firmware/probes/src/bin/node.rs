//! The size of a Max-Cap CUP node with its codec, for 4 keys of 16 replicas and 8 neighbours.

#![no_std]
#![no_main]

use core::hint::black_box;

use cortex_m::singleton;
use max_cap::cup::Config;
use max_cap::{NoHealth, Policy};
use max_cap_probes::{Peer, link};

#[cortex_m_rt::entry]
fn main() -> ! {
    black_box(singleton!(: Peer<NoHealth> = Peer::new(Config::new(Policy::MaxCap), black_box(1))));
    max_cap_probes::run(|_| link::node::<NoHealth>())
}
