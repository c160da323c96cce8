//! Fair allocators pass, however they go about it.

use std::cell::Cell;

use max_cap_fairness::{Law, Subject, Verdict};
use rand::Rng;

use crate::allocators::*;

/// The chance of a false alarm is the same at any bias, so these take the quickest.
#[track_caller]
fn assert_fair_under_100_seeds<T>(subject: impl Fn() -> Subject<'static, T>, laws: &[Law]) {
    for seed in 0..100 {
        let report = subject().weights(0..=30).least_bias(1.0).seed(seed).check();
        assert!(report.is_fair(), "{report}");
        assert!(laws.iter().all(|&law| report.verdict(law) == Verdict::Held), "{report}");
    }
}

#[test]
fn random_picks_and_rendezvous_hashing() {
    let subject =
        || Lottery::subject().set_weight(Lottery::set).retry(Lottery::retry).keyed(Lottery::lookup);
    assert_fair_under_100_seeds(|| subject().replicas(1..=3), Law::ALL);
}

#[test]
fn a_round_robin_in_blocks() {
    let subject = || Lottery::subject().pick(Lottery::next_in_blocks).set_weight(Lottery::set);
    assert_fair_under_100_seeds(subject, &[Law::Proportion, Law::ColdStart, Law::Update]);
}

#[test]
fn a_smooth_round_robin_whose_credits_outlast_updates() {
    let subject = || {
        Smooth::subject()
            .retry(|it, failed| it.next(|replica, weight| weight > 0 && replica != failed))
    };
    assert_fair_under_100_seeds(subject, &[Law::Zero, Law::Proportion, Law::Update, Law::Retry]);
}

#[test]
fn a_round_robin_that_moves_to_a_random_place_at_each_update() {
    let subject =
        Lottery::subject().pick(Lottery::next_in_blocks).set_weight(|it, replica, weight| {
            it.set(replica, weight);
            it.turn = it.rng.next_u64() / 2;
        });
    subject.check().assert_fair();
}

#[test]
fn a_round_robin_that_finishes_its_round_before_it_takes_new_weights() {
    Subject::new(|weights, seed| (Lottery::new(weights, seed), Vec::new()))
        .pick(|(it, round)| {
            if round.is_empty() {
                round.extend((0..it.total()).filter_map(|ticket| holder(&it.weights, ticket)));
            }
            round.pop()
        })
        .set_weight(|(it, _), replica, weight| it.set(replica, weight))
        .weights(1..=1_000)
        .least_bias(COARSE)
        .waive(Law::ColdStart)
        .check()
        .assert_fair();
}

#[test]
fn a_round_robin_whose_cycle_is_too_long_to_count_is_not_judged() {
    let blocks = || Lottery::subject().pick(Lottery::next_in_blocks);
    let report = blocks().weights(0..=u32::MAX).check();
    assert!(report.is_fair(), "{report}");
    assert!(report.to_string().contains("not judged: a round robin's cycle"), "{report}");

    let report = blocks().weights(1 << 30..=1 << 31).check();
    assert_eq!(report.verdict(Law::Proportion), Verdict::Untried, "{report}");
}

#[test]
fn a_bias_passes_within_the_tolerance_and_fails_beyond_it() {
    // The first weight is 20 % high, so no share is off by more than that.
    let biased = || {
        Lottery::subject()
            .pick(|it| it.pick_by(|replica, weight| weight * if replica == 0 { 6 } else { 5 }))
    };
    biased().least_bias(0.05).tolerance(0.2).check().assert_fair();
    let report = biased().least_bias(0.05).tolerance(0.05).check();
    assert_eq!(report.verdict(Law::Proportion), Verdict::Broken, "{report}");
}

#[test]
fn a_subject_is_given_only_the_weights_and_replicas_that_it_takes() {
    let takes = |weight: &u32| (5..=7).contains(weight);
    let report = Subject::new(|weights, seed| {
        assert!((3..=40).contains(&weights.len()) && weights.iter().all(takes));
        Lottery::new(weights, seed)
    })
    .pick(|it| it.pick_by(|_, weight| weight * weight))
    .keyed(Lottery::lookup)
    .set_weight(|it, replica, weight| {
        assert!(takes(&weight));
        it.set(replica, weight);
    })
    .weights(5..=7)
    .replicas(3..=40)
    .least_bias(COARSE)
    .check();
    // Its squared weights make it fail, so the cases of shrinking were checked too.
    assert_eq!(report.verdict(Law::Proportion), Verdict::Broken, "{report}");
    assert_eq!(report.verdict(Law::Answer), Verdict::Held, "{report}");
}

#[test]
fn a_subject_needs_no_traits_and_its_closures_may_borrow() {
    struct Mine<'a>(Lottery, &'a Cell<u32>);
    let picks = Cell::new(0);
    let report =
        Subject::new(|weights: &[u32], seed: u64| Mine(Lottery::new(weights, seed), &picks))
            .pick(|mine: &mut Mine| mine.0.pick().inspect(|_| mine.1.set(mine.1.get() + 1)))
            .set_weight(|mine: &mut Mine, replica: usize, weight: u32| mine.0.set(replica, weight))
            .retry(|mine: &mut Mine, failed: usize| mine.0.retry(failed))
            .keyed(|mine: &mut Mine, key: u64| mine.0.lookup(key))
            .weights(1..=256)
            .tolerance(0.1)
            .least_bias(1.0)
            .check();
    assert!(report.is_fair() && picks.get() > 0, "{report}");
}

#[test]
fn a_round_robin_that_gives_many_picks_to_each_unit_of_weight() {
    // The first replica gets `extra` more in each round than it should.
    let subject = |quantum: u64, extra: u64| {
        Lottery::subject().set_weight(Lottery::set).pick(move |it| {
            let extra = if it.weights[0] > 0 { extra } else { 0 };
            it.turn += 1;
            let ticket = it.turn.checked_rem(it.total() * quantum + extra)?;
            holder(&it.weights, ticket.saturating_sub(extra) / quantum)
        })
    };
    for (quantum, largest) in [(2, 1_000), (7, u32::MAX), (1_500, 3)] {
        let report = subject(quantum, 0).weights(0..=largest).check();
        assert!(report.is_fair() && report.verdict(Law::Update) == Verdict::Held, "{report}");
    }
    assert_eq!(subject(7, 7).check().verdict(Law::Proportion), Verdict::Broken);
}
