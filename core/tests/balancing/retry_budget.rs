use std::num::NonZeroU8;

use max_cap::{Outcome, RetryBudget, Share};

/// The retries that 10,000 requests get, when one attempt in `period` is refused.
fn retries(mut budget: RetryBudget, period: usize) -> usize {
    let attempt = |n: &usize| {
        let is_refused = n.is_multiple_of(period);
        budget.report(if is_refused { Outcome::Busy } else { Outcome::Success });
        is_refused && budget.allows_retry()
    };
    (0..10_000).filter(attempt).count()
}

#[test]
fn rare_losses_are_all_retried_and_an_overload_is_not() {
    assert_eq!(retries(RetryBudget::default(), 20), 500);
    assert_eq!(retries(RetryBudget::default(), 1), 4);
    assert_eq!(retries(RetryBudget::new(NonZeroU8::MAX, Share::ALL), 2), 5_000);
}

#[test]
fn a_spent_budget_is_earned_back_by_successes_and_a_full_one_saves_no_more() {
    let mut budget = RetryBudget::default();
    (0..1_000).for_each(|_| budget.report(Outcome::Success));
    assert_eq!(budget, RetryBudget::default());
    (0..1_000).for_each(|_| budget.report(Outcome::Failure));
    (0..50).for_each(|_| budget.report(Outcome::Success));
    assert!(!budget.allows_retry());
    budget.report(Outcome::Success);
    assert!(budget.allows_retry());
}
