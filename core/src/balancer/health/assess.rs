//! Weighs what ejections take away against what is left, and ranks each replica.

use super::cap::{apply_cap, capacity_of, offered};
use super::ejection::Ejection;
use super::settings::{Health, Tier};
use super::state::State;
use super::summary::Summary;
use super::tiers::is_under_half;
use crate::balancer::hooks::Rank;
use crate::balancer::record::Record;
use crate::select::Weight;
use crate::units::{Instant, Share};

/// An outlier has failed this many more of its last 32 requests than the others.
const OUTLIER_MARGIN: u32 = 8;

/// The ranks, first to last: probes ahead of every replica in service, by tier; all the tiers
/// in use, together; the other tiers, for retries; and ejected replicas, as a retry's last resort.
impl Rank {
    const IN_USE: Self = Self(0x100);

    fn ahead(tier: Tier) -> Self {
        Self(tier.0.into())
    }

    fn in_reserve(tier: Tier) -> Self {
        Self(0x200 | u16::from(tier.0))
    }

    fn last_resort(tier: Tier) -> Self {
        Self(0x300 | u16::from(tier.0))
    }
}

/// How the replicas in the tiers in use are doing without the ejected ones.
struct Remainder {
    /// How many are in service, in any tier.
    in_service: usize,
    /// The first tier that has one.
    first_tier: Option<Tier>,
    /// The first tier that has a replica which answers, in service or not.
    first_answering: Option<Tier>,
    /// None that first tries may go to is in service.
    is_empty: bool,
    /// Over half of the capacity is ejected, full, or has just failed.
    is_short: bool,
    /// Over half of the capacity that is in service is full.
    is_crowded: bool,
    /// Over half of it is full, or has just failed more than once.
    is_strained: bool,
    /// The capacity that is relied on, and its sum of capacity times failures in the last 32.
    relied_on: Weight,
    failing: u128,
}

impl Remainder {
    fn new(records: &[Record<State>], summary: &Summary) -> Self {
        let Summary { tiers, clock, .. } = *summary;
        let in_service = offered(records).filter(|state| !state.is_ejected());
        let in_use = offered(records).filter(|state| state.tier <= tiers.last_in_use());
        let serving = in_use.clone().filter(|state| !state.is_ejected());
        let with_room = serving.clone().filter(|state| !state.is_full(clock));
        let failing_at_most = |most| {
            capacity_of(with_room.clone().filter(move |s| s.history.latest_failures() <= most))
        };
        let capacity = capacity_of(serving);
        let relied_on = in_use.clone().filter(|state| state.is_relied_on());
        Self {
            in_service: in_service.clone().count(),
            first_tier: in_service.map(|state| state.tier).min(),
            first_answering: offered(records).filter(|s| s.is_answering()).map(|s| s.tier).min(),
            is_empty: capacity == 0,
            is_short: is_under_half(failing_at_most(0), capacity_of(in_use)),
            is_strained: capacity == 0 || is_under_half(failing_at_most(1), capacity),
            is_crowded: is_under_half(capacity_of(with_room.clone()), capacity),
            relied_on: capacity_of(relied_on.clone()),
            failing: relied_on.map(failing).fold(0, u128::saturating_add),
        }
    }

    /// Whether an ejected replica is better used than not.
    fn tolerates(&self, state: &State, health: &Health) -> bool {
        if !state.is_ejected() || state.capped_capacity == 0 {
            return false;
        }
        if (1..health.floor.get().into()).contains(&self.in_service) {
            return true;
        }
        // A peer without health uses only the first tier. To use a failing replica of a later one
        // could lose more than that.
        if Some(state.tier) != self.first_answering || !state.is_answering() {
            return false;
        }
        // Some service beats a refusal. And on a lossy link, every replica fails now and then.
        self.is_empty
            || (state.history.is_intermittent() && (self.is_crowded || !self.is_outlier(state)))
    }

    /// Whether it fails much more often than the others that are relied on, weighed by capacity.
    fn is_outlier(&self, state: &State) -> bool {
        let (own, own_failing) =
            if state.is_relied_on() { (state.capped_capacity, failing(state)) } else { (0, 0) };
        let Some(excess) = state.history.failures().checked_sub(OUTLIER_MARGIN) else {
            return false;
        };
        let others = u128::from(self.relied_on.saturating_sub(own));
        others.saturating_mul(excess.into()) >= self.failing.saturating_sub(own_failing)
    }
}

fn failing(state: &State) -> u128 {
    u128::from(state.capped_capacity).saturating_mul(state.history.failures().into())
}

