//! Each allocator here has one planted fault, and breaks exactly the laws that it should.

use std::collections::HashMap;

use max_cap_fairness::Law::*;
use max_cap_fairness::{Law, Subject};
use rand::{Rng, RngExt};

use crate::allocators::*;

#[track_caller]
fn assert_breaks<T>(subject: Subject<'_, T>, laws: &[Law]) {
    let report = subject.check();
    assert_eq!(broken(&report), laws, "{report}");
}

/// A fault of the split shows in first picks too, if it is large enough. That is left out.
fn picking(pick: impl FnMut(&mut Lottery) -> Option<usize> + 'static) -> Subject<'static, Lottery> {
    Subject::new(Lottery::new).pick(pick).waive(ColdStart)
}

fn keyed(keyed: fn(&mut Lottery, u64) -> Option<usize>) -> Subject<'static, Lottery> {
    Subject::new(Lottery::new).keyed(keyed).least_bias(COARSE)
}

#[test]
fn a_division_by_an_empty_total() {
    let subject =
        Lottery::subject().pick(|it| holder(&it.weights.clone(), it.rng.next_u64() % it.total()));
    assert_breaks(subject, &[Answer]);
}

#[test]
fn replicas_numbered_from_one() {
    assert_breaks(Lottery::subject().pick(|it| Some(it.pick()? + 1)).weights(1..=9), &[Answer]);
}

#[test]
fn no_replica_for_one_request_in_ten_thousand() {
    let subject =
        Lottery::subject().pick(|it| it.pick().filter(|_| !it.rng.random_ratio(1, 10_000)));
    assert_breaks(subject, &[Answer]);
}

#[test]
fn a_counter_that_overflows_after_65_535_picks() {
    let subject =
        Subject::new(|weights, seed| (Lottery::new(weights, seed), 0u16)).pick(|(it, picks)| {
            *picks = picks.checked_add(1).unwrap();
            it.pick()
        });
    assert_breaks(subject, &[Answer]);
}

#[test]
fn a_key_that_overflows() {
    assert_breaks(keyed(|it, key| it.lookup(key.checked_add(1)?)), &[Answer]);
}

#[test]
fn a_weight_of_zero_taken_as_one() {
    assert_breaks(Lottery::subject().pick(|it| it.pick_by(|_, weight| weight.max(1))), &[Zero]);
}

#[test]
fn a_drained_replica_that_spends_its_old_credit() {
    assert_breaks(Smooth::subject().pick(|it| it.next(|_, _| true)), &[Zero]);
}

#[test]
fn a_drain_that_is_ignored() {
    let subject = Lottery::subject().set_weight(|it, replica, weight| {
        if weight > 0 {
            it.set(replica, weight);
        }
    });
    assert_breaks(subject, &[Zero]);
}

#[test]
fn one_ticket_too_many() {
    let subject = Lottery::subject()
        .pick(|it| it.pick_by(|replica, weight| weight + u64::from(replica == 0)));
    assert_breaks(subject, &[Zero, Proportion, ColdStart]);
}

#[test]
fn a_weight_that_is_3_percent_high_or_low_in_any_place() {
    for (biased, percent) in (0..8).zip([103, 97].into_iter().cycle()) {
        let distort = move |replica, weight| weight * if replica == biased { percent } else { 100 };
        assert_breaks(picking(move |it| it.pick_by(distort)), &[Proportion]);
    }
}

#[test]
fn weights_rounded_up_to_whole_percents() {
    let subject = picking(|it| {
        let total = it.total().max(1);
        it.pick_by(|_, weight| (100 * weight).div_ceil(total))
    });
    assert_breaks(subject, &[Proportion]);
}

#[test]
fn a_draw_of_16_bits_modulo_the_total() {
    let subject = picking(|it| {
        let ticket = (it.rng.next_u64() >> 48).checked_rem(it.total())?;
        holder(&it.weights, ticket)
    });
    assert_breaks(subject, &[Proportion]);
}

