//! Times a whole check of our balancer, under all eight laws and with the defaults.

use std::time::Instant as Clock;

use cpu_time::ProcessTime;
use max_cap::{Balancer, Contract, Duration, Instant, Policy, Rate};
use max_cap_fairness::Subject;
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

const NOW: Instant = Instant::ZERO;
/// The median of these is given.
const RUNS: usize = 3;

fn set(balancer: &mut Balancer<usize, 8>, replica: usize, weight: u32) {
    let contract = Contract::new(Rate::per_second(weight), Duration::from_secs(300));
    balancer.insert(replica, contract, NOW).expect("a check has at most eight replicas");
}

fn main() {
    let new = |weights: &[u32], seed| {
        let mut balancer = Balancer::new(Policy::MaxCap);
        (0..).zip(weights).for_each(|(replica, &weight)| set(&mut balancer, replica, weight));
        (balancer, Xoshiro256PlusPlus::seed_from_u64(seed))
    };
    let mut times = [(); RUNS].map(|()| {
        let (clock, processor) = (Clock::now(), ProcessTime::now());
        let report = Subject::new(new)
            .pick(|(balancer, rng)| balancer.pick(NOW, rng))
            .set_weight(|(balancer, _), replica, weight| set(balancer, replica, weight))
            .retry(|(balancer, rng), failed| balancer.pick_where(NOW, rng, |&id| id != failed))
            .keyed(|(balancer, _), key| balancer.pick_keyed(NOW, &key))
            .check();
        assert!(report.is_fair(), "{report}");
        (processor.elapsed(), clock.elapsed())
    });
    times.sort();
    let (processor, clock) = times[RUNS / 2];
    println!("a whole check: {processor:.2?} of processor time, {clock:.2?} by the clock");
}
