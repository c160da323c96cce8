//! The run-time that every probe shares with the baseline.
//!
//! The run-time formats nothing, and neither multiplies nor divides, so the compiler's routines
//! for those count against the probe that needs them.

#![no_std]

pub mod link;
pub mod workload;

use core::convert::Infallible;
use core::hint::black_box;
use core::panic::PanicInfo;

use cortex_m_semihosting::hio;
use max_cap::cup::{Node, Unverified};
use rand_xoshiro::Xoshiro128PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng, TryRng};

pub const KEYS: usize = 4;
pub const REPLICAS: usize = 16;
pub const NEIGHBOURS: usize = 8;

/// A node of the size that the budget names.
pub type Peer<H> = Node<u32, u32, KEYS, REPLICAS, NEIGHBOURS, Unverified, H>;

pub type Leaf = max_cap::cup::Leaf<u32, u32, REPLICAS>;

/// Xoshiro128++, kept out of line so that a trace can tell its instructions from a pick's.
pub struct Generator(Xoshiro128PlusPlus);

#[unsafe(no_mangle)]
#[inline(never)]
fn generator(state: &mut Xoshiro128PlusPlus) -> u32 {
    state.next_u32()
}

impl TryRng for Generator {
    type Error = Infallible;

    #[inline]
    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok(generator(&mut self.0))
    }

    #[inline]
    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(u64::from(self.next_u32()) | u64::from(self.next_u32()) << 32)
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        self.0.try_fill_bytes(bytes)
    }
}

/// Runs a probe, reports its stack, and stops.
pub fn run(probe: impl FnOnce(&mut Generator)) -> ! {
    let mut rng = Generator(Xoshiro128PlusPlus::from_seed(*b"max-cap's probes"));
    black_box(rng.next_u32());
    probe(black_box(&mut rng));
    board::exit(report_stack(board::peak_stack()).is_ok())
}

/// In hexadecimal, which takes no division.
#[inline(never)]
fn report_stack(bytes: usize) -> Result<(), ()> {
    let mut console = hio::hstdout()?;
    console.write_all(b"stack 0x")?;
    for nibble in (0..4).rev() {
        console.write_all(&[b"0123456789abcdef"[(bytes >> (4 * nibble)) & 0xF]])?;
    }
    console.write_all(b"\n")
}

#[panic_handler]
fn panic(_: &PanicInfo) -> ! {
    board::exit(false)
}
