//! How replicas serve and what peers learn of them: queues, costs, and the parts of Adaptive.

use std::num::NonZeroU32;

use max_cap::request::DispatcherConfig;
use max_cap::{Cost, Duration, Policy, Rate, Share};

use super::keys::MAX_WORKERS;
use super::values::{Count, Factor, PolicyName, Selection, Service, Value};
use super::{Scenario, keys};
use crate::error::{Result, require};

/// How many requests a replica works on at once.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Workers {
    Each(u64),
    /// As many as make a request take about this long.
    Taking(Duration),
}

impl Workers {
    fn new(scenario: &Scenario) -> Result<Option<Self>> {
        let count = scenario.optional(keys::WORKERS).map(|Count(count)| Self::Each(count));
        let time = scenario.optional(keys::SERVICE_TIME);
        require(
            count.is_none() || time.is_none(),
            "give either workers or service-time, since each decides the other",
        )?;
        require(time != Some(Duration::ZERO), "service-time must be above zero")?;
        Ok(count.or(time.map(Self::Taking)))
    }

    pub(crate) fn of(self, capacity: Rate) -> NonZeroU32 {
        let count = match self {
            Self::Each(count) => count,
            Self::Taking(time) => (capacity.as_f64() * time.as_secs_f64()).round() as u64,
        };
        NonZeroU32::new(count.min(MAX_WORKERS) as u32).unwrap_or(NonZeroU32::MIN)
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Serving {
    pub(crate) service: Service,
    pub(crate) timeout: Duration,
    pub(crate) claim_error: Factor,
    pub(crate) cost_spread: Factor,
    /// Whether a log gives each request its cost.
    pub(crate) has_logged_costs: bool,
    pub(crate) workers: Workers,
    /// How much of its work a request has had when its answer begins.
    pub(crate) answer_after: Duration,
    /// The share of the requests that only wait, and how long.
    pub(crate) waiting: Share,
    pub(crate) waiting_time: Duration,
    /// Whether gates count their queues. If not, each is a token bucket.
    pub(crate) counts_queue: bool,
    pub(crate) patience: Option<Duration>,
    pub(crate) max_wait: Duration,
    pub(crate) learns_capacity: bool,
    pub(crate) nearness: bool,
    pub(crate) not_steering: Share,
    pub(crate) false_factors: usize,
}

impl Serving {
    pub(super) fn new(scenario: &Scenario) -> Result<Self> {
        let policy = scenario.value(keys::POLICY);
        let is_adaptive = policy == PolicyName::Adaptive;
        let retries = scenario.optional(keys::RETRIES);
        let may_retry = retries.is_some_and(|Count(retries)| retries > 0);
        let is_random = scenario.value(keys::SELECTION) == Selection::Random && !policy.is_rival();
        let (workers, timeout) = (Workers::new(scenario)?, scenario.value(keys::TIMEOUT));
        let (patience, max_wait) =
            (scenario.optional(keys::REFUSE_AFTER), scenario.optional(keys::MAX_WAIT));
        let learns = scenario.optional(keys::LEARN_CAPACITY);
        let refuses_by_queue = retries.is_some()
            && (is_adaptive
                || policy.watches_queues()
                || learns == Some(true)
                || workers.is_some()
                || patience.or(max_wait).is_some());
        // The oracle has already made the best choice, so a refusal could only delay it.
        let refuses = refuses_by_queue && policy != PolicyName::Oracle;
        let learns_capacity = learns.unwrap_or(is_adaptive || refuses_by_queue);
        let half_the_timeout = Duration::from_micros(timeout.as_micros() / 2);
        let serving = Self {
            service: scenario.value(keys::SERVICE),
            timeout,
            claim_error: scenario.value(keys::CLAIM_ERROR),
            cost_spread: scenario.value(keys::COST_SPREAD),
            has_logged_costs: scenario.is_given(keys::COST_COLUMN.name)
                && scenario.value(keys::ARRIVALS).file().is_some(),
            workers: workers.unwrap_or(Workers::Each(1)),
            answer_after: scenario.optional(keys::ANSWER_AFTER).unwrap_or(Duration::MAX),
            waiting: scenario.value(keys::WAITING),
            waiting_time: scenario.value(keys::WAITING_TIME),
            counts_queue: refuses_by_queue || learns_capacity,
            patience: patience
                .or(DispatcherConfig::new(Policy::MaxCap).patience)
                .filter(|_| refuses && may_retry),
            max_wait: if refuses { max_wait.unwrap_or(half_the_timeout) } else { Duration::MAX },
            learns_capacity,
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
