//! Any bytes, as a datagram.

#![no_main]

#[path = "../../core/tests/wire/invariants.rs"]
mod invariants;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| invariants::check(bytes));
