//! Rivals that go by response times or by probes, written from their public descriptions.

use std::collections::VecDeque;

use max_cap::rand_core::Rng;
use max_cap::{Duration, Instant, Outcome};
use rand::seq::IndexedRandom;

use super::rivals::{Offers, PerReplica, least, serving};
use super::{Choice, ReplicaId, Request, Rival, Scout, Sighting};

/// Up to `count` distinct replicas that are not drained, drawn uniformly or by capacity.
fn draw(offers: Offers<'_>, count: usize, by_capacity: bool, rng: &mut dyn Rng) -> Vec<ReplicaId> {
    let mut left: Vec<_> = serving(offers).collect();
    let mut one = || {
        let weight = |&(_, capacity): &(ReplicaId, f64)| if by_capacity { capacity } else { 1.0 };
        let (id, _) = *left.choose_weighted(rng, weight).ok()?;
        left.retain(|&(other, _)| other != id);
        Some(id)
    };
    (0..count).map_while(|_| one()).collect()
}

/// Tower's and Linkerd's: of two replicas, the one with the lower estimate times its outstanding
/// requests and one more. The estimate jumps to a peak, and decays with time.
pub(super) struct PeakEwma {
    by_capacity: bool,
    replicas: PerReplica<Estimate>,
}

#[derive(Default)]
struct Estimate {
    /// In seconds, and when it was so.
    value: Option<(f64, Instant)>,
    outstanding: u32,
}

impl Estimate {
    const FIRST: f64 = 0.03;
    const DECAY: f64 = 10.0;

    /// Takes in a sample. To read the estimate is to take in a zero.
    fn update(&mut self, sample: f64, now: Instant) -> f64 {
        let (value, at) = self.value.unwrap_or((Self::FIRST, now));
        let kept = libm::exp(-(now - at).as_secs_f64() / Self::DECAY);
        let value = if sample > value { sample } else { value * kept + sample * (1.0 - kept) };
        self.value = Some((value, now));
        value
    }
}

impl PeakEwma {
    pub(super) fn new(by_capacity: bool) -> Self {
        Self { by_capacity, replicas: PerReplica::default() }
    }
}

impl Rival for PeakEwma {
    fn choose(&mut self, request: Request<'_>, _: &mut dyn Scout) -> Option<Choice> {
        // Drawn apart, the two may be the same. Otherwise the largest replica could never get more
        // than one of a pair, whatever its capacity.
        let pair = match self.by_capacity {
            true => [(); 2].map(|()| draw(request.replicas, 1, true, request.rng)).concat(),
            false => draw(request.replicas, 2, false, request.rng),
        };
        let id = least(pair.into_iter().map(|id| {
            let estimate = self.replicas.of(id);
            (id, estimate.update(0.0, request.now) * f64::from(estimate.outstanding + 1))
        }))?;
        self.replicas.of(id).outstanding += 1;
        Some(id.into())
    }

    fn learn(&mut self, replica: ReplicaId, outcome: Outcome, took: Duration, now: Instant) {
        // A quick refusal must not look like quick service. It counts as the retry that it causes.
        let factor = if outcome == Outcome::Success { 1.0 } else { 3.0 };
        let estimate = self.replicas.of(replica);
        estimate.outstanding = estimate.outstanding.saturating_sub(1);
        estimate.update(factor * took.as_secs_f64(), now);
    }
}

/// Prequal (Wydrowski et al., NSDI 2024). Each request sends three probes, drawn by capacity, and
/// is placed by the answers to earlier ones.
#[derive(Default)]
pub(super) struct Prequal {
    /// In the order in which their answers come, each with that time.
    pool: VecDeque<(Instant, ReplicaId, Sighting)>,
    /// The requests in flight that the latest probes saw.
    seen: VecDeque<f64>,
}

impl Prequal {
    const PROBES: usize = 3;
    const POOL: usize = 16;
    const EXPIRY: Duration = Duration::from_secs(1);
    const HOT_QUANTILE: f64 = 0.84;
    const MEMORY: usize = 64;

    /// The place in the pool of the cold replica of least latency, or if all are hot, of the one
    /// with the fewest requests in flight.
    fn best(&self, request: &Request<'_>) -> Option<usize> {
        let mut seen = Vec::from(self.seen.clone());
        let rank = (Self::HOT_QUANTILE * seen.len().checked_sub(1)? as f64) as usize;
        let (_, &mut hot_above, _) = seen.select_nth_unstable_by(rank, f64::total_cmp);
        let usable = self.pool.iter().enumerate().filter(|(_, (at, id, _))| {
            *at <= request.now && serving(request.replicas).any(|(offered, _)| offered == *id)
        });
        least(usable.map(|(place, (_, _, sighting))| {
            let is_hot = sighting.in_flight > hot_above;
            (
                place,
                (is_hot, if is_hot { sighting.in_flight } else { sighting.latency.as_secs_f64() }),
            )
        }))
    }
}

impl Rival for Prequal {
    fn choose(&mut self, request: Request<'_>, scout: &mut dyn Scout) -> Option<Choice> {
        self.pool.retain(|&(at, ..)| request.now < at + Self::EXPIRY);
        // An answer is used once, since the request that it places makes it out of date.
        let known = self.best(&request).and_then(|place| self.pool.remove(place));
        for id in draw(request.replicas, Self::PROBES, true, request.rng) {
            let Some(sighting) = scout.probe(id) else { continue };
            let comes = request.now + sighting.round_trip;
            self.pool
                .insert(self.pool.partition_point(|&(at, ..)| at <= comes), (comes, id, sighting));
            self.seen.push_back(sighting.in_flight);
        }
        // Probes that are still on their way take no place in the pool.
        let answered = self.pool.partition_point(|&(at, ..)| at <= request.now);
        self.pool.drain(..answered.saturating_sub(Self::POOL));
        self.seen.drain(..self.seen.len().saturating_sub(Self::MEMORY));
        let fallback = || draw(request.replicas, 1, true, request.rng).pop();
        known.map(|(_, id, _)| id).or_else(fallback).map(Choice::from)
    }
}

/// Prequal's synchronous mode: probes three, drawn by capacity, waits for two, and takes the better.
pub(super) struct PrequalSync;

impl Rival for PrequalSync {
    fn choose(&mut self, request: Request<'_>, scout: &mut dyn Scout) -> Option<Choice> {
        let asked = draw(request.replicas, Prequal::PROBES, true, request.rng);
        let mut answers: Vec<_> =
            asked.iter().filter_map(|&id| Some((id, scout.probe(id)?))).collect();
        answers.sort_by_key(|(_, sighting)| sighting.round_trip);
        // Any that come at the same moment as the second count too.
        let after =
            answers.get(1).or(answers.first()).map_or(Duration::ZERO, |(_, s)| s.round_trip);
        let heard = answers.iter().filter(|(_, sighting)| sighting.round_trip <= after);
        let replica = least(heard.map(|(id, sighting)| (*id, sighting.latency)))
            .or(asked.first().copied())?;
        Some(Choice { replica, after })
    }
}

/// Sees every queue and round trip at no cost, and takes the least expected response time. It is
/// greedy, so it is a yardstick and not a bound.
pub(super) struct Oracle;

impl Rival for Oracle {
    fn choose(&mut self, request: Request<'_>, scout: &mut dyn Scout) -> Option<Choice> {
        let seen =
            serving(request.replicas).filter_map(|(id, _)| Some((id, scout.probe(id)?.latency)));
        least(seen).map(Choice::from)
    }
}
