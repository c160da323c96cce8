//! Settings. C starts from the defaults and changes fields; `init` checks them all.
//!
//! Each struct ends in reserved words, which hold the settings that have a function to set them.
//! Zero is always the default, so no layout has to change.

use core::num::{NonZeroU8, NonZeroU16, NonZeroU64};

use max_cap::cup::{Config, CutOff};
use max_cap::{Cap, Demand, Duration, Health, Policy, Rate, ReplicaConfig, Sample};

use crate::boundary::edit;
use crate::status::{Result, Status, in_range};
use crate::units::{max_cap_duration, max_cap_rate, max_cap_share};

/// One of `MAX_CAP_POLICY_*`.
pub type max_cap_policy_kind = u32;
/// In proportion to honored capacity. It reads no load, so stale news cannot unsettle it.
pub const MAX_CAP_POLICY_MAX_CAP: max_cap_policy_kind = 0;
/// Like Max-Cap, with a margin that grows with the root of the load, to spare small replicas.
pub const MAX_CAP_POLICY_HEADROOM: max_cap_policy_kind = 1;
/// In proportion to capacity less reported load. It oscillates when reports are stale.
pub const MAX_CAP_POLICY_AVAIL_CAP: max_cap_policy_kind = 2;
/// In inverse proportion to reported load. It overloads small replicas.
pub const MAX_CAP_POLICY_INV_LOAD: max_cap_policy_kind = 3;
/// Like Max-Cap, but each replica steers its own weight until its arrivals suit its capacity.
pub const MAX_CAP_POLICY_ADAPTIVE: max_cap_policy_kind = 4;

/// How contracts become shares of the requests. All zero is Max-Cap.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default)]
pub struct max_cap_policy {
    /// The rule.
    pub kind: max_cap_policy_kind,
    /// Inv-Load only: how many replicas a pick weighs, or zero for all.
    pub sample: u16,
    /// Headroom only: the demand of all peers together, or zero to learn it from reported loads.
    pub demand: max_cap_rate,
}

/// How a balancer picks, and when it stops believing a contract.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct max_cap_balancer_config {
    /// How it picks.
    pub policy: max_cap_policy,
    /// This many failures with no success between them eject a replica. From 1 to 255.
    pub failures_to_eject: u32,
    /// So do this many "busy" answers, but only for a second at first. From 1 to 255.
    pub busy_to_eject: u32,
    /// How long the first ejection lasts. Each failed probe doubles it.
    pub first_ejection: max_cap_duration,
    /// How long any ejection lasts at most.
    pub longest_ejection: max_cap_duration,
    /// How long a replica takes to reach its full weight once it can be picked.
    pub warm_up: max_cap_duration,
    /// The part of its weight that it starts from.
    pub warm_up_from: max_cap_share,
    /// While ejections leave some replicas but fewer than this, they are all ignored. At least 1.
    pub floor: u16,
    /// Believe no capacity above this many times the median of its tier. Zero is no limit.
    pub cap_times_median: u16,
    /// Or believe none above this rate. Zero is no limit.
    pub cap: max_cap_rate,
    /// Leave these as the defaults and the `_set_` functions have them.
    pub reserved: [u64; 4],
}

/// When a replica sends an update, and how much it admits at once.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct max_cap_replica_config {
    /// The policy of the peers, which decides what load is reported.
    pub policy: max_cap_policy,
    /// How long a contract lives. It is refreshed when a fifth of that is left.
    pub lifetime: max_cap_duration,
    /// The period of load reports, and the least time between announced changes of capacity.
    pub update_period: max_cap_duration,
    /// Must be higher after each restart: a boot counter, or seconds on a wall clock.
    pub epoch: u32,
    /// Leave these as the defaults and the `_set_` functions have them.
    pub reserved: [u64; 4],
}

/// One of `MAX_CAP_CUT_OFF_*`: what keeps a key popular enough for its updates to come.
pub type max_cap_cut_off = u32;
/// Any query within the last two popularity intervals.
pub const MAX_CAP_CUT_OFF_SECOND_CHANCE: max_cap_cut_off = 0;
/// Having been asked for once.
pub const MAX_CAP_CUT_OFF_NEVER: max_cap_cut_off = 1;
/// Queries at `cut_off_rate` times the hops from the authority.
pub const MAX_CAP_CUT_OFF_LINEAR: max_cap_cut_off = 2;
/// Queries at `cut_off_rate` times the binary digits of those hops.
pub const MAX_CAP_CUT_OFF_LOGARITHMIC: max_cap_cut_off = 3;

/// As a `push_depth`, lets updates travel any distance.
pub const MAX_CAP_ANY_DEPTH: u16 = 0xFFFF;

