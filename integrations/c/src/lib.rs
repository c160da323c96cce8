//! Max-Cap and CUP for C and C++: a static library, with the header `include/max_cap.h`.
//!
//! The header is generated from this crate, so public items have their C names, and their
//! comments speak to a C programmer.
//!
//! # Safety
//!
//! Every `unsafe` function here has the same contract. A pointer that is neither null nor
//! misaligned is valid for its type and length, no two arguments overlap, and no other thread
//! uses the object during the call.
//!
//! Nothing unwinds into C. The core does not panic, and an `extern "C"` function aborts if it does.

#![no_std]
#![allow(non_camel_case_types, reason = "these are the names in the header")]
#![allow(clippy::missing_safety_doc, reason = "one contract, above, covers them all")]

// On a host, `std` is linked for its panic handler alone.
#[cfg(not(target_os = "none"))]
extern crate std;

mod boundary;

pub mod balancer;
pub mod config;
pub mod contract;
pub mod dispatcher;
pub mod gate;
pub mod machines;
pub mod memory;
pub mod node;
pub mod replica;
pub mod request;
pub mod retry_budget;
pub mod routes;
pub mod served_key;
pub mod status;
pub mod terms;
pub mod units;

#[cfg(test)]
mod tests;

#[cfg(target_os = "none")]
#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    unsafe extern "C" {
        safe fn abort() -> !;
    }
    abort()
}
