//! The kit itself, on allocators whose faults are known.

mod allocators;
mod fair;
mod faults;
#[cfg(all(unix, feature = "cli"))]
mod programs;
mod reports;
mod shrinking;
