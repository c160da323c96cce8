//! A failure comes back as the smallest of its kind.

use std::cell::Cell;

use max_cap_fairness::{Law, Subject};
use rand::RngExt;

use crate::allocators::*;

/// A draw from 0 to the total, with both ends included.
fn off_by_one(it: &mut Lottery) -> Option<usize> {
    let ticket = it.rng.random_range(0..=it.total());
    holder(&it.weights, ticket.saturating_sub(1))
}

#[test]
fn an_off_by_one_shrinks_to_weights_of_1_and_1() {
    for seed in 0..10 {
        let report = Lottery::subject().pick(off_by_one).seed(seed).check();
        assert_eq!(report.smallest_weights(Law::Proportion), Some(&[1, 1][..]), "{report}");
    }
}

#[test]
fn an_off_by_one_that_is_first_met_among_eight_replicas_shrinks_as_far() {
    let is_met = Cell::new(false);
    let subject = Subject::new(Lottery::new).pick(|it| {
        is_met.set(is_met.get() || it.weights.len() == 8);
        if is_met.get() { off_by_one(it) } else { it.pick() }
    });
    // The laws that come first would meet it too soon.
    let report = subject.waive(Law::Answer).waive(Law::Zero).check();
    assert_eq!(report.smallest_weights(Law::Proportion), Some(&[1, 1][..]), "{report}");
}

#[test]
fn a_weight_cut_to_a_byte_shrinks_to_the_first_that_is_cut() {
    let report = Lottery::subject().pick(|it| it.pick_by(|_, weight| weight % 256)).check();
    assert_eq!(report.smallest_weights(Law::Answer), Some(&[256][..]), "{report}");
}

#[test]
fn a_fault_of_the_sixth_replica_shrinks_to_six() {
    let report = Lottery::subject().pick(|it| Some(it.pick()?.min(4))).weights(1..=1_000).check();
    assert_eq!(report.smallest_weights(Law::Proportion), Some(&[1; 6][..]), "{report}");
}

#[test]
fn calls_shrink_to_those_that_the_fault_needs() {
    let subject = Lottery::subject().retry(Lottery::retry).set_weight(|it, replica, weight| {
        assert!(it.weights[replica] < 7 || weight < 500, "too steep");
        it.set(replica, weight);
    });
    let report = subject.check().to_string();
    let calls = report.lines().skip_while(|line| !line.contains("calls")).map(str::trim);
    let calls: Vec<_> = calls.take(3).collect();
    assert!(calls[0].starts_with("calls    new([7], "), "{report}");
    assert_eq!(calls[1], "set_weight(0, 500)", "{report}");
    assert!(
        calls[2].starts_with("found    set_weight(0, 500) panicked: too steep, at "),
        "{report}"
    );
}

#[test]
fn a_gross_fault_is_found_and_shrunk_in_a_fortieth_of_the_picks_of_a_pass() {
    let picks_to_check = |pick: fn(&mut Lottery) -> Option<usize>| {
        let picks = Cell::new(0);
        let counted = |it: &mut Lottery| {
            picks.set(picks.get() + 1);
            pick(it)
        };
        let report = Subject::new(Lottery::new).pick(counted).weights(1..=1_000).check();
        (report.is_fair(), picks.get())
    };
    let (fair, unfair) = (picks_to_check(Lottery::pick), picks_to_check(off_by_one));
    assert!(fair.0 && !unfair.0 && 40 * unfair.1 < fair.1, "{fair:?}, {unfair:?}");
}
