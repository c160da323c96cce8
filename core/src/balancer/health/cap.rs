//! How much of each claimed capacity is believed.

use super::settings::{Cap, Tier};
use super::state::State;
use crate::balancer::record::Record;
use crate::policy::weight_of;
use crate::select::Weight;
use crate::units::Instant;

/// Sets each replica's believed capacity.
pub(super) fn apply_cap(cap: Option<Cap>, records: &mut [Record<State>], now: Instant) {
    let limit = if let Some(Cap::Absolute(rate)) = cap { weight_of(rate) } else { Weight::MAX };
    for record in records.iter_mut() {
        let is_offered = record.is_live(now) && !record.health.is_drained();
        record.health.capped_capacity =
            if is_offered { weight_of(record.capacity).min(limit) } else { 0 };
    }
    let Some(Cap::TimesMedian(times)) = cap else { return };
    // Each tier has its own median, or tiny backups would flatten the primaries.
    let mut done = None;
    while let Some(tier) = next_tier(records, done) {
        let claims =
            offered(records).filter(|state| state.tier == tier).map(|state| state.capped_capacity);
        let limit = lower_median(claims).saturating_mul(times.get().into());
        for record in records.iter_mut().filter(|record| record.health.tier == tier) {
            record.health.capped_capacity = record.health.capped_capacity.min(limit);
        }
        done = Some(tier);
    }
}

/// The replicas that have some believed capacity, ejected or not.
pub(super) fn offered(records: &[Record<State>]) -> impl Iterator<Item = &State> + Clone {
    records.iter().map(|record| &record.health).filter(|state| state.capped_capacity > 0)
}

/// The believed capacity of some replicas together.
pub(super) fn capacity_of<'a>(states: impl Iterator<Item = &'a State>) -> Weight {
    states.fold(0, |sum, state| sum.saturating_add(state.capped_capacity))
}

/// The first tier with an offered replica, or the first after `done`.
pub(super) fn next_tier(records: &[Record<State>], done: Option<Tier>) -> Option<Tier> {
    offered(records).map(|state| state.tier).filter(|&tier| Some(tier) > done).min()
}

/// Finds the median a bit at a time, which needs no room to sort in.
fn lower_median(values: impl Iterator<Item = u64> + Clone) -> u64 {
    let rank = values.clone().count().saturating_sub(1) / 2;
    let bits = values.clone().max().and_then(u64::checked_ilog2).unwrap_or_default();
    (0..=bits).rev().fold(0, |median, bit| {
        let trial = median | 1u64.wrapping_shl(bit);
        let below = values.clone().filter(|&value| value < trial).count();
        if below <= rank { trial } else { median }
    })
}
