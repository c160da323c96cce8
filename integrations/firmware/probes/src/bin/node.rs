//! The size of a Max-Cap CUP node with its codec, for 4 keys of 16 replicas and 8 neighbours.

#![no_std]
#![no_main]

use core::hint::black_box;
use core::mem::MaybeUninit;

use max_cap::cup::Config;
use max_cap::{NoHealth, Policy};
use max_cap_probes::{Peer, link};

#[cortex_m_rt::entry]
fn main() -> ! {
    static mut NODE: MaybeUninit<Peer<NoHealth>> = MaybeUninit::uninit();
    black_box(NODE.write(Peer::new(Config::new(Policy::MaxCap), black_box(1))));
    max_cap_probes::run(|_| link::node::<NoHealth>())
}
