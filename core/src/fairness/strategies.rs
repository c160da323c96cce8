//! Proptest strategies for the inputs on which allocators go wrong.

use proptest::collection::{SizeRange, VecStrategy, vec};
use proptest::prelude::*;

use crate::contract::Contract;
use crate::units::{Duration, Rate};

/// A rate: mostly everyday ones, but also zero, fractions and the largest. It shrinks towards
/// small whole numbers.
pub fn rate() -> impl Strategy<Value = Rate> + Clone {
    prop_oneof![
        8 => (1..=100u32).prop_map(Rate::per_second),
        1 => Just(Rate::ZERO),
        1 => (1..1_000u64).prop_map(Rate::from_thousandths),
        1 => any::<u32>().prop_map(Rate::per_second),
        1 => Just(Rate::MAX),
    ]
}

/// The capacities of `count` replicas. All of them may be zero.
pub fn capacities(count: impl Into<SizeRange>) -> VecStrategy<impl Strategy<Value = Rate>> {
    vec(rate(), count)
}

/// A contract that lives from a second to an hour, with or without a load.
pub fn contract() -> impl Strategy<Value = Contract> {
    (rate(), proptest::option::of(rate()), 1..=3_600u64).prop_map(|(capacity, load, secs)| {
        Contract::new(capacity, Duration::from_secs(secs)).with_load(load)
    })
}
