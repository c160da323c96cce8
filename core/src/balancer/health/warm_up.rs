//! Slow start for one replica.

use super::settings::Health;
use crate::units::{Instant, Share};

#[derive(Clone, Copy, Debug)]
pub(super) enum WarmUp {
    /// It is not in use, and will have to warm up when it is.
    Cold,
    /// It has its full weight from this instant on.
    Until(Instant),
}

impl WarmUp {
    pub(super) fn restart(&mut self, health: &Health, now: Instant) {
        *self = Self::Until(now + health.warm_up);
    }

    pub(super) fn start_if_cold(&mut self, health: &Health, now: Instant) {
        if matches!(self, Self::Cold) {
            self.restart(health, now);
        }
    }

    pub(super) const fn skip(&mut self) {
        *self = Self::Until(Instant::ZERO);
    }

    pub(super) const fn stop(&mut self) {
        *self = Self::Cold;
    }

    /// Takes off a sixteenth of the whole span, so a warm-up costs at most 16 lost requests.
    pub(super) fn shorten(&mut self, health: &Health) {
        if let Self::Until(end) = self {
            *end = *end - health.warm_up.in_256ths(16);
        }
    }

    /// The part of its weight that the replica has reached, rising in a straight line.
    pub(super) fn warmth(&self, health: &Health, now: Instant) -> Share {
        let span = health.warm_up;
        let left = match *self {
            Self::Cold => span,
            Self::Until(end) => (end - now).min(span),
        };
        // Never from nothing: a replica with no weight could not be picked even as the only one.
        let from = health.warm_up_from.as_millionths().max(1);
        let rise = u128::from(Share::ALL.as_millionths().saturating_sub(from));
        let to_go = rise.wrapping_mul(left.as_micros().into()).checked_div(span.as_micros().into());
        Share::from_millionths(Share::ALL.as_millionths().saturating_sub(to_go.unwrap_or(0) as u32))
    }

    /// The weight rises in 64 steps, since each one rebuilds the table.
    pub(super) fn next_step(&self, health: &Health, now: Instant) -> Instant {
        match *self {
            Self::Until(end) if now < end => (now + health.warm_up.in_256ths(4)).min(end),
            _ => Instant::MAX,
        }
    }
}
