//! Other people's algorithms, written from their public descriptions.
//!
//! Each gets the contracts that CUP brings, and none picks a drained replica.

use max_cap::rand_core::Rng;
use max_cap::{Contract, Instant, Outcome, Rate};
use rand::RngExt;
use rand::seq::{IndexedRandom, IteratorRandom};

use super::{Allocator, ReplicaId, Request};
use crate::scenario::values::PolicyName;

/// One peer's instance of the rival, if it is one of this file's.
pub(super) fn rival(name: PolicyName) -> Option<Box<dyn Allocator>> {
    Some(match name {
        PolicyName::Uniform => Box::new(Uniform),
        PolicyName::SmoothWrr => Box::new(SmoothWrr::default()),
        PolicyName::SmoothWrrRandomStart => {
            Box::new(SmoothWrr { skips_ahead: true, ..SmoothWrr::default() })
        }
        PolicyName::EdfWrr => Box::new(EdfWrr::default()),
        PolicyName::TwoChoices => Box::new(TwoChoices::default()),
        PolicyName::LeastLoad => Box::new(LeastLoad),
        PolicyName::Omniscient => Box::new(Omniscient::default()),
        _ => return None,
    })
}

pub(super) type Offers<'a> = &'a [(ReplicaId, Contract)];

/// The replicas that are not drained, with their capacities in requests a second.
pub(super) fn serving(offers: Offers<'_>) -> impl Iterator<Item = (ReplicaId, f64)> + Clone {
    let capacities = offers.iter().map(|(id, contract)| (*id, contract.capacity().as_f64()));
    capacities.filter(|&(_, capacity)| capacity > 0.0)
}

/// The first of the items with the least score.
pub(super) fn least<T, S: PartialOrd>(scored: impl Iterator<Item = (T, S)>) -> Option<T> {
    scored.reduce(|best, next| if next.1 < best.1 { next } else { best }).map(|(item, _)| item)
}

/// A value for each replica, which starts as the default.
#[derive(Default)]
pub(super) struct PerReplica<T>(Vec<T>);

impl<T: Default> PerReplica<T> {
    pub(super) fn of(&mut self, id: ReplicaId) -> &mut T {
        if self.0.len() <= id.index() {
            self.0.resize_with(id.index() + 1, T::default);
        }
        &mut self.0[id.index()]
    }
}

/// Any replica, with equal chance.
struct Uniform;

impl Allocator for Uniform {
    fn pick(&mut self, request: Request<'_>) -> Option<ReplicaId> {
        serving(request.replicas).choose(request.rng).map(|(id, _)| id)
    }
}

/// Smooth weighted round robin: every replica earns its weight, and the richest pays the total.
/// Its credits outlast updates.
#[derive(Default)]
struct SmoothWrr {
    credit: PerReplica<f64>,
    /// Whether it has yet to move to a random place in its cycle.
    skips_ahead: bool,
}

impl SmoothWrr {
    /// If the cycle is very long, a random start is drawn from this much of it.
    const LONGEST_SKIP: f64 = 10_000.0;

    fn step(&mut self, offers: Offers<'_>) -> Option<ReplicaId> {
        let richest = least(serving(offers).map(|(id, capacity)| {
            *self.credit.of(id) += capacity;
            (id, -*self.credit.of(id))
        }))?;
        *self.credit.of(richest) -= serving(offers).map(|(_, capacity)| capacity).sum::<f64>();
        Some(richest)
    }

    fn skip_ahead(&mut self, offers: Offers<'_>, rng: &mut dyn Rng) {
        // The order repeats once each replica has had its capacity, in their greatest common unit.
        let capacities = offers.iter().map(|(_, contract)| contract.capacity().as_thousandths());
        let unit = capacities.clone().fold(0, greatest_common_divisor).max(1);
        let cycle = (capacities.sum::<u64>() / unit) as f64;
        for _ in 0..(rng.random::<f64>() * cycle.min(Self::LONGEST_SKIP)) as u32 {
            self.step(offers);
        }
    }
}

fn greatest_common_divisor(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { greatest_common_divisor(b, a % b) }
}

