//! What a caller sets, and what it reports.

use core::num::{NonZeroU8, NonZeroU16};

use crate::units::{Duration, Rate, Share};

/// When a balancer stops believing a contract.
///
/// This is a circuit breaker with outlier detection. A replica that fails many times in a row,
/// or fails often, is ejected. When its time is up, one request probes it: an answer brings it
/// back, and a failure ejects it for twice as long.
///
/// An ejection is relaxed when it may be costing requests. If too little capacity is left, or the
/// other replicas fail or are full, backups join in and probes come early: after 16 reported
/// requests at first, and after 256 at most. If no replica is left, all are tried in turn.
/// So [`report`](crate::Balancer::report) every outcome, successes too.
///
/// ```
/// use max_cap::{Balancer, Duration, Health, Policy};
///
/// let mut health = Health::new();
/// health.warm_up = Duration::from_secs(60);
/// let balancer = Balancer::<u32, 16, Health>::with_health(Policy::MaxCap, health);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Health {
    /// This many failures with no success between them eject a replica. Default 5.
    pub failures_to_eject: NonZeroU8,
    /// So do this many "busy" answers, but only for a second at first. Default 32: a replica
    /// that is merely full says "busy" now and then, and to eject it for that would make the
    /// peers stampede.
    pub busy_to_eject: NonZeroU8,
    /// How long the first ejection lasts. Default 30 s.
    pub first_ejection: Duration,
    /// How long any ejection lasts at most, and how long a replica must then stay in service
    /// for its past to be forgiven. Default 300 s.
    pub longest_ejection: Duration,
    /// While ejections leave some replicas but fewer than this, they are all ignored, so a dead
    /// replica keeps its share. Default 1, with which that never happens.
    pub floor: NonZeroU16,
    /// How long a replica takes to reach its full weight once it can be picked: slow start.
    /// Each request that another replica loses takes off a sixteenth. Default zero.
    pub warm_up: Duration,
    /// The part of its weight that it starts from. Default 10 %.
    pub warm_up_from: Share,
    /// A limit on the capacity that is believed. Default none.
    pub cap: Option<Cap>,
}

/// A limit on claimed capacity. A higher claim counts as the limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Cap {
    /// This rate.
    Absolute(Rate),
    /// This many times the lower median of the claims in the replica's own tier, leaving out
    /// those that are drained. Unlike a mean, liars cannot raise it until they are more than half.
    TimesMedian(NonZeroU16),
}

/// How a request to a replica went.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Outcome {
    /// It was served.
    Success,
    /// The replica answered that it has no room just now.
    Busy,
    /// No answer came, or a wrong one.
    Failure,
}

/// A replica's priority. A tier is used only while the lower ones are short: while more than
/// half of their capacity is ejected or full, or when a retry has tried them all.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Tier(pub u8);

impl Tier {
    /// Where every replica starts.
    pub const PRIMARY: Self = Self(0);
    /// The first tier of backups.
    pub const BACKUP: Self = Self(1);
}

impl Health {
    /// The defaults.
    pub const fn new() -> Self {
        Self {
            failures_to_eject: const { NonZeroU8::new(5).unwrap() },
            busy_to_eject: const { NonZeroU8::new(32).unwrap() },
            first_ejection: Duration::from_secs(30),
            longest_ejection: Duration::from_secs(300),
            floor: NonZeroU16::MIN,
            warm_up: Duration::ZERO,
            warm_up_from: Share::percent(10),
            cap: None,
        }
    }
}

impl Default for Health {
    fn default() -> Self {
        Self::new()
    }
}
