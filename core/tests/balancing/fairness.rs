use max_cap::fairness::{Error, goodness_of_fit, jain_index};
use max_cap::{NumberError, Share};

use crate::support::*;

#[test]
fn jains_index_runs_from_one_nth_to_one() {
    assert_eq!(jain_index(&[f64::MAX; 3]), Ok(1.0));
    assert_eq!(jain_index(&[0.0, 5.0, 0.0, 0.0]), Ok(0.25));
    assert_eq!(jain_index(&[1.0, 2.0]), Ok(0.9));
}

#[test]
fn false_alarms_stay_under_the_stated_rate_even_with_few_picks() {
    let (mut balancer, mut rng) = (max_cap(&[1, 10, 1_000]), rng());
    for picks in [3, 300] {
        let alarms = (0..2_000).filter(|_| {
            let mut counts = [0; 3];
            (0..picks).for_each(|_| counts[balancer.pick(START, &mut rng).unwrap()] += 1);
            !goodness_of_fit(&counts, &[1.0, 10.0, 1_000.0], Share::percent(5)).unwrap().fits()
        });
        assert!(alarms.count() <= 100);
    }
}

#[test]
fn a_small_bias_is_caught_and_named() {
    let fit = goodness_of_fit(&[44_500, 11_000, 44_500], &[4.5, 1.0, 4.5], Share::percent(1));
    let fit = fit.unwrap();
    assert_eq!((fit.fits(), fit.worst, fit.observed), (false, 1, 11_000));
    assert!((fit.expected - 10_000.0).abs() < 1e-6);
}

#[test]
fn one_pick_of_a_zero_weight_fails() {
    assert!(!goodness_of_fit(&[1, 999_999], &[0.0, 1.0], Share::percent(1)).unwrap().fits());
    assert!(goodness_of_fit(&[0, 999_999], &[0.0, 1.0], Share::percent(1)).unwrap().fits());
}

#[test]
fn nothing_to_measure_is_an_error_and_not_a_pass() {
    let test =
        |counts: &[u64], weights: &[f64]| goodness_of_fit(counts, weights, Share::percent(1));
    assert_eq!(test(&[], &[]), Err(Error::Empty));
    assert_eq!(test(&[0, 0], &[1.0, 1.0]), Err(Error::Empty));
    assert_eq!(test(&[1, 1], &[0.0, 0.0]), Err(Error::Empty));
    assert_eq!(test(&[1], &[1.0, 1.0]), Err(Error::LengthsDiffer));
    assert_eq!(test(&[1], &[f64::NAN]), Err(Error::Number(NumberError::NotFinite)));
    assert_eq!(jain_index(&[1.0, -1.0]), Err(Error::Number(NumberError::Negative)));
    assert_eq!(goodness_of_fit(&[1], &[1.0], Share::ZERO), Err(Error::NoFalseAlarms));
}
