//! Which tiers are in use: the spill to backups, and the gradual way back.

use super::cap::{capacity_of, next_tier, offered};
use super::settings::{Health, Tier};
use super::state::State;
use super::summary::{Handover, RequestClock, Tiers};
use crate::balancer::record::Record;
use crate::select::Weight;
use crate::units::{Instant, Share};

impl Tiers {
    pub(super) fn last_in_use(&self) -> Tier {
        self.handover.map_or(self.last_needed, |handover| handover.last_leaving)
    }

    pub(super) fn update(
        &mut self,
        health: &Health,
        records: &[Record<State>],
        clock: RequestClock,
        now: Instant,
    ) {
        let last_leaving = self.last_in_use();
        let last_needed = self.find_last_needed(records, clock);
        let ends = match self.handover {
            Some(handover) if last_needed == self.last_needed => handover.ends,
            _ => now + health.warm_up,
        };
        (self.last_needed, self.handover) = (last_needed, None);
        if last_needed < last_leaving && now < ends {
            let needed = offered(records).filter(|s| s.tier <= last_needed && !s.is_ejected());
            let warm = needed.clone().map(|s| s.warm_up.warmth(health, now).of(s.capped_capacity));
            let (warm, all) = (warm.fold(0, Weight::saturating_add), capacity_of(needed));
            let millionths = rescale(Share::ALL.as_millionths().into(), warm, all);
            let taken_back = Share::from_millionths(millionths as u32);
            self.handover = (warm < all).then_some(Handover { last_leaving, taken_back, ends });
        }
    }

    fn find_last_needed(&mut self, records: &[Record<State>], clock: RequestClock) -> Tier {
        let for_ejected = last_tier_for(records, |state| !state.is_ejected());
        let for_full = last_tier_for(records, |state| !state.is_ejected() && !state.is_full(clock));
        // Once the backups help, the full replicas refuse less. What counts is how it was before.
        let full = offered(records).filter(|s| s.tier <= for_ejected && s.is_full(clock));
        self.refusals = full.map(|s| s.history.refusals().max(self.refusals)).max().unwrap_or(0);
        // Full replicas still serve most of their requests, so the backups take their overflow
        // only while most of them lose a smaller share.
        let backups = offered(records)
            .filter(|s| for_ejected < s.tier && s.tier <= for_full && !s.is_ejected());
        let better = backups.clone().filter(|state| state.is_better_than(self.refusals, clock));
        if is_under_half(capacity_of(better), capacity_of(backups)) {
            for_ejected
        } else {
            for_full
        }
    }

    /// During a handover, gives the needed tiers and the leaving ones each their part.
    pub(super) fn split(&self, records: &[Record<State>], weights: &mut [Weight]) {
        /// Turns millionths into a large weight that is still below 2⁴⁸.
        const PRECISION: u32 = 27;
        let Some(Handover { taken_back, .. }) = self.handover else { return };
        let left = Share::ALL.as_millionths().saturating_sub(taken_back.as_millionths());
        for (is_needed, part) in [(true, taken_back.as_millionths()), (false, left)] {
            let is_in =
                |record: &Record<State>| (record.health.tier <= self.last_needed) == is_needed;
            let members = weights.iter().zip(records).filter(|(_, record)| is_in(record));
            let sum = members.fold(0, |sum: Weight, (&weight, _)| sum.saturating_add(weight));
            for (weight, _) in weights.iter_mut().zip(records).filter(|(w, r)| **w > 0 && is_in(r))
            {
                *weight = rescale(*weight, u64::from(part) << PRECISION, sum).max(1);
            }
        }
    }
}

/// Adds tiers until the replicas that `count` have half of what the largest of those tiers promises.
fn last_tier_for(records: &[Record<State>], count: impl Fn(&State) -> bool) -> Tier {
    let (mut last, mut room, mut promised): (_, Weight, Weight) = (None, 0, 0);
    while let Some(tier) = next_tier(records, last) {
        let members = offered(records).filter(|state| state.tier == tier);
        room = room.saturating_add(capacity_of(members.clone().filter(|state| count(state))));
        promised = promised.max(capacity_of(members));
        last = Some(tier);
        if !is_under_half(room, promised) {
            break;
        }
    }
    last.unwrap_or_default()
}

pub(super) const fn is_under_half(part: Weight, whole: Weight) -> bool {
    part < whole.div_ceil(2)
}

/// `value * numerator / denominator`, for a result that fits.
pub(super) fn rescale(value: u64, numerator: u64, denominator: u64) -> u64 {
    let product = u128::from(value).wrapping_mul(numerator.into());
    product.checked_div(denominator.into()).unwrap_or_default() as u64
}
