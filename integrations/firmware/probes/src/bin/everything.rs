//! The size of a node and a replica with every policy, health, and every kind of pick.
//!
//! It links all that the balancer must not, which shows that the search for such code works.

#![no_std]
#![no_main]

use core::hint::black_box;
use core::mem::MaybeUninit;

use cortex_m::singleton;
use max_cap::cup::{Config, Unverified};
use max_cap::{Health, Policy, Replica};
use max_cap_probes::{Peer, link};

#[cortex_m_rt::entry]
fn main() -> ! {
    static mut REPLICA: MaybeUninit<Replica<u32>> = MaybeUninit::uninit();
    let (config, seed, health) = black_box((Config::new(Policy::MaxCap), 1, Health::new()));
    black_box((
        singleton!(: Peer<Health> = Peer::with(config, seed, Unverified::new(), health)),
        REPLICA,
    ));
    max_cap_probes::run(|_| {
        link::node::<Health>();
        link::replica();
        link::extras();
    })
}
