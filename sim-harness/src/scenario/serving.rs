//! How replicas serve and what peers learn of them: queues, costs, and the parts of Adaptive.

use max_cap::{Cost, Duration, Share};

use super::values::{Count, Factor, PolicyName, Selection, Service, Value};
use super::{Scenario, keys};
use crate::error::{Result, require};

/// What a retry costs across the internet, and so the default wait at which a replica refuses.
const RETRY_COST: Duration = Duration::from_millis(150);

#[derive(Clone, Copy, Debug)]
pub(crate) struct Serving {
    pub(crate) service: Service,
    pub(crate) timeout: Duration,
    pub(crate) claim_error: Factor,
    pub(crate) cost_spread: Factor,
    /// Whether a log gives each request its cost.
    pub(crate) has_logged_costs: bool,
    /// With this, replicas refuse by their queues and not by a token bucket.
    pub(crate) refuse_after: Option<Duration>,
    pub(crate) learns_capacity: bool,
    pub(crate) nearness: bool,
    pub(crate) not_steering: Share,
    pub(crate) false_factors: usize,
}

impl Serving {
    pub(super) fn new(scenario: &Scenario) -> Result<Self> {
        let policy = scenario.value(keys::POLICY);
        let is_adaptive = policy == PolicyName::Adaptive;
        let may_retry = scenario.optional(keys::RETRIES).is_some_and(|Count(retries)| retries > 0);
        let is_random = scenario.value(keys::SELECTION) == Selection::Random && !policy.is_rival();
        let refuses = is_adaptive || policy.watches_queues();
        let refuse_after = scenario.optional(keys::REFUSE_AFTER).or(refuses.then_some(RETRY_COST));
        let serving = Self {
            service: scenario.value(keys::SERVICE),
            timeout: scenario.value(keys::TIMEOUT),
            claim_error: scenario.value(keys::CLAIM_ERROR),
            cost_spread: scenario.value(keys::COST_SPREAD),
            has_logged_costs: scenario.is_given(keys::COST_COLUMN.name)
                && scenario.value(keys::ARRIVALS).file().is_some(),
            // The oracle has already made the best choice, so a refusal could only delay it.
            refuse_after: refuse_after
                .filter(|_| may_retry)
                .map(|wait| if policy == PolicyName::Oracle { Duration::MAX } else { wait }),
            learns_capacity: scenario.optional(keys::LEARN_CAPACITY).unwrap_or(is_adaptive),
            nearness: is_random
                && scenario.optional(keys::NEARNESS).unwrap_or(is_adaptive && may_retry),
            not_steering: scenario.value(keys::NOT_STEERING),
            false_factors: scenario.value(keys::FALSE_FACTORS).0 as usize,
        };
        require(serving.timeout.as_millis() >= 1, "timeout must be at least 1ms")?;
        require(
            (1.0..=1e3).contains(&serving.claim_error.0),
            "claim-error must be from 1, which is no error, to 1000",
        )?;
        require(serving.cost_spread.0 <= 10.0, "cost-spread must be at most 10")?;
        Ok(serving)
    }

    /// The core's costs are whole numbers. This is that of an average request.
    pub(crate) fn cost_unit(&self) -> u32 {
        if self.cost_spread.0 > 0.0 || self.has_logged_costs { 100 } else { 1 }
    }

    /// In average requests.
    pub(crate) fn size_of(&self, cost: Cost) -> Factor {
        Factor(f64::from(cost.0) / f64::from(self.cost_unit()))
    }

    /// Those that do not steer are spread evenly over the list of capacities.
    pub(crate) fn steers(&self, replica: usize) -> bool {
        let so_far = |count: usize| (count as f64 * self.not_steering.as_f64()).floor();
        so_far(replica + 1) == so_far(replica)
    }
}