/// How a node behaves. The nodes of one network should agree on it.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct max_cap_node_config {
    /// How each key's balancer picks.
    pub balancer: max_cap_balancer_config,
    /// The usual life of a contract in this network, by which a missed refresh is noticed.
    pub lifetime: max_cap_duration,
    /// A contract or delete that claims a longer life is cut to this.
    pub max_lifetime: max_cap_duration,
    /// The longest that an update spends on its way, over all its hops.
    pub max_transit: max_cap_duration,
    /// The wait before a query or a publication is first repeated. It doubles twice.
    pub retry_after: max_cap_duration,
    /// How many times a query is sent before it times out. From 1 to 255.
    pub query_attempts: u32,
    /// When a node with no interested neighbour gives up a key's updates.
    pub cut_off: max_cap_cut_off,
    /// Zero unless the cut-off is linear or logarithmic.
    pub cut_off_rate: max_cap_rate,
    /// The span over which a key's popularity is counted.
    pub popularity_interval: max_cap_duration,
    /// Updates go at most this many hops from the authority. Zero is plain caching.
    pub push_depth: u16,
    /// Leave these as the defaults and the `_set_` functions have them.
    pub reserved: [u64; 4],
}

/// Max-Cap. Five failures eject a replica for 30 s; there is no warm-up and no cap.
#[unsafe(no_mangle)]
pub extern "C" fn max_cap_balancer_defaults() -> max_cap_balancer_config {
    let health = Health::new();
    max_cap_balancer_config {
        policy: max_cap_policy::default(),
        failures_to_eject: health.failures_to_eject.get().into(),
        busy_to_eject: health.busy_to_eject.get().into(),
        first_ejection: health.first_ejection.into(),
        longest_ejection: health.longest_ejection.into(),
        warm_up: health.warm_up.into(),
        warm_up_from: health.warm_up_from.into(),
        floor: health.floor.get(),
        cap_times_median: 0,
        cap: Rate::ZERO.into(),
        reserved: [0; 4],
    }
}

/// Max-Cap, with contracts of 300 s, in epoch 0.
#[unsafe(no_mangle)]
pub extern "C" fn max_cap_replica_defaults() -> max_cap_replica_config {
    let config = ReplicaConfig::new(Policy::MaxCap);
    max_cap_replica_config {
        policy: max_cap_policy::default(),
        lifetime: config.lifetime.into(),
        update_period: config.update_period.into(),
        epoch: config.epoch,
        reserved: [0; 4],
    }
}

/// The balancer's defaults, contracts of 300 s, six tries for a query, and second chance.
#[unsafe(no_mangle)]
pub extern "C" fn max_cap_node_defaults() -> max_cap_node_config {
    let config = Config::new(Policy::MaxCap);
    max_cap_node_config {
        balancer: max_cap_balancer_defaults(),
        lifetime: config.lifetime.into(),
        max_lifetime: config.max_lifetime.into(),
        max_transit: config.max_transit.into(),
        retry_after: config.retry_after.into(),
        query_attempts: config.query_attempts.get().into(),
        cut_off: MAX_CAP_CUT_OFF_SECOND_CHANCE,
        cut_off_rate: Rate::ZERO.into(),
        popularity_interval: config.popularity_interval.into(),
        push_depth: MAX_CAP_ANY_DEPTH,
        reserved: [0; 4],
    }
}

/// Sets how much of its capacity an idle replica admits at once, which is at least one request.
/// The default is one second.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_replica_config_set_burst(
    config: *mut max_cap_replica_config,
    burst: max_cap_duration,
) -> Status {
    unsafe { edit(config, |config| config.reserved[0] = burst.micros.max(1)) }
}

/// Sets the ceiling of the back-off. A next hop that does not answer gets one repeat in this time,
/// however many keys go through it. The default is 16 s, and the least is four times `retry_after`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_node_config_set_max_back_off(
    config: *mut max_cap_node_config,
    ceiling: max_cap_duration,
) -> Status {
    unsafe { edit(config, |config| config.reserved[0] = ceiling.micros.max(1)) }
}

/// Sets how many of each key's slots stay with their replicas for as long as those are live. In
/// the others, a larger newcomer displaces the smallest. The default is 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_node_config_set_incumbent_slots(
    config: *mut max_cap_node_config,
    slots: u16,
) -> Status {
    unsafe { edit(config, |config| config.reserved[1] = slots.into()) }
}

impl TryFrom<max_cap_policy> for Policy {
    type Error = Status;

