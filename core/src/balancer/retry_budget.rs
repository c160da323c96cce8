//! A limit on retries, so that they cannot multiply an overload.

use core::num::NonZeroU8;

use super::Outcome;
use crate::units::Share;

/// One token, in millionths.
const TOKEN: u32 = Share::ALL.as_millionths();

/// Says whether a peer may retry, by the token rule of gRPC. It needs no clock.
///
/// Each attempt that fails or is refused takes a token, and each success gives back a part of
/// one. Retries are allowed while more than half of the tokens are left. No retries come free
/// with time, since a few a second at each of a thousand peers would be a flood.
///
/// ```
/// use max_cap::{Outcome, RetryBudget};
///
/// let mut budget = RetryBudget::default();
/// (0..4).for_each(|_| budget.report(Outcome::Busy));
/// assert!(budget.allows_retry());
/// budget.report(Outcome::Failure);
/// assert!(!budget.allows_retry());
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct RetryBudget {
    left: u32,
    most: u32,
    refund: Share,
}

impl RetryBudget {
    /// A full budget of `tokens`, to which each success adds `refund` of a token.
    ///
    /// The loss that would be retried takes a token first, so fewer than three allow no retry.
    pub const fn new(tokens: NonZeroU8, refund: Share) -> Self {
        let most = TOKEN.wrapping_mul(tokens.get() as u32);
        Self { left: most, most, refund }
    }

    /// Counts an attempt, whether a first one or a retry.
    pub fn report(&mut self, outcome: Outcome) {
        self.left = match outcome {
            Outcome::Success => {
                self.left.saturating_add(self.refund.as_millionths()).min(self.most)
            }
            Outcome::Busy | Outcome::Failure => self.left.saturating_sub(TOKEN),
        };
    }

    pub(crate) fn refund_token(&mut self) {
        self.left = self.left.saturating_add(TOKEN).min(self.most);
    }

    /// Whether the attempt that was just reported may be retried.
    pub const fn allows_retry(&self) -> bool {
        self.left > self.most / 2
    }
}

/// Ten tokens, and a tenth back for each success: retries stop when over one attempt in eleven
/// is lost.
impl Default for RetryBudget {
    fn default() -> Self {
        Self::new(const { NonZeroU8::new(10).unwrap() }, Share::percent(10))
    }
}
