//! The demonstration as a firmware, for QEMU.

#![no_std]
#![no_main]

use cortex_m_semihosting::debug;
use embassy_executor::Spawner;
use panic_semihosting as _;

#[embassy_executor::main]
async fn main(spawner: Spawner) {
    max_cap_embassy::demo::run(spawner).await;
    debug::exit(debug::EXIT_SUCCESS);
}
