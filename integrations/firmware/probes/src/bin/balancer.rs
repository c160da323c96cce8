//! The size of a Max-Cap balancer of 16 replicas.

#![no_std]
#![no_main]

use core::hint::black_box;

use cortex_m::singleton;
use max_cap::{Balancer, Policy};
use max_cap_probes::{REPLICAS, link};

#[cortex_m_rt::entry]
fn main() -> ! {
    black_box(singleton!(: Balancer<u32, REPLICAS> = Balancer::new(Policy::MaxCap)));
    max_cap_probes::run(|_| link::balancer())
}
