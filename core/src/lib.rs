//! Replica selection by promised capacity.
#![no_std]
#![allow(dead_code)]
mod units;
pub use units::{Duration, Instant, NumberError, Rate, Share, WrappingClock};
