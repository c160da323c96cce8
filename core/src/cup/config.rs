use core::num::NonZeroU8;

use crate::balancer::TRANSIT;
use crate::policy::Policy;
use crate::units::{Duration, Rate};

/// How a [`Node`](super::Node) behaves. The nodes of one network should agree on it.
///
/// ```
/// use max_cap::Policy;
/// use max_cap::cup::{Config, CutOff};
///
/// let mut config = Config::new(Policy::MaxCap);
/// config.cut_off = CutOff::Never;
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Config {
    /// How each key's cache picks.
    pub policy: Policy,
    /// The usual life of a contract in this network. A contract that has between 16 % and 6 %
    /// of that left has missed its refresh, and the node asks for it. Default 300 s.
    pub lifetime: Duration,
    /// A contract or delete that claims a longer life is cut to this. Default 48 hours.
    pub max_lifetime: Duration,
    /// The longest that an update spends on its way, over all its hops. A version is remembered
    /// for this long after its contract ends, so that a straggler cannot revive it. Default 10 s.
    pub max_transit: Duration,
    /// The wait before a query or a publication is first repeated. It doubles twice and then
    /// stays. An empty answer is good for four times as long. Default 1 s; at least 1 ms is used.
    pub retry_after: Duration,
    /// How many times a query is sent before the requester gets a timeout. Default 6.
    pub query_attempts: NonZeroU8,
    /// When a node with no interested neighbour gives up a key's updates. Default second chance.
    pub cut_off: CutOff,
    /// The span over which a key's popularity is counted. Default 60 s.
    pub popularity_interval: Duration,
    /// Updates go at most this many hops from the authority. Nodes further out cache an answer
    /// until its first contract ends, so zero is plain caching. Default `None`, no limit.
    pub push_depth: Option<u16>,
}

impl Config {
    /// The defaults.
    pub const fn new(policy: Policy) -> Self {
        Self {
            policy,
            lifetime: Duration::from_secs(300),
            max_lifetime: Duration::from_secs(48 * 3_600),
            max_transit: TRANSIT,
            retry_after: Duration::from_secs(1),
            query_attempts: const { NonZeroU8::new(6).unwrap() },
            cut_off: CutOff::SecondChance,
            popularity_interval: Duration::from_secs(60),
            push_depth: None,
        }
    }

    /// The wait after a message has been sent `sent` times.
    pub(super) fn back_off(&self, sent: u8) -> Duration {
        self.retry_after.max(Duration::from_millis(1)).doubled(sent.saturating_sub(1).min(2))
    }

    /// Whether updates travel as far as `depth` hops from the authority.
    #[inline]
    pub(super) fn pushes_to(&self, depth: u16) -> bool {
        self.push_depth.is_none_or(|limit| depth <= limit)
    }
}

/// What makes a key popular enough for a node to keep receiving its updates.
///
/// Rates are of queries, local or from neighbours, over the current popularity interval and the
/// one before. Depth is the hops from the authority.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum CutOff {
    /// Having been asked for once.
    Never,
    /// Any query within the last two intervals.
    SecondChance,
    /// At least this rate times the depth.
    Linear(Rate),
    /// At least this rate times the binary digits of the depth.
    Logarithmic(Rate),
}