impl Allocator for SmoothWrr {
    fn pick(&mut self, request: Request<'_>) -> Option<ReplicaId> {
        if std::mem::take(&mut self.skips_ahead) {
            self.skip_ahead(request.replicas, request.rng);
        }
        self.step(request.replicas)
    }
}

/// Earliest deadline first: a replica falls due once in each 1/weight of virtual time. Each
/// starts at a random phase, and keeps it through updates.
#[derive(Default)]
struct EdfWrr {
    deadlines: PerReplica<Option<f64>>,
    virtual_time: f64,
}

impl Allocator for EdfWrr {
    fn pick(&mut self, request: Request<'_>) -> Option<ReplicaId> {
        let (id, period, deadline) = least(serving(request.replicas).map(|(id, capacity)| {
            let slot = self.deadlines.of(id);
            // One that was away starts afresh, rather than claim all the turns that it missed.
            let deadline = (slot.filter(|&deadline| deadline >= self.virtual_time))
                .unwrap_or_else(|| self.virtual_time + request.rng.random::<f64>() / capacity);
            *slot = Some(deadline);
            ((id, 1.0 / capacity, deadline), deadline)
        }))?;
        self.virtual_time = deadline;
        *self.deadlines.of(id) = Some(deadline + period);
        Some(id)
    }
}

/// Draws two replicas by capacity, and takes the one with fewer of this peer's requests
/// outstanding for its capacity. A tie goes to the first, which keeps the proportions.
#[derive(Default)]
struct TwoChoices {
    outstanding: PerReplica<u32>,
}

impl Allocator for TwoChoices {
    fn pick(&mut self, request: Request<'_>) -> Option<ReplicaId> {
        let capacity = |(_, contract): &(ReplicaId, Contract)| contract.capacity().as_f64();
        let mut draw = || request.replicas.choose_weighted(request.rng, capacity).ok();
        let pair = [draw()?, draw()?].into_iter();
        let id = least(pair.map(|o| (o.0, f64::from(*self.outstanding.of(o.0)) / capacity(o))))?;
        *self.outstanding.of(id) += 1;
        Some(id)
    }

    fn report(&mut self, replica: ReplicaId, _: Outcome, _: Instant) {
        let outstanding = self.outstanding.of(replica);
        *outstanding = outstanding.saturating_sub(1);
    }
}

/// The replica whose reported load, with this request, is the least part of its capacity.
/// Ties are broken at random.
struct LeastLoad;

impl Allocator for LeastLoad {
    fn pick(&mut self, request: Request<'_>) -> Option<ReplicaId> {
        let offers = request.replicas.iter().filter(|(_, c)| c.capacity() > Rate::ZERO);
        least(offers.map(|(id, contract)| {
            let load = contract.load().unwrap_or_default().as_f64();
            (*id, ((load + 1.0) / contract.capacity().as_f64(), request.rng.next_u32()))
        }))
    }
}

/// The bound: one dispatcher that sees every request and every true capacity at once. It adds as
/// little as it can to this second's excess, and then takes the least loaded for its capacity.
#[derive(Default)]
struct Omniscient {
    second: u64,
    previous: PerReplica<f64>,
    current: PerReplica<f64>,
}

impl Allocator for Omniscient {
    fn pick(&mut self, request: Request<'_>) -> Option<ReplicaId> {
        let second = request.now.as_micros() / 1_000_000;
        for _ in self.second..second.min(self.second + 2) {
            self.previous = std::mem::take(&mut self.current);
        }
        self.second = second;
        let id = least(serving(request.replicas).map(|(id, capacity)| {
            let (previous, current) = (*self.previous.of(id), *self.current.of(id));
            let excess = (current + 1.0 - capacity).clamp(0.0, 1.0);
            (id, (excess, (previous + current) / capacity))
        }))?;
        *self.current.of(id) += 1.0;
        Some(id)
    }
}

#[cfg(test)]
mod tests {
    use max_cap::fairness::goodness_of_fit;
    use max_cap::{Duration, Share};
    use max_cap_fairness::{Law, Subject};
    use rand::SeedableRng;

    use super::*;
    use crate::random::{Generator, Stream};

