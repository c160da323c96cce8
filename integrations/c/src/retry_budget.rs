//! A limit on retries.

use max_cap::RetryBudget;

use crate::balancer::{max_cap_outcome, outcome_of};
use crate::boundary::{Memory, init, with};
use crate::config::count;
use crate::memory::max_cap_retry_budget;
use crate::status::Status;
use crate::units::max_cap_share;

impl Memory for max_cap_retry_budget {
    type Object = RetryBudget;

    const TAG: u64 = u64::from_be_bytes(*b"mc:retry");
}

/// Makes a full budget of `tokens`, from 1 to 255, to which each success adds `refund` of a token.
/// Ten tokens and a tenth suit most peers. `size` is `sizeof *budget`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_retry_budget_init(
    budget: *mut max_cap_retry_budget,
    size: usize,
    tokens: u32,
    refund: max_cap_share,
) -> Status {
    Status::of(|| unsafe {
        let new = RetryBudget::new(count(tokens)?, refund.try_into()?);
        init(budget, size, || new)
    })
}

/// Counts an attempt, whether a first one or a retry. One that was not served takes a token.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_retry_budget_report(
    budget: *mut max_cap_retry_budget,
    outcome: max_cap_outcome,
) -> Status {
    unsafe { with(budget, |this| outcome_of(outcome).map(|outcome| this.report(outcome))) }
}

/// Gives `OK` if the attempt that was just reported may be retried, which is while more than half
/// of the tokens are left, or else `NONE`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_retry_budget_allows_retry(
    budget: *mut max_cap_retry_budget,
) -> Status {
    unsafe { with(budget, |this| this.allows_retry().then_some(()).ok_or(Status::None)) }
}
