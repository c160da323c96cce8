//! Property-tests two allocators for fairness, and catches the one that is biased.
//!
//! ```text
//! cargo run --release --example biased_allocator
//! ```

use max_cap::fairness::{goodness_of_fit, strategies};
use max_cap::{Balancer, Contract, Duration, Instant, Policy, Rate, Share};
use proptest::prelude::{prop_assert, prop_assume};
use proptest::test_runner::{Config, RngSeed, TestError, TestRunner};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Generator;

type Allocator = fn(&[Rate], &mut Generator) -> Option<usize>;

/// The textbook walk along the weights, with the textbook mistake: `>=` where `>` belongs, and a
/// draw that includes the total to match. The first replica gets one ticket too many.
fn off_by_one(capacities: &[Rate], rng: &mut Generator) -> Option<usize> {
    let tickets = capacities.iter().map(|capacity| capacity.as_f64().ceil() as u64);
    let (draw, mut sum) = (rng.random_range(0..=tickets.clone().sum()), 0);
    tickets.into_iter().position(|count| {
        sum += count;
        sum >= draw
    })
}

fn max_cap(capacities: &[Rate], rng: &mut Generator) -> Option<usize> {
    let mut balancer = Balancer::<usize, 8>::new(Policy::MaxCap);
    for (id, &capacity) in capacities.iter().enumerate() {
        balancer.insert(id, Contract::new(capacity, Duration::from_secs(1)), Instant::ZERO).ok()?;
    }
    balancer.pick(Instant::ZERO, rng)
}

/// Fails with the simplest capacities that `allocate` does not split in proportion.
fn check(allocate: Allocator) -> Result<(), TestError<Vec<Rate>>> {
    let config = Config {
        cases: 64,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    };
    TestRunner::new(config).run(&strategies::capacities(2..=8), |capacities| {
        prop_assume!(capacities.iter().any(|&capacity| capacity > Rate::ZERO));
        let (mut counts, mut rng) = (vec![0; capacities.len()], Generator::seed_from_u64(1));
        (0..5_000)
            .filter_map(|_| allocate(&capacities, &mut rng))
            .for_each(|pick| counts[pick] += 1);
        let weights: Vec<f64> = capacities.iter().map(|capacity| capacity.as_f64()).collect();
        let fit = goodness_of_fit(&counts, &weights, Share::from_millionths(1))?;
        prop_assert!(fit.fits(), "{}", fit);
        Ok(())
    })
}

fn main() {
    check(max_cap).expect("Max-Cap is fair");
    println!("max_cap: fair on every case");

    let Err(TestError::Fail(reason, capacities)) = check(off_by_one) else {
        panic!("the bias went unnoticed");
    };
    let shrunk: Vec<f64> = capacities.iter().map(|capacity| capacity.as_f64()).collect();
    println!("off_by_one: unfair on capacities {shrunk:?}: {reason}");
    assert_eq!(shrunk, [1.0, 1.0], "no case is simpler");
}