pub(super) fn assess(
    health: &Health,
    records: &mut [Record<State>],
    summary: &mut Summary,
    now: Instant,
) {
    // First, what capacity there is, which tiers are in use, and which ejections to overlook.
    apply_cap(health.cap, records, now);
    summary.tiers.update(health, records, summary.clock, now);
    let remainder = Remainder::new(records, summary);
    for state in states(records) {
        state.is_tolerated = remainder.tolerates(state, health);
        if state.is_tolerated {
            state.warm_up.skip();
        }
        if let Some(ejection) = state.ejection_mut() {
            ejection.is_missed |= remainder.is_strained;
        }
    }

    // Second, which ejected replicas to probe ahead of their time.
    if offered(records).any(State::is_relied_on) {
        summary.blackout = None;
        probe_early(records, &remainder, summary, now);
    } else {
        probe_in_turn(records, summary, now);
    }

    // Last, each replica's rank, and how far it has got in its slow start.
    summary.is_warming = false;
    for state in states(records) {
        state.rank = rank(state, &remainder, summary, now);
        let mut warmth = Share::ALL;
        if state.rank == Some(Rank::IN_USE) && state.is_relied_on() {
            state.warm_up.start_if_cold(health, now);
            warmth = state.warm_up.warmth(health, now);
        } else {
            state.warm_up.stop();
        }
        state.scale = Share::from_millionths(state.bias.of(warmth.as_millionths().into()) as u32);
        summary.is_warming |= warmth < Share::ALL;
    }
    summary.is_holding_back = offered(records).any(|s| s.is_ejected() || s.tier > Tier::PRIMARY);
    (summary.assessed_at, summary.losses) = (summary.clock, 0);
}

/// While nothing answers, probes each replica in turn. To pick by weight alone would leave a
/// small replica or a backup untried, and it may be the only one alive.
fn probe_in_turn(records: &mut [Record<State>], summary: &mut Summary, now: Instant) {
    // A round waits for as many outcomes as it has probes. Until then picks go by weight.
    let turns = offered(records).count() as u32;
    let is_round_over = summary.blackout.is_none_or(|began| summary.clock.since(began) >= turns);
    if is_round_over && !offered(records).any(|state| state.is_due(now)) {
        states(records).for_each(State::probe_early);
        summary.blackout = Some(summary.clock);
    }
    summary.blackout.get_or_insert(summary.clock);
}

/// Brings forward the probes of ejections that may be costing requests.
fn probe_early(records: &mut [Record<State>], rest: &Remainder, summary: &Summary, now: Instant) {
    let last_tier = summary.tiers.last_in_use();
    let is_held_back = |state: &State| {
        state.capped_capacity > 0 && state.tier <= last_tier && !state.is_relied_on()
    };
    let count = offered(records).filter(|state| is_held_back(state)).count() as u32;

    // A shortage earns each replica a first probe. Later ones are spread over all that are
    // ejected, so that a hundred dead replicas draw no more probes than one.
    for ejection in states(records).filter(|s| is_held_back(s)).filter_map(State::ejection_mut) {
        ejection.is_doubtful |= rest.is_short;
        let gap = ejection.gap().saturating_mul(if ejection.probes == 0 { 1 } else { count });
        ejection.is_due_early |=
            ejection.is_doubtful && summary.clock.since(ejection.tried_at) >= gap;
    }

    // A lost request earns one more, for the replica that has waited longest. If the others are
    // full, a first probe does not wait at all.
    let is_ready = |ejection: &Ejection| {
        let has_waited = summary.clock.since(ejection.tried_at) >= ejection.gap();
        !ejection.is_due(now) && (has_waited || (ejection.probes == 0 && rest.is_crowded))
    };
    for _ in 0..summary.losses {
        let ejections = states(records).filter(|s| is_held_back(s)).filter_map(State::ejection_mut);
        let ready = ejections.filter(|ejection| is_ready(ejection));
        let Some(ejection) = ready.max_by_key(|e| summary.clock.since(e.tried_at)) else { return };
        ejection.is_due_early = true;
    }
}

fn rank(state: &State, remainder: &Remainder, summary: &Summary, now: Instant) -> Option<Rank> {
    let is_in_use = state.tier <= summary.tiers.last_in_use();
    let by_tier = if is_in_use { Rank::IN_USE } else { Rank::in_reserve(state.tier) };
    if state.capped_capacity == 0 {
        None
    } else if state.is_relied_on() {
        Some(by_tier)
    } else if state.is_due(now) {
        // A probe takes a request that the replica would have had anyway. With nothing in
        // service in its own tier or before it, that is the very next one.
        let is_ahead = remainder.first_tier.is_none_or(|first| state.tier < first);
        Some(if is_ahead { Rank::ahead(state.tier) } else { by_tier })
    } else {
        (summary.is_blackout() || state.is_answering()).then(|| Rank::last_resort(state.tier))
    }
}

fn states(records: &mut [Record<State>]) -> impl Iterator<Item = &mut State> {
    records.iter_mut().map(|record| &mut record.health)
}
