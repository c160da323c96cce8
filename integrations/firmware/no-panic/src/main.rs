//! Proves that the core cannot panic. It is linked, and never run.
//!
//! The panic handler calls a function that does not exist. So the link succeeds only if the
//! optimiser has found that nothing can reach the handler, whatever the arguments and the state.

#![no_std]
#![no_main]

mod calls;

use core::convert::Infallible;
use core::hint::black_box;
use core::panic::PanicInfo;

use max_cap::rand_core::TryRng;

/// A value of which the optimiser knows nothing.
fn any<T>() -> T {
    // SAFETY: the program is never run.
    unsafe { black_box(core::ptr::dangling::<T>()).read_volatile() }
}

/// A generator that may give any number.
struct AnyRng;

impl TryRng for AnyRng {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok(any())
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(any())
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        bytes.fill_with(any);
        Ok(())
    }
}

#[unsafe(no_mangle)]
extern "C" fn _start() {
    calls::all();
    #[cfg(feature = "control")]
    black_box(any::<&mut max_cap::Balancer<u32, 16>>().pick(any(), &mut AnyRng).unwrap());
}

#[panic_handler]
fn panic(_: &PanicInfo) -> ! {
    unsafe extern "C" {
        safe fn a_panic_is_reachable() -> !;
    }
    a_panic_is_reachable()
}
