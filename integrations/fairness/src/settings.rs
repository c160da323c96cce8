//! What the user of a check chooses.

use std::ops::RangeInclusive;

use crate::law::Law;

/// A pick often takes time in proportion to the replicas, and a check makes millions.
const MOST_REPLICAS: usize = 1_024;
/// At the lower end, a check makes some ten billion picks.
const LEAST_BIASES: RangeInclusive<f64> = 0.001..=1.0;

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub(crate) weights: RangeInclusive<u32>,
    pub(crate) replicas: RangeInclusive<usize>,
    pub(crate) tolerance: f64,
    pub(crate) least_bias: f64,
    pub(crate) seed: u64,
    pub(crate) waived: Vec<Law>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            weights: 0..=1_000,
            replicas: 1..=8,
            tolerance: 0.0,
            least_bias: 0.03,
            seed: 1,
            waived: Vec::new(),
        }
    }
}

/// A setting with which no check can run.
#[derive(Debug, thiserror::Error)]
pub(crate) enum BadSetting {
    #[error("the weights {0:?} hold none above zero")]
    Weights(RangeInclusive<u32>),
    #[error("the replicas must be a range within 1..={MOST_REPLICAS}, and not {0:?}")]
    Replicas(RangeInclusive<usize>),
    #[error("the tolerance must be at least 0 and below 1, and not {0}: write 10 % as 0.1")]
    Tolerance(f64),
    #[error("the least bias must be within {LEAST_BIASES:?}, and not {0}: write 3 % as 0.03")]
    LeastBias(f64),
}

impl Settings {
    pub(crate) fn validate(&self) -> Result<(), BadSetting> {
        let Self { weights, replicas, tolerance, least_bias, .. } = self.clone();
        if weights.is_empty() || *weights.end() == 0 {
            Err(BadSetting::Weights(weights))
        } else if replicas.is_empty() || *replicas.start() == 0 || *replicas.end() > MOST_REPLICAS {
            Err(BadSetting::Replicas(replicas))
        } else if !(0.0..1.0).contains(&tolerance) {
            Err(BadSetting::Tolerance(tolerance))
        } else if !LEAST_BIASES.contains(&least_bias) {
            Err(BadSetting::LeastBias(least_bias))
        } else {
            Ok(())
        }
    }

    /// The nearest weight that the subject takes.
    pub(crate) fn weight_near(&self, weight: u32) -> u32 {
        weight.clamp(*self.weights.start(), *self.weights.end())
    }

    /// The nearest weights that the subject takes. If they are too few, the last is repeated.
    pub(crate) fn weights_near(&self, weights: &[u32]) -> Vec<u32> {
        let len = weights.len().clamp(*self.replicas.start(), *self.replicas.end());
        (0..len).map(|replica| self.weight_near(weights[replica.min(weights.len() - 1)])).collect()
    }
}
