//! How fast a machine really is, as a multiple of the capacity that it was given.
//!
//! An idle machine's response times say little: an error, a health check and the head of a stream
//! are all quick. But while every worker is busy, the rate at which requests end is the capacity.

use super::line::seconds;
use crate::units::{Cost, Duration, Instant};

/// The given figure counts as this many requests. With no other evidence it holds, and returns.
const PRIOR: f32 = 20.0;
/// Evidence fades over this many seconds, or on a slow machine over the time of this many requests.
const MEMORY: (f32, f32) = (30.0, 200.0);
/// The seconds over which the rate that is really served is averaged.
const RECENT: f32 = 10.0;
/// A promise passes the given figure only up to this many times that rate. So a machine that
/// answers quickly and wrongly cannot draw requests by its speed alone.
const HEADROOM: f32 = 1.25;
/// One gap between endings counts as at most this many usual ones, so that a pause of the machine
/// does not pass for its capacity.
const LONGEST_GAP: f32 = 16.0;
/// The usual cost, and the pace of the moment, are means over about this many requests.
const LATEST: f32 = 16.0;
/// By chance, a count of n requests is off by about 1 in √n. This many times that is a real change.
const BEYOND_CHANCE: f32 = 3.0;

#[derive(Clone, Debug)]
pub(super) struct Speed {
    /// While all workers were busy: the cost that was served, and what the given figure would serve.
    served: f32,
    expected: f32,
    /// The same two, as means over only the latest requests.
    latest: (f32, f32),
    /// The last ending, if it left all workers busy.
    busy_since: Option<Instant>,
    /// The cost served a second, busy or not.
    rate: f32,
    usual_cost: Option<f32>,
    faded_at: Instant,
    promised: f32,
}

impl Speed {
    pub(super) const fn new(now: Instant) -> Self {
        Self {
            served: 0.0,
            expected: 0.0,
            latest: (0.0, 0.0),
            busy_since: None,
            rate: 0.0,
            usual_cost: None,
            faded_at: now,
            promised: 1.0,
        }
    }

    fn usual_cost(&self) -> f32 {
        self.usual_cost.unwrap_or_default().max(1.0)
    }

    pub(super) fn measured(&self) -> f32 {
        let prior = PRIOR * self.usual_cost();
        (self.served + prior) / (self.expected + prior)
    }

    /// The multiple at which a queue now drains. A machine that slows down must refuse long before
    /// its promise has followed.
    pub(super) fn draining(&self) -> f32 {
        let (measured, prior) = (self.measured(), self.usual_cost());
        measured.min((self.latest.0 + prior * measured) / (self.latest.1 + prior))
    }

    /// Counts an ending. The time of a request that was not `served` is charged to those that are.
    pub(super) fn record(&mut self, served: Option<Cost>, is_busy: bool, given: f32, now: Instant) {
        self.fade(given, now);
        let cost = served.map_or(0.0, |cost| cost.0 as f32);
        if served.is_some() {
            let usual = self.usual_cost.unwrap_or(cost);
            self.usual_cost = Some(usual + (cost - usual) / LATEST);
        }
        self.rate += cost / RECENT;
        if let Some(since) = self.busy_since {
            let longest = LONGEST_GAP * self.usual_cost().max(cost) / self.measured();
            let expected = (given * seconds(now - since)).min(longest);
            (self.served, self.expected) = (self.served + cost, self.expected + expected);
            let kept = 1.0 - 1.0 / LATEST;
            self.latest = (self.latest.0 * kept + cost, self.latest.1 * kept + expected);
        }
        self.busy_since = is_busy.then_some(now);
    }

    /// The multiple to promise. It holds still until the evidence is beyond chance.
    pub(super) fn promise(&mut self, given: f32, may_rise: bool, now: Instant) -> f32 {
        self.fade(given, now);
        let ceiling = if may_rise { (HEADROOM * self.rate / given).max(1.0) } else { 1.0 };
        let target = self.measured().min(ceiling);
        let chance = BEYOND_CHANCE / libm::sqrtf(self.served / self.usual_cost() + PRIOR);
        let is_like = |multiple: f32| (target - multiple).abs() <= chance * target.min(multiple);
        if !is_like(self.promised) {
            self.promised = if is_like(1.0) { 1.0 } else { target };
        } else if self.expected < self.usual_cost() {
            self.promised = 1.0;
        }
        self.promised
    }

    /// Whether time alone could change the promise.
    pub(super) fn is_corrected(&self) -> bool {
        self.promised != 1.0
    }

    /// In steps, since each takes two powers.
    fn fade(&mut self, given: f32, now: Instant) {
        const STEP: Duration = Duration::from_millis(250);
        let span = now - self.faded_at;
        if span >= STEP {
            let memory = MEMORY.0.max(MEMORY.1 * self.usual_cost() / given);
            let kept = libm::expf(-seconds(span) / memory);
            (self.served, self.expected) = (self.served * kept, self.expected * kept);
            self.latest = (self.latest.0 * kept, self.latest.1 * kept);
            self.rate *= libm::expf(-seconds(span) / RECENT);
            self.faded_at = now;
        }
    }
}
