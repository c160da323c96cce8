//! The limit on retries that are in vain.
//!
//! A retry that is served has saved a request, and to forbid it could only do harm. So only a lost
//! retry costs a token. A first try costs nothing, and an outage leaves no debt behind.

use crate::balancer::{Outcome, RetryBudget};

/// How a try came to nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Loss {
    Refusal,
    Failure,
}

/// One for each kind of loss, so that an overload cannot use up the retries that hide a dead machine.
#[derive(Clone, Copy, Debug)]
pub(super) struct Budgets {
    pub(super) refusals: Option<RetryBudget>,
    pub(super) failures: Option<RetryBudget>,
}

impl Budgets {
    const fn of(&mut self, loss: Loss) -> Option<&mut RetryBudget> {
        match loss {
            Loss::Refusal => self.refusals.as_mut(),
            Loss::Failure => self.failures.as_mut(),
        }
    }

    pub(super) fn allows_retry(mut self, loss: Loss) -> bool {
        self.of(loss).is_none_or(|budget| budget.allows_retry())
    }

    /// Any success gives back a part of a token. After a failure, a retry that is served also pays
    /// for one that is not. After a refusal it does not, since it may only have taken another's place.
    pub(super) fn on_success(&mut self, retried_for: Option<Loss>) {
        for budget in [&mut self.refusals, &mut self.failures].into_iter().flatten() {
            budget.report(Outcome::Success);
        }
        if let Some(budget) = self.failures.as_mut().filter(|_| retried_for == Some(Loss::Failure))
        {
            budget.refund_token();
        }
    }

    /// Retries that were already under way when the budget ran out are not held against it.
    pub(super) fn on_loss(&mut self, retried_for: Option<Loss>) {
        let budget = retried_for.and_then(|loss| self.of(loss));
        if let Some(budget) = budget.filter(|budget| budget.allows_retry()) {
            budget.report(Outcome::Failure);
        }
    }
}
