//! The requesting side, with no protocol.

use max_cap::{Balancer, Health, HealthCounters, Outcome, Tier};
use rand_xoshiro::Xoshiro128PlusPlus;
use rand_xoshiro::rand_core::SeedableRng;

use crate::boundary::{Memory, give, init, input, inputs, with};
use crate::config::max_cap_balancer_config;
use crate::contract::{max_cap_contract, max_cap_update};
use crate::memory::{MAX_CAP_REPLICAS, max_cap_balancer};
use crate::status::{Result, Status};
use crate::units::{max_cap_id, max_cap_instant, max_cap_share};

/// One of `MAX_CAP_OUTCOME_*`: how a request went.
pub type max_cap_outcome = u32;
/// It was served.
pub const MAX_CAP_OUTCOME_SUCCESS: max_cap_outcome = 1;
/// The replica answered that it has no room just now.
pub const MAX_CAP_OUTCOME_BUSY: max_cap_outcome = 2;
/// No answer came, or a wrong one.
pub const MAX_CAP_OUTCOME_FAILURE: max_cap_outcome = 3;

pub(crate) fn outcome_of(outcome: max_cap_outcome) -> Result<Outcome> {
    match outcome {
        MAX_CAP_OUTCOME_SUCCESS => Ok(Outcome::Success),
        MAX_CAP_OUTCOME_BUSY => Ok(Outcome::Busy),
        MAX_CAP_OUTCOME_FAILURE => Ok(Outcome::Failure),
        _ => Err(Status::InvalidValue),
    }
}

/// What health has done. Each count stops at `UINT32_MAX`.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct max_cap_health_counters {
    /// Times that a replica in service was ejected.
    pub ejections: u32,
    /// Requests sent to an ejected replica, to see whether it is back.
    pub probes: u32,
}

impl From<&HealthCounters> for max_cap_health_counters {
    fn from(counters: &HealthCounters) -> Self {
        Self { ejections: counters.ejections, probes: counters.probes }
    }
}

/// Each object has its own generator. A callback would invite `rand`, whose 31 bits never reach
/// half of the replicas.
pub(crate) type Generator = Xoshiro128PlusPlus;

pub(crate) struct Picker {
    pub(crate) replicas: Balancer<max_cap_id, MAX_CAP_REPLICAS, Health>,
    pub(crate) rng: Generator,
}

impl Memory for max_cap_balancer {
    type Object = Picker;

    const TAG: u64 = u64::from_be_bytes(*b"mc:blncr");
}

/// Makes an empty balancer. `size` is `sizeof *balancer`, which shows whether your capacities
/// are the library's. Give each peer its own `seed`, or they all pick in step.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_balancer_init(
    balancer: *mut max_cap_balancer,
    size: usize,
    config: *const max_cap_balancer_config,
    seed: u64,
) -> Status {
    Status::of(|| unsafe {
        let config = input(config)?;
        let (policy, health) = (config.policy.try_into()?, config.try_into()?);
        let rng = Generator::seed_from_u64(seed);
        init(balancer, size, || Picker { replicas: Balancer::with_health(policy, health), rng })
    })
}

/// Adds the replica's contract, or replaces the one that it has. It may give `REPLICAS_FULL`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_balancer_insert(
    balancer: *mut max_cap_balancer,
    replica: max_cap_id,
    contract: *const max_cap_contract,
    now: max_cap_instant,
) -> Status {
    unsafe {
        with(balancer, |this| {
            Ok(this.replicas.insert(replica, input(contract)?.try_into()?, now.into())?)
        })
    }
}

/// Ends the replica's contract, or gives `UNKNOWN_REPLICA` if it has no live one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_balancer_remove(
    balancer: *mut max_cap_balancer,
    replica: max_cap_id,
    now: max_cap_instant,
) -> Status {
    unsafe {
        with(balancer, |this| {
            this.replicas.remove(&replica, now.into()).map(drop).ok_or(Status::UnknownReplica)
        })
    }
}

/// Takes an update if it is newer than what is held. Otherwise it gives `DUPLICATE`, `OUTDATED`,
/// `EXPIRED` or `REPLICAS_FULL`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_balancer_apply(
    balancer: *mut max_cap_balancer,
    update: *const max_cap_update,
    now: max_cap_instant,
) -> Status {
    unsafe {
        with(balancer, |this| Ok(this.replicas.apply(&input(update)?.try_into()?, now.into())?))
    }
}

/// Picks a replica at random, in proportion to its weight, or gives `NONE`.
///
/// For a retry, list in `except` those that have been tried. Otherwise pass `NULL, 0`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_balancer_pick(
    balancer: *mut max_cap_balancer,
    except: *const max_cap_id,
    except_len: usize,
    now: max_cap_instant,
    replica: *mut max_cap_id,
) -> Status {
    unsafe {
        with(balancer, |Picker { replicas, rng }| {
            let except = inputs(except, except_len)?;
            give(replica, || replicas.pick_where(now.into(), rng, |id| !except.contains(id)))
        })
    }
}

/// Picks so that successive picks spread evenly instead of clustering, or gives `NONE`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_balancer_pick_smooth(
    balancer: *mut max_cap_balancer,
    now: max_cap_instant,
    replica: *mut max_cap_id,
) -> Status {
    unsafe {
        with(balancer, |this| {
            give(replica, || this.replicas.pick_smooth(now.into(), &mut this.rng))
        })
    }
}

/// Picks the replica for `affinity`, such as a chunk or a user, or gives `NONE`. It is the same on
/// every peer that holds the same weights. This takes linear time, with floats.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_balancer_pick_keyed(
    balancer: *mut max_cap_balancer,
    affinity: u64,
    now: max_cap_instant,
    replica: *mut max_cap_id,
) -> Status {
    unsafe {
        with(balancer, |this| give(replica, || this.replicas.pick_keyed(now.into(), &affinity)))
    }
}

/// Learns how a request went. Report every request that was sent, successes too. News of a
/// replica that has since been forgotten is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_balancer_report(
    balancer: *mut max_cap_balancer,
    replica: max_cap_id,
    outcome: max_cap_outcome,
    now: max_cap_instant,
) -> Status {
    unsafe {
        with(balancer, |this| {
            this.replicas.report(&replica, outcome_of(outcome)?, now.into());
            Ok(())
        })
    }
}

/// How often the balancer has ejected and probed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_balancer_counters(
    balancer: *mut max_cap_balancer,
    counters: *mut max_cap_health_counters,
) -> Status {
    unsafe { with(balancer, |this| give(counters, || Some(this.replicas.counters().into()))) }
}

/// Moves the replica to a tier, or gives `UNKNOWN_REPLICA`. All start in tier 0. A tier is used
/// only while over half of the lower ones' capacity is ejected or full, or a retry has tried it all.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_balancer_set_tier(
    balancer: *mut max_cap_balancer,
    replica: max_cap_id,
    tier: u8,
) -> Status {
    unsafe { with(balancer, |this| Ok(this.replicas.set_tier(&replica, Tier(tier))?)) }
}

/// Leaves the replica this part of its weight, or gives `UNKNOWN_REPLICA`. Zero drains it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_balancer_set_bias(
    balancer: *mut max_cap_balancer,
    replica: max_cap_id,
    bias: max_cap_share,
) -> Status {
    unsafe { with(balancer, |this| Ok(this.replicas.set_bias(&replica, bias.try_into()?)?)) }
}
