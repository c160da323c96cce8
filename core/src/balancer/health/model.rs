//! Health's answers to what a balancer asks.

use super::assess::assess;
use super::settings::Health;
use super::state::{Service, State};
use super::summary::Summary;
use crate::balancer::hooks::{HandOut, HealthModel, Hooks, Rank};
use crate::balancer::record::Record;
use crate::select::Weight;
use crate::units::{Instant, Share};

impl HealthModel for Health {}

impl Hooks for Health {
    type State = State;
    type Summary = Summary;

    const IS_ON: bool = true;
    const NEW_STATE: State = State::NEW;
    const NEW_SUMMARY: Summary = Summary::NEW;

    fn on_birth(&self, state: &mut State, now: Instant) {
        // Withdrawing and coming back is no way out of an ejection, nor out of failures so far.
        if let Service::In { since } = &mut state.service {
            *since = now;
            state.warm_up.restart(self, now);
        }
    }

    fn handed_out(
        &self,
        state: &mut State,
        summary: &mut Summary,
        how: HandOut,
        now: Instant,
    ) -> bool {
        if how == HandOut::Picked {
            state.count_pick();
        }
        state.is_ejected() && state.hand_out(how, self, summary, now)
    }

    fn assess(&self, records: &mut [Record<State>], summary: &mut Summary, now: Instant) {
        assess(self, records, summary, now);
    }

    fn capacity(record: &Record<State>, _: Instant) -> Weight {
        record.health.rank.map_or(0, |_| record.health.capped_capacity)
    }

    fn rank(state: &State) -> Rank {
        state.rank.unwrap_or_default()
    }

    fn scaled(state: &State, weight: Weight) -> Weight {
        if state.scale == Share::ALL { weight } else { state.scale.of(weight) }
    }

    fn split_tiers(records: &[Record<State>], summary: &Summary, weights: &mut [Weight]) {
        summary.tiers.split(records, weights);
    }

    fn awaits_probe(state: &State, now: Instant) -> bool {
        state.is_due(now) && !state.is_tolerated
    }

    fn next_change(&self, state: &State, now: Instant) -> Instant {
        let probe_at = state.ejection().map(|ejection| ejection.until).filter(|&until| now < until);
        probe_at.unwrap_or(Instant::MAX).min(state.warm_up.next_step(self, now))
    }

    fn has_history(state: &State) -> bool {
        state.is_known()
    }
}
