//! How fast a machine really is, as a multiple of the capacity that it was given.
//!
//! An idle machine's response times say little: an error, a health check and the head of a stream
//! are all quick. But while every worker is busy, the rate at which requests end is the capacity.

use super::line::seconds;
use crate::units::{Cost, Duration, Instant};

/// The guess counts as this many requests. With no other evidence it holds, and returns.
const PRIOR: f32 = 20.0;
/// Evidence fades over this many seconds, or on a slow machine over the time of this many requests.
const MEMORY: (f32, f32) = (30.0, 200.0);
/// The seconds over which the rate that is really served is averaged.
const RECENT: f32 = 10.0;
/// A promise passes the given figure only up to this many times that rate. So it rises only while
/// the machine gets over 80 % of it.
const HEADROOM: f32 = 1.25;
/// The same for a hasty machine, which must also have served more than it was given. Its answers
/// may be wrong, so it rises only while the fleet is short.
const HASTY_HEADROOM: f32 = 1.1;
/// One gap between endings counts as at most this many usual ones, so that a pause of the machine
/// does not pass for its capacity.
const LONGEST_GAP: f32 = 16.0;
/// The usual cost, and the pace of the moment, are means over about this many requests.
const LATEST: f32 = 16.0;
/// By chance, a count of n requests is off by about 1 in √n. This many times that is a real change.
const BEYOND_CHANCE: f32 = 3.0;
/// Where a few requests are very long, chance does more than that. So the given figure holds
/// unless it is wrong by this much too.
const LEAST_ERROR: f32 = 0.2;

/// Sums of cost, over the time in which all workers were busy.
#[derive(Clone, Copy, Debug)]
struct Evidence {
    /// Of the requests that took their turn, and of those among them that were served.
    ended: f32,
    served: f32,
    /// What the given figure would have served.
    expected: f32,
}

impl Evidence {
    const NONE: Self = Self { ended: 0.0, served: 0.0, expected: 0.0 };

    /// This much of it, and all of `new`.
    fn faded(self, kept: f32, new: Self) -> Self {
        Self {
            ended: self.ended * kept + new.ended,
            served: self.served * kept + new.served,
            expected: self.expected * kept + new.expected,
        }
    }
}

/// What became of a request that has left the line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Turn {
    Served,
    /// It was served, and went round the queue.
    ServedAtOnce,
    /// It failed or was dropped, after about as long as others take.
    Wasted,
    /// It failed or was dropped at once.
    Skipped,
}

#[derive(Clone, Debug)]
pub(super) struct Speed {
    lasting: Evidence,
    latest: Evidence,
    /// The last ending, if it left all workers busy.
    busy_since: Option<Instant>,
    /// The cost served a second, busy or not.
    pub(super) rate: f32,
    usual_cost: Option<f32>,
    faded_at: Instant,
    /// The multiple that holds without evidence, and the most that is promised. It keeps ahead of
    /// what is served, since a machine that was guessed too small may never be busy.
    guess: f32,
    promised: f32,
}

impl Speed {
    pub(super) const fn new(now: Instant) -> Self {
        Self {
            lasting: Evidence::NONE,
            latest: Evidence::NONE,
            busy_since: None,
            rate: 0.0,
            usual_cost: None,
            faded_at: now,
            guess: 1.0,
            promised: 1.0,
        }
    }

    fn usual_cost(&self) -> f32 {
        self.usual_cost.unwrap_or_default().max(1.0)
    }

    /// The multiple that this much of the lasting evidence shows, beside the guess.
    fn shown_by(&self, cost: f32) -> f32 {
        let prior = PRIOR * self.usual_cost();
        (cost + prior) / (self.lasting.expected + prior / self.guess)
    }

    /// The multiple at which requests end, served or not.
    pub(super) fn measured(&self) -> f32 {
        self.shown_by(self.lasting.ended)
    }

    /// The multiple at which a queue now drains. A machine that slows down must refuse long before
    /// its promise has followed.
    pub(super) fn draining(&self) -> f32 {
        let (measured, prior) = (self.measured(), self.usual_cost());
        measured.min((self.latest.ended + prior) / (self.latest.expected + prior / measured))
    }

    /// Counts an ending, after which all workers are busy or not.
    pub(super) fn record(
        &mut self,
        cost: Cost,
        turn: Turn,
        is_busy: bool,
        given: f32,
        now: Instant,
    ) {
        self.fade(given, now);
        let cost = cost.0 as f32;
        let usual = self.usual_cost.unwrap_or(cost);
        self.usual_cost = Some(usual + (cost - usual) / LATEST);
        let served = if matches!(turn, Turn::Served | Turn::ServedAtOnce) { cost } else { 0.0 };
        self.rate += served / RECENT;
        if let Some(since) = self.busy_since {
            let longest = LONGEST_GAP * self.usual_cost().max(cost) / self.measured();
            let expected = (given * seconds(now - since)).min(longest);
            let new = Evidence {
                ended: if turn == Turn::Skipped { 0.0 } else { cost },
                served,
                expected,
            };
            self.lasting = self.lasting.faded(1.0, new);
            // What goes round a queue does not drain it.
            let ended = if turn == Turn::ServedAtOnce { 0.0 } else { new.ended };
            let kept = if ended > 0.0 { 1.0 - 1.0 / LATEST } else { 1.0 };
            self.latest = self.latest.faded(kept, Evidence { ended, ..new });
        }
        self.busy_since = is_busy.then_some(now);
    }

    /// The multiple to promise. It holds still until the evidence is beyond chance.
    pub(super) fn promise(&mut self, given: f32, is_hasty: bool, now: Instant) -> f32 {
        self.fade(given, now);
        let load = self.rate / given;
        let is_outgrown = self.promised > 1.0 || load > 1.0 + self.chance(self.rate * RECENT);
        self.guess = match is_hasty {
            false => (HEADROOM * load).max(1.0),
            true if is_outgrown => (HASTY_HEADROOM * load).max(1.0),
            true => 1.0,
        };
        let target = self.shown_by(self.lasting.served).min(self.guess);
        let lately = if self.guess > 1.0 { self.rate * RECENT } else { 0.0 };
        let counted = self.lasting.served.max(lately);
        let is_within = |error: f32, of: f32| (target - of).abs() <= error * target.min(of);

        let chance = self.chance(counted);
        let is_given_right = is_within(chance.max(LEAST_ERROR), 1.0);
        if !is_within(chance, self.promised) || (is_given_right && counted < self.usual_cost()) {
            self.promised = if is_given_right { 1.0 } else { target };
        }
        self.promised
    }

    /// Whether time alone could change the promise.
    pub(super) fn is_corrected(&self) -> bool {
        self.promised != 1.0
    }

    /// The part by which a sum of so much cost could be off.
    fn chance(&self, cost: f32) -> f32 {
        BEYOND_CHANCE / libm::sqrtf(cost / self.usual_cost() + PRIOR)
    }

    /// In steps, since each takes two powers.
    fn fade(&mut self, given: f32, now: Instant) {
        const STEP: Duration = Duration::from_millis(250);
        let span = now - self.faded_at;
        if span < STEP {
            return;
        }
        let memory = MEMORY.0.max(MEMORY.1 * self.usual_cost() / (given * self.guess));
        let kept = libm::expf(-seconds(span) / memory);
        self.lasting = self.lasting.faded(kept, Evidence::NONE);
        self.latest = self.latest.faded(kept, Evidence::NONE);
        self.rate *= libm::expf(-seconds(span) / RECENT);
        self.faded_at = now;
    }
}
