//! The core's settings for the two ends of a request.

use std::num::NonZeroU32;

use max_cap::request::{DispatcherConfig, GateConfig};

use super::Setup;
use super::values::Selection;

impl Setup {
    /// What each peer's dispatcher is set to, or `None` if peers only pick. Health and nearness
    /// take part only where the core `chooses`.
    pub(crate) fn dispatcher(&self, chooses: bool) -> Option<DispatcherConfig> {
        let mut config = DispatcherConfig::new(self.replica.policy);
        config.health.take_if(|_| !(self.health && chooses));
        config.retries = self.retries.map_or(0, |retries| retries as u8);
        if !self.retry_budget {
            (config.refusal_budget, config.failure_budget) = (None, None);
        }
        config.patience = self.serving_rules.patience;
        config.nearness = self.serving_rules.nearness && chooses;
        config.smooth = self.selection == Selection::Smooth;
        // Under Adaptive, it is the dispatcher that tells a newcomer where the others are.
        let is_needed = config.retries > 0
            || config.health.is_some()
            || config.nearness
            || (chooses && self.replica.policy == max_cap::Policy::Adaptive);
        is_needed.then_some(config)
    }

    pub(crate) fn gate(&self, workers: NonZeroU32) -> GateConfig {
        let rules = &self.serving_rules;
        let mut config =
            GateConfig::new(self.replica.policy, rules.counts_queue.then_some(workers));
        (config.replica, config.max_wait) = (self.replica, rules.max_wait);
        config.learns = rules.learns_capacity;
        config
    }
}
