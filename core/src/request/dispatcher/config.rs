//! What the user of a dispatcher chooses.

use core::num::NonZeroU8;

use crate::balancer::{Health, RetryBudget};
use crate::policy::Policy;
use crate::units::{Duration, Share};

/// How a [`Dispatcher`](super::Dispatcher) behaves. Each mechanism can be switched off.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct DispatcherConfig {
    /// When a machine is ejected. Default [`Health::new`].
    pub health: Option<Health>,
    /// How often a request is retried after a failure, and how often after a refusal. They count
    /// apart, or a refusal could send a last try to a dead machine. Default 1; 255 is no limit.
    pub retries: u8,
    /// Limits the retries after refusals. Only one that is lost too takes a token. Default 200
    /// tokens, and a tenth of one back for any success.
    pub refusal_budget: Option<RetryBudget>,
    /// The same for the retries after failures, where one that is served gives back a whole token.
    pub failure_budget: Option<RetryBudget>,
    /// The wait at which a try would rather be refused, and go elsewhere. Set it to about what a
    /// retry costs, or to `None` if your protocol cannot carry it. Default 150 ms.
    pub patience: Option<Duration>,
    /// Whether near machines get more. By default they do under Adaptive, where they can push back.
    pub nearness: bool,
    /// Whether first tries spread evenly, as with [`pick_smooth`](crate::Balancer::pick_smooth).
    /// Nearness overrules it. Default false.
    pub smooth: bool,
}

impl DispatcherConfig {
    /// The defaults, for keys whose balancers have `policy`.
    pub const fn new(policy: Policy) -> Self {
        let budget = RetryBudget::new(const { NonZeroU8::new(200).unwrap() }, Share::percent(10));
        Self {
            health: Some(Health::new()),
            retries: 1,
            refusal_budget: Some(budget),
            failure_budget: Some(budget),
            patience: Some(Duration::from_millis(150)),
            nearness: matches!(policy, Policy::Adaptive),
            smooth: false,
        }
    }
}
