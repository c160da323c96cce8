use max_cap::fairness::goodness_of_fit;
use max_cap::{
    Balancer, Contract, Duration, Health, HealthModel, Instant, Outcome, Policy, Rate, Share,
};
use proptest::test_runner::{Config, RngSeed};
use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::SeedableRng;

pub(crate) type Rng = Xoshiro256PlusPlus;

/// A balancer whose ids are indices.
pub(crate) type Plain = Balancer<usize, 16>;

pub(crate) const START: Instant = Instant::ZERO;

pub(crate) fn rng() -> Rng {
    Rng::seed_from_u64(2003)
}

pub(crate) fn seeded() -> Config {
    Config {
        cases: 64,
        rng_seed: RngSeed::Fixed(2003),
        failure_persistence: None,
        ..Config::default()
    }
}

pub(crate) const fn at(secs: u64) -> Instant {
    Instant::from_secs(secs)
}

/// A contract that outlasts any test.
pub(crate) const fn contract(capacity: u32) -> Contract {
    Contract::new(Rate::per_second(capacity), Duration::from_secs(100_000))
}

pub(crate) fn fill<H: HealthModel>(
    mut balancer: Balancer<usize, 16, H>,
    contracts: impl IntoIterator<Item = Contract>,
) -> Balancer<usize, 16, H> {
    for (id, contract) in contracts.into_iter().enumerate() {
        balancer.insert(id, contract, START).unwrap();
    }
    balancer
}

pub(crate) fn max_cap(capacities: &[u32]) -> Plain {
    fill(Balancer::new(Policy::MaxCap), capacities.iter().copied().map(contract))
}

/// Asserts that `picks` calls of `pick` split as `weights` do. A fair one fails once in a million.
#[track_caller]
pub(crate) fn assert_split(
    weights: &[f64],
    picks: u64,
    mut pick: impl FnMut(u64) -> Option<usize>,
) {
    let mut counts = vec![0; weights.len()];
    (0..picks).for_each(|turn| counts[pick(turn).expect("a replica")] += 1);
    let fit = goodness_of_fit(&counts, weights, Share::from_millionths(1)).unwrap();
    assert!(fit.fits(), "{fit}; counts {counts:?}");
}

/// Asserts that the exact shares are in proportion to `weights`.
#[track_caller]
pub(crate) fn assert_shares<H: HealthModel>(
    balancer: &mut Balancer<usize, 16, H>,
    now: Instant,
    weights: &[f64],
) {
    let shares: Vec<f64> = balancer.shares(now).unwrap().map(|(_, share)| share).collect();
    let total: f64 = weights.iter().sum();
    let close = shares.iter().zip(weights).all(|(share, w)| (share - w / total).abs() < 1e-4);
    assert!(close && shares.len() == weights.len(), "{shares:?} is not as {weights:?}");
}

/// The same, with health.
pub(crate) type Watched = Balancer<usize, 16, Health>;

pub(crate) fn watched(capacities: &[u32], adjust: impl FnOnce(&mut Health)) -> Watched {
    let mut health = Health::new();
    adjust(&mut health);
    fill(Balancer::with_health(Policy::MaxCap, health), capacities.iter().copied().map(contract))
}

pub(crate) fn eject(balancer: &mut Watched, id: usize, now: Instant) {
    (0..5).for_each(|_| balancer.report(&id, Outcome::Failure, now));
}

/// How many of 200 picks go to replica 0.
pub(crate) fn picks_of_first(balancer: &mut Watched, mode: Mode, now: Instant) -> usize {
    let mut rng = rng();
    (0..200).filter(|&turn| mode.pick(balancer, now, turn, &mut rng) == Some(0)).count()
}

/// Every way to choose one replica.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Mode {
    Random,
    Filtered,
    Smooth,
    Keyed,
    Ranked,
}

impl Mode {
    pub(crate) const ALL: [Self; 5] =
        [Self::Random, Self::Filtered, Self::Smooth, Self::Keyed, Self::Ranked];

    pub(crate) fn pick<H: HealthModel>(
        self,
        balancer: &mut Balancer<usize, 16, H>,
        now: Instant,
        turn: u64,
        rng: &mut Rng,
    ) -> Option<usize> {
        match self {
            Self::Random => balancer.pick(now, rng),
            Self::Filtered => balancer.pick_where(now, rng, |_| true),
            Self::Smooth => balancer.pick_smooth(now, rng),
            Self::Keyed => balancer.pick_keyed(now, &turn),
            Self::Ranked => balancer.ranked(now, rng).next(),
        }
    }
}
