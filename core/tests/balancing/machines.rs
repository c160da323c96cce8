//! What a peer learns of machines once, for all of its keys.

use max_cap::{Balancer, Duration, Health, Instant, Machines, Outcome, Policy, Rate};

use crate::support::*;

type Known = Machines<usize, 8>;

/// Sends requests, and reports what `answer` gives for each: the outcome, and the milliseconds.
fn visit(
    known: &mut Known,
    key: &mut Plain,
    now: Instant,
    answer: impl Fn(usize) -> (Outcome, u64),
) -> [u32; 4] {
    let (mut picks, mut rng) = ([0; 4], rng());
    for _ in 0..2_000 {
        let id = known.pick(key, now, &mut rng, |_| true).unwrap();
        let (outcome, millis) = answer(id);
        known.report(&id, outcome, now);
        known.report_round_trip(&id, Duration::from_millis(millis));
        picks[id] += 1;
    }
    picks
}

#[test]
fn a_round_trip_learned_under_one_key_weighs_the_picks_of_another() {
    let (mut known, mut rng) = (Known::new(Health::new()), rng());
    visit(&mut known, &mut max_cap(&[10, 10]), START, |id| (Outcome::Success, [20, 70][id]));
    let mut other = max_cap(&[10, 20]);
    assert_split(&[10.0, 20.0 / 8.0], 20_000, |_| {
        known.pick(&mut other, START, &mut rng, |_| true)
    });
}

#[test]
fn a_machine_that_fails_under_one_key_is_avoided_under_all_unless_it_is_the_last() {
    let (mut known, mut rng) = (Known::new(Health::new()), rng());
    let answer = |id| (if id == 0 { Outcome::Failure } else { Outcome::Success }, 50);
    assert!(visit(&mut known, &mut max_cap(&[10, 10, 10]), START, answer)[0] < 10);
    assert_eq!(visit(&mut known, &mut max_cap(&[100, 1]), START, answer)[0], 0);
    assert_eq!(known.pick(&mut max_cap(&[10]), START, &mut rng, |_| true), Some(0));

    let mended = visit(&mut known, &mut max_cap(&[10, 10]), at(60), |_| (Outcome::Success, 50));
    assert!(mended[0] > 900 && !known.is_ejected(&0), "{mended:?}");
}

#[test]
fn one_slow_answer_does_not_make_a_machine_far() {
    let (mut known, mut key, mut rng) = (Known::new(Health::new()), max_cap(&[10, 10]), rng());
    visit(&mut known, &mut key, START, |_| (Outcome::Success, 50));
    known.report_round_trip(&0, Duration::from_secs(10));
    let ratio = (80.0_f64 / 85.0).powi(3);
    assert_split(&[ratio, 1.0], 20_000, |_| known.pick(&mut key, START, &mut rng, |_| true));
}

#[test]
fn a_false_factor_draws_no_more_than_its_share_once_the_liar_refuses() {
    let factor = |halvings: u64| Rate::MAX - Rate::from_thousandths(256 * halvings);
    let contracts = [0, 12, 12, 12].map(|halvings| contract(10).with_load(factor(halvings)));
    let mut key = fill(Balancer::new(Policy::Adaptive), contracts);
    assert_shares(&mut key, START, &[4_096.0, 1.0, 1.0, 1.0]);
    let answer = |id| (if id == 0 { Outcome::Busy } else { Outcome::Success }, 50);
    let picks = visit(&mut Known::new(Health::new()), &mut key, START, answer);
    assert!(picks[0] < 550, "{picks:?}");
}

#[test]
fn a_full_table_forgets_the_machine_that_was_picked_longest_ago() {
    let (mut known, mut key, mut rng) =
        (Machines::<usize, 2>::new(Health::new()), max_cap(&[1, 9, 9]), rng());
    let mut pick = |known: &mut Machines<usize, 2>, id, now| {
        known.pick(&mut key, now, &mut rng, |&one| one == id)
    };
    pick(&mut known, 0, at(0));
    pick(&mut known, 1, at(1));
    (0..5).for_each(|_| known.report(&0, Outcome::Failure, at(1)));
    assert!(known.is_ejected(&0));
    assert_eq!((pick(&mut known, 2, at(2)), known.is_ejected(&0)), (Some(2), false));
}