    fn try_from(policy: max_cap_policy) -> Result<Self> {
        Ok(match (policy.kind, NonZeroU16::new(policy.sample), policy.demand.try_into()?) {
            (MAX_CAP_POLICY_MAX_CAP, None, Rate::ZERO) => Self::MaxCap,
            (MAX_CAP_POLICY_HEADROOM, None, Rate::ZERO) => Self::Headroom(Demand::Learned),
            (MAX_CAP_POLICY_HEADROOM, None, demand) => Self::Headroom(Demand::Planned(demand)),
            (MAX_CAP_POLICY_AVAIL_CAP, None, Rate::ZERO) => Self::AvailCap,
            (MAX_CAP_POLICY_ADAPTIVE, None, Rate::ZERO) => Self::Adaptive,
            (MAX_CAP_POLICY_INV_LOAD, size, Rate::ZERO) => {
                Self::InvLoad(size.map_or(Sample::All, Sample::Of))
            }
            _ => return Err(Status::InvalidValue),
        })
    }
}

impl TryFrom<&max_cap_balancer_config> for Health {
    type Error = Status;

    fn try_from(given: &max_cap_balancer_config) -> Result<Self> {
        all_zero(&given.reserved)?;
        let mut health = Self::new();
        health.failures_to_eject = count(given.failures_to_eject)?;
        health.busy_to_eject = count(given.busy_to_eject)?;
        health.first_ejection = given.first_ejection.into();
        health.longest_ejection = given.longest_ejection.into();
        health.warm_up = given.warm_up.into();
        health.warm_up_from = given.warm_up_from.try_into()?;
        health.floor = in_range(given.floor)?;
        health.cap = match (NonZeroU16::new(given.cap_times_median), given.cap.try_into()?) {
            (times, Rate::ZERO) => times.map(Cap::TimesMedian),
            (None, rate) => Some(Cap::Absolute(rate)),
            (Some(_), _) => return Err(Status::InvalidValue),
        };
        Ok(health)
    }
}

impl TryFrom<&max_cap_replica_config> for ReplicaConfig {
    type Error = Status;

    fn try_from(given: &max_cap_replica_config) -> Result<Self> {
        let [burst, ref unused @ ..] = given.reserved;
        all_zero(unused)?;
        let mut config = Self::new(given.policy.try_into()?);
        // A struct that was zeroed, not defaulted, would issue contracts that are dead on arrival.
        in_range::<NonZeroU64, _>(given.lifetime.micros)?;
        config.lifetime = given.lifetime.into();
        config.update_period = given.update_period.into();
        config.epoch = given.epoch;
        config.burst = span_or(burst, config.burst);
        Ok(config)
    }
}

impl TryFrom<&max_cap_node_config> for Config {
    type Error = Status;

    fn try_from(given: &max_cap_node_config) -> Result<Self> {
        let [max_back_off, incumbent_slots, ref unused @ ..] = given.reserved;
        all_zero(unused)?;
        let mut config = Self::new(given.balancer.policy.try_into()?);
        config.max_back_off = span_or(max_back_off, config.max_back_off);
        config.incumbent_slots = in_range(incumbent_slots)?;
        config.lifetime = given.lifetime.into();
        config.max_lifetime = given.max_lifetime.into();
        config.max_transit = given.max_transit.into();
        config.retry_after = given.retry_after.into();
        config.query_attempts = count(given.query_attempts)?;
        config.cut_off = match (given.cut_off, given.cut_off_rate.try_into()?) {
            (MAX_CAP_CUT_OFF_SECOND_CHANCE, Rate::ZERO) => CutOff::SecondChance,
            (MAX_CAP_CUT_OFF_NEVER, Rate::ZERO) => CutOff::Never,
            (MAX_CAP_CUT_OFF_LINEAR, rate) => CutOff::Linear(rate),
            (MAX_CAP_CUT_OFF_LOGARITHMIC, rate) => CutOff::Logarithmic(rate),
            _ => return Err(Status::InvalidValue),
        };
        config.popularity_interval = given.popularity_interval.into();
        config.push_depth = Some(given.push_depth).filter(|&depth| depth != MAX_CAP_ANY_DEPTH);
        Ok(config)
    }
}

/// The field is wider than its range, so that C does not silently cut 300 to 44.
pub(crate) fn count(number: u32) -> Result<NonZeroU8> {
    in_range(in_range::<u8, _>(number)?)
}

fn span_or(micros: u64, default: Duration) -> Duration {
    if micros == 0 { default } else { Duration::from_micros(micros) }
}

pub(crate) fn all_zero(reserved: &[u64]) -> Result {
    if reserved.iter().all(|&word| word == 0) { Ok(()) } else { Err(Status::InvalidValue) }
}
