//! Crates that pick. Where one refuses weights with an error, its subject gives no replica.

use max_cap_fairness::{Report, Subject};
use rand::distr::Distribution;
use rand::distr::weighted::WeightedIndex;
use rand_distr::weighted::{WeightedAliasIndex, WeightedTreeIndex};
use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::SeedableRng;
use weighted_rand::builder::{NewBuilder, WalkerTableBuilder};
use weighted_rs::{RandWeight, RoundrobinWeight, SmoothWeight, Weight};

use crate::Entry;

pub const ENTRIES: &[Entry] = &[
    ("rand", "`WeightedIndex`", || sampler(|weights| WeightedIndex::new(weights).ok())),
    ("rand_distr", "`WeightedAliasIndex`", || {
        sampler(|weights| WeightedAliasIndex::new(weights.to_vec()).ok())
    }),
    ("rand_distr", "`WeightedTreeIndex`", tree),
    ("weighted_rand", "`WalkerTable`", walker),
    ("weighted-rs", "`SmoothWeight`", || weighted(SmoothWeight::new)),
    ("weighted-rs", "`RoundrobinWeight`", || weighted(RoundrobinWeight::new)),
    ("weighted-rs", "`RandWeight`", || weighted(RandWeight::new)),
];

fn sampler<D: Distribution<usize>>(new: fn(&[u32]) -> Option<D>) -> Report {
    Subject::new(|weights, seed| (new(weights), Xoshiro256PlusPlus::seed_from_u64(seed)))
        .pick(|(sampler, rng)| Some(sampler.as_ref()?.sample(rng)))
        .check()
}

fn tree() -> Report {
    Subject::new(|weights, seed| {
        (WeightedTreeIndex::<u32>::new(weights).unwrap(), Xoshiro256PlusPlus::seed_from_u64(seed))
    })
    .pick(|(tree, rng)| tree.try_sample(rng).ok())
    .set_weight(|(tree, _), replica, weight| tree.update(replica, weight).unwrap())
    .check()
}

fn walker() -> Report {
    Subject::new(|weights, _| WalkerTableBuilder::new(weights).build())
        .pick(|table| Some(table.next()))
        .check()
}

fn weighted<W: Weight<Item = usize>>(empty: fn() -> W) -> Report {
    Subject::new(|weights, _| {
        let mut picker = empty();
        (0..).zip(weights).for_each(|(replica, &weight)| picker.add(replica, weight as isize));
        picker
    })
    .pick(W::next)
    .check()
}
