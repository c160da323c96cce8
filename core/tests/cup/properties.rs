//! The fuzzer's invariants, over a few seeded runs.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::model::{balancer, mesh, overload, recovery};

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 500,
        rng_seed: RngSeed::Fixed(2003),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_balancer_agrees_with_its_model_after_any_calls(tape in vec(any::<u8>(), 0..2_000)) {
        balancer::check(&tape);
    }

    #[test]
    fn nodes_recover_within_a_lifetime_of_any_faults(tape in vec(any::<u8>(), 0..800)) {
        recovery::check(&tape);
    }

    #[test]
    fn a_radio_mesh_serves_what_it_can_in_bounded_airtime(tape in vec(any::<u8>(), 0..400)) {
        mesh::check(&tape, &mesh::SIZES);
    }

    #[test]
    fn cramped_nodes_keep_their_bounds_and_end_every_request(tape in vec(any::<u8>(), 0..1_000)) {
        overload::check(&tape);
    }
}