    fn offers(capacities_and_loads: &[(u32, u32)]) -> Vec<(ReplicaId, Contract)> {
        let offer = |(id, &(capacity, load))| {
            let contract = Contract::new(Rate::per_second(capacity), Duration::from_secs(1));
            (ReplicaId(id), contract.with_load(Rate::per_second(load)))
        };
        (0..).zip(capacities_and_loads).map(offer).collect()
    }

    fn picks(
        name: PolicyName,
        replicas: Offers<'_>,
        count: usize,
        rng: &mut Generator,
    ) -> Vec<usize> {
        let mut rival = rival(name).unwrap();
        let pick = |_| rival.pick(Request { now: Instant::ZERO, replicas, rng }).unwrap().index();
        (0..count).map(pick).collect()
    }

    fn assert_split(picks: impl IntoIterator<Item = usize>, weights: &[f64]) {
        let mut counts = vec![0; weights.len()];
        picks.into_iter().for_each(|pick| counts[pick] += 1);
        let fit = goodness_of_fit(&counts, weights, Share::from_millionths(1)).unwrap();
        assert!(fit.fits(), "{fit}");
    }

    #[test]
    fn smooth_round_robin_interleaves_its_turns() {
        let (offers, rng) = (offers(&[(5, 0), (1, 0), (1, 0)]), &mut Stream::Picks.generator(1));
        assert_eq!(picks(PolicyName::SmoothWrr, &offers, 7, rng), [0, 0, 1, 0, 2, 0, 0]);
    }

    #[test]
    fn each_rival_splits_as_it_should_and_spares_the_drained() {
        let offers = offers(&[(6, 5), (0, 0), (3, 0), (1, 0)]);
        let rng = &mut Stream::Picks.generator(1);
        for (name, split) in [
            (PolicyName::Uniform, [1.0, 0.0, 1.0, 1.0]),
            (PolicyName::SmoothWrrRandomStart, [6.0, 0.0, 3.0, 1.0]),
            (PolicyName::EdfWrr, [6.0, 0.0, 3.0, 1.0]),
            (PolicyName::TwoChoices, [6.0, 0.0, 3.0, 1.0]),
            (PolicyName::LeastLoad, [0.0, 0.0, 1.0, 0.0]),
            (PolicyName::Omniscient, [6.0, 0.0, 3.0, 1.0]),
        ] {
            assert_split(picks(name, &offers, 5_000, rng), &split);
        }
    }

    /// One peer. Each of its requests is answered before the next, and all come in one second.
    struct Peer {
        rival: Box<dyn Allocator>,
        offers: Vec<(ReplicaId, Contract)>,
        rng: Generator,
    }

    impl Peer {
        fn pick(&mut self, failed: Option<usize>) -> Option<usize> {
            let untried = self.offers.iter().filter(|(id, _)| Some(id.index()) != failed);
            let (now, replicas) = (Instant::ZERO, &untried.copied().collect::<Vec<_>>());
            let id = self.rival.pick(Request { now, replicas, rng: &mut self.rng })?;
            self.rival.report(id, Outcome::Success, now);
            Some(id.index())
        }
    }

    #[test]
    fn the_weighted_rivals_keep_every_law_but_some_start_cold() {
        let contract = |weight| Contract::new(Rate::per_second(weight), Duration::from_secs(1));
        for (name, broken) in [
            (PolicyName::SmoothWrrRandomStart, None),
            (PolicyName::TwoChoices, None),
            // Every peer starts at the largest replica. That is what it is here to show.
            (PolicyName::SmoothWrr, Some(Law::ColdStart)),
            // Of deadlines at random phases, the earliest is too often the largest replica's.
            (PolicyName::EdfWrr, Some(Law::ColdStart)),
        ] {
            let report = Subject::new(|weights, seed| Peer {
                rival: rival(name).unwrap(),
                offers: (0..).map(ReplicaId).zip(weights.iter().copied().map(contract)).collect(),
                rng: Generator::seed_from_u64(seed),
            })
            .pick(|peer| peer.pick(None))
            .retry(|peer, failed| peer.pick(Some(failed)))
            .set_weight(|peer, replica, weight| peer.offers[replica].1 = contract(weight))
            // A random start takes time in proportion to the weights.
            .weights(0..=20)
            .least_bias(0.05)
            .check();
            assert!(report.broken().eq(broken), "{name:?}: {report}");
        }
    }
}
