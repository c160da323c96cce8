//! The size of the serving side.

#![no_std]
#![no_main]

use core::hint::black_box;
use core::mem::MaybeUninit;

#[cortex_m_rt::entry]
fn main() -> ! {
    static mut REPLICA: MaybeUninit<max_cap::Replica<u32>> = MaybeUninit::uninit();
    black_box(REPLICA);
    max_cap_probes::run(|_| max_cap_probes::link::replica())
}
