//! Picks, with one generator and one set of weights for all.

use std::hint::black_box;
use std::net::Ipv4Addr;

use criterion::Criterion;
use max_cap::{Balancer, Contract, Duration, Instant, Policy, Rate};
use pingora_ketama::{Bucket, Continuum};
use rand::distr::weighted::WeightedIndex;
use rand::{RngExt, SeedableRng};
use rand_distr::weighted::{WeightedAliasIndex, WeightedTreeIndex};
use rand_xoshiro::Xoshiro256PlusPlus as Generator;

pub(crate) fn bench(criterion: &mut Criterion) {
    at_size::<10>(criterion);
    at_size::<64>(criterion);
    at_size::<1_024>(criterion);
}

fn contract(capacity: u32) -> Contract {
    Contract::new(Rate::per_second(capacity), Duration::from_secs(300))
}

/// Capacities of 1, 10 and 100 in the paper's proportions, in a seeded order.
fn capacities(count: usize) -> Vec<u32> {
    let mut capacities: Vec<u32> =
        [10, 1, 10, 10, 10, 10, 10, 100, 100, 100].into_iter().cycle().take(count).collect();
    rand::seq::SliceRandom::shuffle(&mut capacities[..], &mut Generator::seed_from_u64(0));
    capacities
}

/// Nginx's ring, with 160 points for each unit of weight.
fn ring(weights: &[u32]) -> Continuum {
    let bucket = |(port, &weight)| Bucket::new((Ipv4Addr::LOCALHOST, port).into(), weight);
    Continuum::new(&(1..).zip(weights).map(bucket).collect::<Vec<_>>())
}

/// Measures `step`, which gets a generator, and must read its `state` afresh each time.
fn measure<S, T>(
    criterion: &mut Criterion,
    id: (&str, &str),
    state: S,
    step: impl Fn(&mut S, &mut Generator) -> T,
) {
    measure_plainly(criterion, id, state, |state, rng| step(black_box(state), rng));
}

/// Here the compiler may keep what it likes of `state` in registers from one step to the next.
fn measure_plainly<S, T>(
    criterion: &mut Criterion,
    (group, name): (&str, &str),
    mut state: S,
    step: impl Fn(&mut S, &mut Generator) -> T,
) {
    let mut seeds = Generator::seed_from_u64(1);
    criterion.benchmark_group(group).bench_function(name, |bencher| {
        bencher.iter_custom(|steps| {
            // In criterion's own loop, `black_box` would send it through memory at every step.
            let mut rng = Generator::from_rng(&mut seeds);
            let began = std::time::Instant::now();
            (0..steps).for_each(|_| _ = black_box(step(&mut state, &mut rng)));
            began.elapsed()
        });
    });
}

fn at_size<const N: usize>(criterion: &mut Criterion) {
    let (weights, now) = (capacities(N), Instant::from_secs(1));
    let mut ours = Balancer::<u32, N>::new(Policy::MaxCap);
    for (id, &capacity) in (0..).zip(&weights) {
        ours.insert(id, contract(capacity), now).unwrap();
    }
    let cumulative = WeightedIndex::new(&weights).unwrap();
    let alias = WeightedAliasIndex::new(weights.clone()).unwrap();
    let tree = WeightedTreeIndex::new(&weights).unwrap();

    let group = &format!("pick among {N}");
    measure(criterion, (group, "ours"), ours.clone(), |b, rng| b.pick(black_box(now), rng));
    measure(criterion, (group, "WeightedIndex"), cumulative.clone(), |d, rng| rng.sample(&*d));
    measure(criterion, (group, "WeightedAliasIndex"), alias.clone(), |d, rng| rng.sample(&*d));
    measure(criterion, (group, "WeightedTreeIndex"), tree.clone(), |d, rng| rng.sample(&*d));
    measure(criterion, (group, "ours, smooth"), ours.clone(), |b, rng| {
        b.pick_smooth(black_box(now), rng)
    });

    let group = &format!("pick in a plain loop among {N}");
    measure_plainly(criterion, (group, "ours"), ours.clone(), |b, rng| b.pick(black_box(now), rng));
    measure_plainly(criterion, (group, "WeightedIndex"), cumulative.clone(), |d, rng| {
        rng.sample(&*d)
    });
    measure_plainly(criterion, (group, "WeightedAliasIndex"), alias.clone(), |d, rng| {
        rng.sample(&*d)
    });

    let group = &format!("keyed pick among {N}");
    measure(criterion, (group, "ours"), ours.clone(), |b, rng| {
        b.pick_keyed(black_box(now), &rng.random::<u64>())
    });
    measure(criterion, (group, "ketama"), ring(&weights), |ring, rng| {
        ring.node(&rng.random::<u64>().to_le_bytes())
    });

    // One of the largest is left out. The fixed samplers draw again until they miss it.
    let barred = weights.iter().position(|&capacity| capacity == 100).unwrap();
    let group = &format!("pick but one among {N}");
    measure(criterion, (group, "ours"), ours.clone(), |b, rng| {
        b.pick_where(black_box(now), rng, |&id| id as usize != barred)
    });
    measure(criterion, (group, "WeightedIndex"), cumulative.clone(), |d, rng| {
        rng.sample_iter(&*d).find(|&index| index != barred)
    });
    measure(criterion, (group, "WeightedAliasIndex"), alias, |d, rng| {
        rng.sample_iter(&*d).find(|&index| index != barred)
    });
    measure(criterion, (group, "WeightedTreeIndex"), tree.clone(), |d, rng| {
        d.update(barred, 0).unwrap();
        let index = rng.sample(&*d);
        d.update(barred, 100).unwrap();
        index
    });

    let change = |rng: &mut Generator| (rng.random_range(0..N), rng.random_range(1..=100));
    let group = &format!("update then pick among {N}");
    measure(criterion, (group, "ours"), ours, |b, rng| {
        let (index, capacity) = change(rng);
        b.insert(index as u32, contract(capacity), now).unwrap();
        b.pick(black_box(now), rng)
    });
    measure(criterion, (group, "WeightedIndex"), cumulative, |d, rng| {
        let (index, capacity) = change(rng);
        d.update_weights(&[(index, &capacity)]).unwrap();
        rng.sample(&*d)
    });
    measure(criterion, (group, "WeightedAliasIndex"), weights, |weights, rng| {
        let (index, capacity) = change(rng);
        weights[index] = capacity;
        rng.sample(WeightedAliasIndex::new(weights.clone()).unwrap())
    });
    measure(criterion, (group, "WeightedTreeIndex"), tree, |d, rng| {
        let (index, capacity) = change(rng);
        d.update(index, capacity).unwrap();
        rng.sample(&*d)
    });
}
