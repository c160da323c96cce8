//! Steering: a replica scales its own weight until its arrivals suit its capacity.
//!
//! This is proportional allocation (Agrawal, Mirrokni and Zadimoghaddam, 2018). The factor moves
//! in small steps, more slowly than news travels, and stays put when the load is right.
//!
//! Only the ratios between factors split the requests, so their common level is free to carry
//! something else: how much margin everyone can afford. A replica aims at the rate *r* that solves
//! *r* + β√*r* = capacity, with β = 8 · factor^¼. If all get more than they aim at, all lower their
//! factors, and their margins shrink together until the aims add up to the demand.

use core::ops::RangeInclusive;

use crate::policy::Factor;
use crate::units::{Cost, Duration, Instant, Rate};

/// The least time between steps, and so between the updates that they cause.
pub(super) const PERIOD: Duration = Duration::from_secs(10);
/// An error that could be chance is acted on only after this long, and this many requests, come
/// or wanted.
const PATIENCE: (Duration, f32) = (Duration::from_secs(60), 8.0);

/// Factors are counted in halvings from 1.
/// Beyond this the margin is used up, and the aim rises above the capacity. So under an overload
/// the factors settle with equal loads, instead of sinking to the floor.
const OVERLOADED: f32 = 24.0;
const MOST: f32 = 40.0;
/// One step divides the factor by at most 8, or multiplies it by at most 2. Machines step
/// at different moments, so a larger rise would swamp whichever is first.
const STEP: RangeInclusive<f32> = -1.0..=3.0;

/// A machine that has had this part of what it aims at is no longer new. Health checks are fewer.
const IN_USE: f32 = 0.25;

/// The part of the error that one step corrects.
const GAIN: RangeInclusive<f32> = 0.2..=0.8;

#[derive(Clone, Debug)]
pub(super) struct Steering {
    halvings: f32,
    /// That as a factor, and the factor that peers were last told.
    factor: Factor,
    announced: Factor,
    /// Whether it would still take the level of the others for its own.
    pub(super) is_new: bool,
    gain: f32,
    /// Whether the last step lowered the factor.
    was_too_busy: Option<bool>,
    began: Instant,
    pub(super) step_at: Instant,
    /// The arrivals since `began`: the sum of their costs, and of the squares of those.
    cost: u64,
    squares: u64,
    /// The cost of a request, as far as chance is concerned.
    unit: f32,
}

impl Steering {
    /// The `phase` puts its steps out of time with those of other replicas.
    pub(super) fn new(now: Instant, phase: u8) -> Self {
        let factor = Factor::FIRST;
        Self {
            halvings: const { Factor::FIRST.halvings() },
            factor,
            announced: factor,
            is_new: false,
            gain: 0.5,
            was_too_busy: None,
            began: now,
            step_at: now + PERIOD + PERIOD.in_256ths(phase),
            cost: 0,
            squares: 0,
            unit: 1.0,
        }
    }

    /// Marks the factor as not yet placed among the others.
    pub(super) const fn await_level(&mut self) {
        (self.factor, self.is_new) = (Factor::UNPLACED, true);
    }

    /// Goes on from `level`, and counts arrivals afresh.
    pub(super) fn start_at(&mut self, level: Factor, now: Instant) {
        self.set(level.halvings());
        (self.began, self.cost, self.squares, self.is_new) = (now, 0, 0, false);
    }

    pub(super) fn set(&mut self, halvings: f32) {
        self.halvings = within(halvings, 0.0..=MOST);
        let factor = Factor::from_halvings(self.halvings);
        self.factor = if factor == Factor::UNPLACED { Factor::FIRST } else { factor };
    }

    pub(super) fn record(&mut self, Cost(cost): Cost) {
        self.cost = self.cost.saturating_add(cost.into());
        self.squares = self.squares.saturating_add(u64::from(cost).wrapping_mul(cost.into()));
    }

    /// Takes the step that is due. Returns whether peers should be told.
    pub(super) fn step(&mut self, capacity: Rate, now: Instant) -> bool {
        self.step_at = now + PERIOD;
        if self.cost > 0 {
            self.unit = self.squares as f32 / self.cost as f32;
        }
        // From here on, all is in requests of that cost, whose count varies by its square root.
        let capacity = capacity.as_thousandths() as f32 / 1e3 / self.unit;
        let (aim, span) = (self.aim(capacity), now - self.began);
        let (wanted, got) = (aim * span.as_micros() as f32 / 1e6, self.cost as f32 / self.unit);
        let is_chance = (got - wanted).abs() < 2.0 * libm::sqrtf(wanted + 1.0);
        if is_chance && (span < PATIENCE.0 || got.max(wanted) < PATIENCE.1) {
            return false;
        }
        (self.began, self.cost, self.squares) = (now, 0, 0);
        if capacity == 0.0 {
            return false;
        }

        // An error that changes sign means that the steps overshoot, as they do when news is slow.
        let is_too_busy = got > wanted;
        if let Some(was_too_busy) = self.was_too_busy.replace(is_too_busy) {
            let change = if was_too_busy == is_too_busy { 1.25 } else { 0.5 };
            self.gain = within(self.gain * change, GAIN);
        }
        let step = within(self.gain * libm::log2f((got + 2.0) / (wanted + 2.0)), STEP);
        self.set(self.halvings + step);
        self.is_new &= got < IN_USE * wanted;

        // A small change is worth an update only to a replica with little margin.
        let worth_telling = within(0.4 * libm::log2f(capacity / aim), 0.03..=0.5);
        self.announced == Factor::UNPLACED
            || (self.halvings - self.announced.halvings()).abs() >= worth_telling
    }

    /// The factor to put in a contract. The next step waits for that to take effect.
    pub(super) fn announce(&mut self, now: Instant) -> Factor {
        (self.announced, self.step_at) = (self.factor, self.step_at.max(now + PERIOD));
        self.announced
    }

    fn aim(&self, capacity: f32) -> f32 {
        let beta = 8.0 * libm::exp2f(-self.halvings / 4.0);
        // √r, in the form that does not cancel when β is large.
        let root = 2.0 * capacity / (beta + libm::sqrtf(beta * beta + 4.0 * capacity));
        root * root * (1.0 + (self.halvings - OVERLOADED).max(0.0) / 16.0)
    }
}

/// `clamp` can panic, and so would link the code for that.
fn within(value: f32, range: RangeInclusive<f32>) -> f32 {
    value.max(*range.start()).min(*range.end())
}
