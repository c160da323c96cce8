//! What a log needs, found by replaying it on larger and smaller copies of the same capacities.
//!
//! Random picks split requests alike however many peers make them, so no network is simulated.

use indicatif::ProgressBar;
use max_cap::{Duration, Policy, Rate, Share};
use serde::Serialize;

use super::ReplicaForecast;
use super::split::Split;
use crate::allocator::ReplicaId;
use crate::engine::Observer;
use crate::metrics::{Recorder, Tally, share};
use crate::random::Stream;
use crate::scenario::{Setup, scaled};
use crate::workload::Workload;

const MINUTE: Duration = Duration::from_secs(60);
/// A short log is replayed with fresh picks until it has given this many, or this many times.
const ENOUGH_REQUESTS: f64 = 200_000.0;
const MOST_PASSES: f64 = 20.0;
/// The search covers capacities from 2⁻²⁰ to 2²⁰ times those given, and ends within 0.3 %.
const DOUBLINGS: f64 = 20.0;
const HALVINGS: u32 = 14;

#[derive(Debug, Serialize)]
pub(super) struct Replay {
    pub(super) overloaded_share: f64,
    pub(super) excess_share: f64,
    /// The least total capacity, in the same proportions, whose excess share is within the target.
    pub(super) needed_capacity: Option<f64>,
    /// The demand in the busiest minute.
    pub(super) peak_minute: f64,
    pub(super) replicas: Vec<ReplicaForecast>,
}

pub(super) struct Replayer<'a> {
    /// Only its requests count.
    pub(super) setup: &'a Setup,
    pub(super) capacities: &'a [Rate],
    /// It moves on by each request.
    pub(super) bar: &'a ProgressBar,
}

impl Replayer<'_> {
    fn passes(setup: &Setup) -> u64 {
        (ENOUGH_REQUESTS / setup.expected_requests()).ceil().clamp(1.0, MOST_PASSES) as u64
    }

    /// The requests that the search for one policy replays.
    pub(super) fn work(setup: &Setup) -> u64 {
        (setup.expected_requests() as u64)
            .saturating_mul(Self::passes(setup) * u64::from(HALVINGS + 1))
    }

    pub(super) fn search(&self, policy: Policy, max_excess: Share) -> Replay {
        let (mut fails, mut fits, mut needed) = (-DOUBLINGS, DOUBLINGS, None);
        for _ in 0..HALVINGS {
            let middle = f64::midpoint(fails, fits);
            let capacities = scaled(self.capacities, libm::exp2(middle));
            if self.replay(policy, &capacities).excess_share <= max_excess.as_f64() {
                (fits, needed) = (middle, Some(capacities.iter().map(|rate| rate.as_f64()).sum()));
            } else {
                fails = middle;
            }
        }
        Replay { needed_capacity: needed, ..self.replay(policy, self.capacities) }
    }

    /// Every call makes the same draws, so that more capacity does not lose by luck.
    fn replay(&self, policy: Policy, capacities: &[Rate]) -> Replay {
        let (setup, mut recorder) = (self.setup, Recorder::new(capacities.len(), None));
        let (mut split, mut picks) =
            (Split::new(policy, capacities), Stream::Picks.generator(setup.seed));
        for (replica, &capacity) in (0..).map(ReplicaId).zip(capacities) {
            recorder.capacity(replica, Some(capacity), Duration::ZERO);
        }
        // The passes follow one another, with a gap that no measure looks back across.
        let (passes, period) = (
            Self::passes(setup),
            Duration::from_secs(setup.duration.as_millis() / 1_000) + MINUTE + MINUTE,
        );
        for pass in 0..passes {
            let (mut minute, mut work) = (0, 0.0);
            split.expect(Rate::ZERO);
            for (at, _, cost) in Workload::new(setup) {
                // As in a run, Headroom goes by the demand of the minute before.
                let current = at.as_micros() / MINUTE.as_micros();
                if current != minute {
                    let last =
                        if current == minute + 1 { work / MINUTE.as_secs_f64() } else { 0.0 };
                    split.expect(Rate::from_thousandths((1e3 * last) as u64));
                    (minute, work) = (current, 0.0);
                }
                let size = setup.serving_rules.size_of(cost);
                work += size.0;
                recorder.request(size, period.saturating_mul(pass) + at);
                if let Some(replica) = split.pick(&mut picks) {
                    recorder.arrival(ReplicaId(replica), size, period.saturating_mul(pass) + at);
                }
            }
            self.bar.inc(setup.expected_requests() as u64);
        }

        let (tallies, peaks) = recorder.finish(period.saturating_mul(passes));
        let seconds = passes as f64 * setup.duration.as_secs_f64();
        let replicas = tallies.iter().zip(capacities).map(|(tally, &capacity)| ReplicaForecast {
            name: None,
            capacity,
            rate: tally.work as f64 / 1e3 / seconds,
            overloaded_share: tally.overloaded_share(),
            excess_share: tally.excess_share(),
        });
        let sum = |of: fn(&Tally) -> u64| tallies.iter().map(of).sum::<u64>() as f64;
        Replay {
            overloaded_share: share(sum(|tally| tally.overloaded), sum(|tally| tally.requests)),
            excess_share: share(sum(|tally| tally.excess), sum(|tally| tally.work)),
            needed_capacity: None,
            peak_minute: peaks.peak_minute(setup.duration),
            replicas: replicas.collect(),
        }
    }
}
