//! Nodes of the first release and of this one, in one network.

// The core's own tests use the rest of these.
#[allow(dead_code)]
#[path = "../../../core/tests/cup/model/mod.rs"]
mod model;
mod released;
#[allow(dead_code, unused_imports)]
#[path = "../../../core/tests/cup/support.rs"]
mod support;

use max_cap::Policy;
use max_cap::cup::{Config, Event};
use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

use self::model::mesh;
use self::released::released;
use self::support::*;

/// A chain of nodes, of which those whose bit is set in `old` are of the first release.
fn chain(config: Config, len: Id, old: u32) -> Net<2, 16, 4> {
    let mut net = Net::new(config, tree(&Vec::from_iter(0..len - 1)));
    (0..len).filter(|id| old >> id & 1 == 1).for_each(|id| net.rebuild(id, released));
    net
}

#[test]
fn births_and_deletes_cross_any_order_of_releases_at_once_for_hours() {
    for old in 0..16 {
        let mut net = chain(CONFIG, 4, old);
        net.serve(0, 10, 5);
        net.serve(3, 11, 7);
        for round in 0..100 {
            let (host, replica) = (round % 4, 20 + round);
            net.serve(host, replica, 1);
            net.keep_asking(&[3], net.now + secs(1));
            assert_eq!(net.replicas(3, KEY), [10, 11, replica].into(), "{old:04b} at {round}");
            net.withdraw(host, replica);
            assert_eq!(net.replicas(3, KEY), [10, 11].into(), "{old:04b} at {round}");
            assert_eq!(net.keep_asking(&[3], net.now + secs(100)), []);
        }
    }
}

#[test]
fn a_steering_factor_crosses_released_relays_unchanged() {
    let mut net = chain(Config::new(Policy::Adaptive), 4, 0b0111);
    net.serve(2, 10, 100);
    let mut loads = std::collections::BTreeSet::new();
    // An idle machine keeps raising its factor.
    for _ in 0..12 {
        net.keep_asking(&[3], net.now + secs(10));
        let load = net.contracts(3, KEY)[&10].load().unwrap();
        assert_eq!(Some(load), net.contracts(2, KEY)[&10].load());
        loads.insert(load);
    }
    assert!(loads.len() >= 4 && loads.last() == Some(&max_cap::Rate::MAX), "{loads:?}");
}

#[test]
fn a_released_child_is_served_by_an_island_but_never_told_that_it_is_empty() {
    let mut net = chain(CONFIG, 3, 0b100);
    net.set_asleep(0, true);
    net.keep_asking(&[2], at(100));
    assert!(net.events.iter().all(|&(_, event, _)| event == Event::TimedOut(KEY)));
    net.serve(1, 10, 5);
    net.keep_asking(&[2], at(105));
    assert_eq!(net.keep_asking(&[2], at(3_600)), []);
    assert_eq!(net.held(2), [(10, 5)]);
}

#[test]
fn a_released_child_stops_repeating_what_is_declined() {
    let mut net = chain(CONFIG, 2, 0b10);
    net.rebuild(0, sized::<1, 1, 1>);
    net.serve(0, 10, 5);
    net.serve(1, 11, 1);
    net.run_until(at(3_599));
    assert_eq!((net.times_of(1, Publish).len(), net.times_of(0, Decline).len()), (15, 15));
}

#[test]
fn outdated_contracts_that_a_released_parent_never_answers_are_soon_given_a_rest() {
    let mut net = Net::<1, 16, 4>::new(Config::new(Policy::AvailCap), tree(&[0, 0, 1]));
    net.rebuild(2, released);
    (10..26).for_each(|replica| net.serve(0, replica, 5));
    net.ask(3);
    net.keep_asking(&[2], at(130));
    net.sent.clear();
    net.reroute(3, max_cap::cup::Hop::Via(2));
    net.keep_asking(&[2], at(600));
    assert!(net.times_of(3, Publish).len() < 60, "{}", net.times_of(3, Publish).len());
}

#[test]
fn a_mixed_mesh_recovers_from_any_faults() {
    for seed in 0..2_000 {
        let mut tape = vec![0; seed % 400];
        Xoshiro256PlusPlus::seed_from_u64(seed as u64).fill_bytes(&mut tape);
        println!("seed {seed}");
        mesh::check(&tape, &[released, sized::<2, 8, 4>]);
    }
}
