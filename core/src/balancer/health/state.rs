//! What is kept of each replica, and how picks, outcomes and time change it.

use super::{Cap, Health, Outcome, Tier};
use crate::balancer::standing::{HealthModel, Judge, Standing};
use crate::units::{Duration, Instant, Rate, Share};

#[derive(Clone, Copy, Debug)]
#[allow(unreachable_pub)]
pub struct State {
    service: Service,
    /// Ejections since the replica was last forgiven.
    ejections: u8,
    pub(super) tier: Tier,
    pub(super) bias: Share,
    pub(super) draining: bool,
}

impl State {
    pub(super) const fn is_ejected(&self) -> bool {
        matches!(self.service, Service::Ejected { .. })
    }

    /// Makes an ejected replica due for a probe.
    pub(super) fn end_ejection(&mut self, now: Instant) {
        if let Service::Ejected { until, .. } = &mut self.service {
            *until = now;
        }
    }

    pub(super) fn is_pickable(&self) -> bool {
        !self.is_ejected() && !self.draining && self.bias > Share::ZERO
    }
}

#[derive(Clone, Copy, Debug)]
enum Service {
    In { since: Instant, failures: u8, busy: u8 },
    Ejected { until: Instant, probe: Option<Probe> },
}

/// Why a request has gone to an ejected replica.
#[derive(Clone, Copy, Debug)]
enum Probe {
    /// Its time was up.
    Due,
    /// Too few others were left.
    Early,
}

impl Service {
    const fn starting(since: Instant) -> Self {
        Self::In { since, failures: 0, busy: 0 }
    }
}

impl Health {
    /// Returns whether the outcome changed the replica's standing.
    pub(super) fn learn(&self, state: &mut State, outcome: Outcome, now: Instant) -> bool {
        match (&mut state.service, outcome) {
            // News of a request from before the ejection says nothing new.
            (Service::Ejected { probe: None, .. }, _) => return false,
            (Service::Ejected { .. }, Outcome::Success) => {
                state.service = Service::starting(now);
                return true;
            }
            // Or a short outage would run every replica up to the longest ejection.
            (Service::Ejected { probe: Some(Probe::Early), .. }, _) => return false,
            (Service::Ejected { .. }, _) => {}
            (Service::In { failures, busy, .. }, Outcome::Success) => {
                (*failures, *busy) = (0, 0);
                return false;
            }
            (Service::In { since, failures, busy }, _) => {
                let (count, limit) = match outcome {
                    Outcome::Busy => (busy, self.busy_to_eject),
                    _ => (failures, self.failures_to_eject),
                };
                *count = count.saturating_add(1);
                if *count < limit.get() {
                    return false;
                }
                if now - *since >= self.longest_ejection {
                    state.ejections = 0;
                }
            }
        }
        state.ejections = state.ejections.saturating_add(1);
        state.service = Service::Ejected { until: now + self.back_off(state), probe: None };
        true
    }

    fn back_off(&self, state: &State) -> Duration {
        self.first_ejection.doubled(state.ejections.saturating_sub(1)).min(self.longest_ejection)
    }

    /// The part of its weight that a replica has reached, and when to look again.
    fn warmth(&self, since: Instant, now: Instant) -> (Share, Instant) {
        let (elapsed, span) = ((now - since).as_micros(), self.warm_up.as_micros());
        if elapsed >= span {
            return (Share::ALL, Instant::MAX);
        }
        let from = self.warm_up_from.as_millionths().max(1);
        let rise = u128::from(Share::ALL.as_millionths().saturating_sub(from));
        let risen = rise.wrapping_mul(elapsed.into()).checked_div(span.into()).unwrap_or(rise);
        let next_step = (now + self.warm_up.in_256ths(4)).min(since + self.warm_up);
        (Share::from_millionths(from.saturating_add(risen as u32)), next_step)
    }
}

impl HealthModel for Health {}

impl Judge for Health {
    type State = State;

    const HAS_TIERS: bool = true;

    fn new_state(&self) -> State {
        let service = Service::starting(Instant::ZERO);
        State { service, ejections: 0, tier: Tier::PRIMARY, bias: Share::ALL, draining: false }
    }

    fn born(&self, state: &mut State, now: Instant) {
        // Withdrawing and coming back is no way out of an ejection, nor out of failures so far.
        if let Service::In { since, .. } = &mut state.service {
            *since = now;
        }
    }

    #[inline]
    fn picked(&self, state: &mut State, now: Instant) -> bool {
        let Service::Ejected { until, probe } = state.service else { return false };
        let due = until <= now;
        state.service = if due {
            // If the probe's outcome is never reported, another is due after the same wait.
            Service::Ejected { until: now + self.back_off(state), probe: Some(Probe::Due) }
        } else {
            Service::Ejected { until, probe: probe.or(Some(Probe::Early)) }
        };
        due
    }

    fn standing(&self, state: &State, now: Instant) -> Standing {
        let (ejected, (warmth, until)) = match state.service {
            Service::In { since, .. } => (false, self.warmth(since, now)),
            Service::Ejected { until, .. } if now < until => (true, (Share::ALL, until)),
            Service::Ejected { .. } => (false, (Share::ALL, Instant::MAX)),
        };
        let bias = if state.draining { Share::ZERO } else { state.bias };
        let scale = Share::from_millionths(bias.of(warmth.as_millionths().into()) as u32);
        Standing { ejected, scale, until }
    }

    fn tier(state: &State) -> u8 {
        state.tier.0
    }

    fn floor(&self) -> usize {
        self.floor.get().into()
    }

    fn ceiling(&self, claims: impl Iterator<Item = Rate> + Clone) -> Rate {
        match self.cap {
            None => Rate::MAX,
            Some(Cap::Absolute(rate)) => rate,
            Some(Cap::TimesMedian(times)) => Rate::from_thousandths(
                lower_median(claims.map(Rate::as_thousandths)).saturating_mul(times.get().into()),
            ),
        }
    }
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
