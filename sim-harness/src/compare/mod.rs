//! Policies, seeds and values of one setting, side by side on the same arrivals.

mod summary;
mod sweep;
mod winner;

pub(crate) use summary::Summary;
pub(crate) use sweep::{Shard, Sweep, SweepResults};
