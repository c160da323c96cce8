use core::num::{NonZeroU8, NonZeroU16};

use crate::balancer::{Balancer, HealthModel, TRANSIT};
use crate::contract::Change;
use crate::policy::Policy;
use crate::storage::Storage;
use crate::units::{Duration, Instant, Rate};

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
    /// The wait before a query or a publication is first repeated. It doubles twice, and grows
    /// further only after `query_attempts` tries. An empty answer is good for four times as long.
    /// Default 1 s; at least 1 ms is used.
    pub retry_after: Duration,
    /// The ceiling of that wait. A next hop that does not answer gets one repeat in this time,
    /// however many keys go through it. Default 16 s; at least four times `retry_after` is used.
    pub max_back_off: Duration,
    /// How many times a query is sent before the requester gets a timeout. Default 6.
    pub query_attempts: NonZeroU8,
    /// When a node with no interested neighbour gives up a key's updates. Default second chance.
    pub cut_off: CutOff,
    /// The span over which a key's popularity is counted. Default 60 s.
    pub popularity_interval: Duration,
    /// Updates go at most this many hops from the authority. Nodes further out cache an answer
    /// until its first contract ends, so zero is plain caching. Default `None`, no limit.
    pub push_depth: Option<u16>,
    /// This many of each key's slots stay with their replicas for as long as those are live. In
    /// the others, a larger newcomer displaces the smallest. Default 0, which keeps the most
    /// capacity. `u16::MAX` is first come, first served. Where replicas may lie, use half.
    pub incumbent_slots: u16,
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
            max_back_off: Duration::from_secs(16),
            query_attempts: const { NonZeroU8::new(6).unwrap() },
            cut_off: CutOff::SecondChance,
            popularity_interval: Duration::from_secs(60),
            push_depth: None,
            incumbent_slots: 0,
        }
    }

    /// The wait after a message has been sent `tries` times.
    pub(super) fn back_off(&self, tries: u8) -> Duration {
        let slow_tries = tries.saturating_sub(self.query_attempts.get());
        let doublings = tries.saturating_sub(1).min(2).saturating_add(slow_tries);
        self.first_wait().doubled(doublings).min(self.longest_back_off())
    }

    /// The longest wait between the tries that a waiting request gets.
    pub(super) fn longest_quick_wait(&self) -> Duration {
        self.first_wait().doubled(2)
    }

    pub(super) fn longest_back_off(&self) -> Duration {
        self.max_back_off.max(self.longest_quick_wait())
    }

    /// How long a request waits: 19 s by default.
    pub(super) fn patience(&self) -> Duration {
        let tries = 0..self.query_attempts.get();
        tries.fold(Duration::ZERO, |sum, earlier| sum + self.back_off(earlier.saturating_add(1)))
    }

    fn first_wait(&self) -> Duration {
        self.retry_after.at_least_a_tick()
    }

    /// A slot for a new replica, in a cache of at most `limit`: one whose contract has ended, or
    /// else a smaller replica's.
    pub(super) fn slot_for<Id: Copy + Eq, const N: usize, H: HealthModel, Feed, S: Storage>(
        &self,
        newcomer: &Change,
        cache: &Balancer<Id, N, H, Feed, S>,
        limit: u16,
        now: Instant,
    ) -> Option<usize> {
        let smaller = || cache.smallest_below(newcomer.capacity(), self.incumbent_slots.into());
        cache.free_slot(now, self.max_transit, limit).or_else(smaller)
    }

    /// Whether updates travel as far as `depth` hops from the authority.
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

/// How far the tables of a `GrowingNode` may grow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(not(feature = "alloc"), allow(unreachable_pub))]
#[non_exhaustive]
pub struct Limits {
    /// The keys that it holds.
    pub keys: NonZeroU16,
    /// The replicas of each key.
    pub replicas: NonZeroU16,
    /// The neighbours that get each key's updates.
    pub neighbours: NonZeroU16,
}

impl Limits {
    /// The most that there can be: 65,535 of each.
    #[cfg_attr(not(feature = "alloc"), allow(unreachable_pub))]
    pub const MAX: Self =
        Self { keys: NonZeroU16::MAX, replicas: NonZeroU16::MAX, neighbours: NonZeroU16::MAX };
}