#[test]
fn a_draw_of_32_bits_modulo_a_total_of_billions() {
    let subject = picking(|it| {
        let draw = if it.total() >> 32 == 0 { it.rng.next_u32().into() } else { it.rng.next_u64() };
        holder(&it.weights, draw.checked_rem(it.total())?)
    });
    assert_breaks(subject.weights(0..=u32::MAX).least_bias(COARSE), &[Proportion]);
}

#[test]
fn keys_that_ignore_the_weights() {
    let subject = keyed(|it, key| {
        it.weights.iter_mut().for_each(|weight| *weight = (*weight).min(1));
        it.lookup(key)
    });
    assert_breaks(subject, &[Proportion]);
}

#[test]
fn a_round_robin_that_always_starts_at_the_first() {
    let new = |weights: &[u32], seed| Lottery { turn: 0, ..Lottery::new(weights, seed) };
    assert_breaks(Subject::new(new).pick(Lottery::next_in_blocks).least_bias(COARSE), &[ColdStart]);
}

#[test]
fn a_generator_with_a_constant_seed() {
    let subject = Subject::new(|weights, _| Lottery::new(weights, 42)).pick(Lottery::pick);
    assert_breaks(subject.least_bias(COARSE), &[ColdStart]);
}

#[test]
fn a_table_that_is_built_at_the_first_pick_and_never_again() {
    let subject = Subject::new(|weights, seed| (Lottery::new(weights, seed), false))
        .pick(|(it, is_built)| {
            *is_built = true;
            it.pick()
        })
        .set_weight(|(it, is_built), replica, weight| {
            if !*is_built {
                it.set(replica, weight);
            }
        });
    assert_breaks(subject.weights(1..=1_000).least_bias(COARSE), &[Update]);
}

#[test]
fn a_round_robin_that_starts_again_at_each_real_change() {
    let subject = Smooth::subject().set_weight(|it, replica, weight| {
        if std::mem::replace(&mut it.weights[replica], weight.into()) != weight.into() {
            it.credits.fill(0);
        }
    });
    assert_breaks(subject, &[Update]);
}

#[test]
fn keys_that_keep_to_the_first_weights() {
    assert_breaks(keyed(Lottery::lookup).set_weight(|_, _, _| {}).weights(1..=1_000), &[Update]);
}

#[test]
fn a_retry_to_the_next_in_the_list() {
    let subject = Lottery::subject().retry(|it, failed| {
        let len = it.weights.len();
        (1..len).map(|step| (failed + step) % len).find(|&next| it.weights[next] > 0)
    });
    assert_breaks(subject, &[Retry]);
}

#[test]
fn a_retry_that_gives_up_avoiding_after_three_draws() {
    let subject = Lottery::subject().retry(|it, failed| {
        (0..3).find_map(|_| it.pick().filter(|&pick| pick != failed)).or(Some(failed))
    });
    assert_breaks(subject.weights(1..=1_000), &[Retry]);
}

#[test]
fn a_hash_with_the_instances_own_seed() {
    assert_breaks(keyed(|it, key| it.lookup(key ^ it.seed)), &[Agreement]);
}

#[test]
fn keys_dealt_out_as_they_come_and_remembered() {
    let subject = Subject::new(|weights, _| (Lottery::new(weights, 0), HashMap::new()))
        .keyed(|(it, homes), key| *homes.entry(key).or_insert_with(|| it.pick()));
    assert_breaks(subject.least_bias(COARSE).waive(Movement), &[Agreement]);
}

#[test]
fn a_hash_modulo_the_total() {
    let modulo = || keyed(|it, key| holder(&it.weights, hash(key).checked_rem(it.total())?));
    assert_breaks(modulo(), &[Movement]);
    assert_breaks(modulo().set_weight(Lottery::set), &[Movement]);
}
