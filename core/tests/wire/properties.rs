//! The fuzzer's invariants, over a few seeded inputs.

use max_cap::cup::Message;
use max_cap::{Contract, Duration, Rate};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use crate::invariants::{check, check_round_trip};
use crate::vectors::{promise, vectors};

fn rate() -> impl Strategy<Value = Rate> {
    let most = Rate::MAX.as_thousandths();
    prop_oneof![Just(0), Just(most), 0..most].prop_map(Rate::from_thousandths)
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2_000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_damaged_datagram_is_refused_or_read_consistently(
        (_, mut datagram) in select(Vec::from_iter(vectors())),
        damage in vec(any::<(Index, u8)>(), 0..4),
        tail in prop_oneof![Just(Vec::new()), vec(0..4u8, 0..8)],
    ) {
        damage.into_iter().for_each(|(at, byte)| *at.get_mut(&mut datagram) = byte);
        check(&[datagram, tail].concat());
    }

    #[test]
    fn any_contract_comes_back_as_it_was_sent(
        key: u16,
        capacity in rate(),
        load in prop::option::of(rate()),
        millis in 0..1u64 << 23,
    ) {
        let contract = Contract::new(capacity, Duration::from_millis(millis)).with_load(load);
        check_round_trip(&Message::Publish { key, update: promise(contract) });
    }
}
