//! The run-time and the generator, which the figures of the other probes leave out.

#![no_std]
#![no_main]

#[cortex_m_rt::entry]
fn main() -> ! {
    max_cap_probes::run(|_| ())
}
