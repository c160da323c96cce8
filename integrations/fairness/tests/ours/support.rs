//! What the subjects share. A replica's id is its index, and its weight is its capacity.

use max_cap::{Balancer, ByCaller, Contract, Duration, HealthModel, Instant, Rate, Storage};
use max_cap_fairness::{Law, Subject, Verdict};
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

pub(crate) const NOW: Instant = Instant::ZERO;
/// The most replicas that a check uses by default.
pub(crate) const REPLICAS: usize = 8;
/// It takes a ninth of the default's time. The plain balancer is checked at the default.
pub(crate) const QUICK: f64 = 0.09;

pub(crate) fn contract(weight: u32) -> Contract {
    Contract::new(Rate::per_second(weight), Duration::from_secs(300))
}

/// Something that holds contracts.
pub(crate) trait Holder {
    fn hold(&mut self, replica: usize, contract: Contract);
}

impl<const N: usize, H: HealthModel, S: Storage> Holder for Balancer<usize, N, H, ByCaller, S> {
    fn hold(&mut self, replica: usize, contract: Contract) {
        self.insert(replica, contract, NOW).unwrap();
    }
}

/// One instance, with its own generator.
pub(crate) struct Peer<T> {
    pub(crate) it: T,
    pub(crate) rng: Xoshiro256PlusPlus,
}

/// A subject that starts as `empty` makes it, and takes weights. Add its ways to choose.
pub(crate) fn subject<T: Holder>(empty: impl Fn() -> T + 'static) -> Subject<'static, Peer<T>> {
    let new = move |weights: &[u32], seed| {
        let mut it = empty();
        (0..).zip(weights).for_each(|(replica, &weight)| it.hold(replica, contract(weight)));
        Peer { it, rng: Xoshiro256PlusPlus::seed_from_u64(seed) }
    };
    Subject::new(new)
        .set_weight(|peer, replica, weight| peer.it.hold(replica, contract(weight)))
        .least_bias(QUICK)
}

/// The laws that `pick` and `set_weight` turn on.
pub(crate) const PICKING: &[Law] =
    &[Law::Answer, Law::Zero, Law::Proportion, Law::ColdStart, Law::Update];

/// No law is broken, and each of `laws` was tried.
#[track_caller]
pub(crate) fn assert_keeps<T>(laws: &[Law], subject: Subject<'_, T>) {
    let report = subject.check();
    report.assert_fair();
    assert!(laws.iter().all(|&law| report.verdict(law) == Verdict::Held), "{report}");
}
