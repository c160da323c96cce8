//! What a peer learns of machines once, for all of its keys.

use max_cap::Machines;

use crate::balancer::{Picker, max_cap_health_counters, max_cap_outcome, outcome_of};
use crate::boundary::{Memory, give, init, input, inputs, lend, with};
use crate::config::max_cap_balancer_config;
use crate::memory::{MAX_CAP_MACHINES, max_cap_balancer, max_cap_machines, max_cap_node};
use crate::node::Peer;
use crate::status::Status;
use crate::units::{max_cap_duration, max_cap_id, max_cap_instant, max_cap_key};

impl Memory for max_cap_machines {
    type Object = Machines<max_cap_id, MAX_CAP_MACHINES>;

    const TAG: u64 = u64::from_be_bytes(*b"mc:mchns");
}

/// Makes an empty table, which ejects machines as `config` says. `size` is `sizeof *machines`.
/// When it is full, it forgets the machine that it picked longest ago.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_machines_init(
    machines: *mut max_cap_machines,
    size: usize,
    config: *const max_cap_balancer_config,
) -> Status {
    Status::of(|| unsafe {
        let health = input(config)?.try_into()?;
        init(machines, size, || Machines::new(health))
    })
}

/// Like `max_cap_balancer_pick`, but it keeps away from machines that have failed under any key,
/// and prefers near ones if you report round trips. This takes linear time, with floats.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_machines_pick(
    machines: *mut max_cap_machines,
    balancer: *mut max_cap_balancer,
    except: *const max_cap_id,
    except_len: usize,
    now: max_cap_instant,
    replica: *mut max_cap_id,
) -> Status {
    unsafe {
        with(machines, |this| {
            let except = inputs(except, except_len)?;
            lend(balancer, |Picker { replicas, rng }| {
                give(replica, || this.pick(replicas, now.into(), rng, |id| !except.contains(id)))
            })
        })
    }
}

/// The same, among the replicas of `key` that a node knows.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_machines_pick_for_key(
    machines: *mut max_cap_machines,
    node: *mut max_cap_node,
    key: max_cap_key,
    except: *const max_cap_id,
    except_len: usize,
    now: max_cap_instant,
    replica: *mut max_cap_id,
) -> Status {
    unsafe {
        with(machines, |this| {
            let except = inputs(except, except_len)?;
            lend(node, |Peer { cup, rng, .. }| {
                give(replica, || {
                    this.pick(cup.cache(&key)?, now.into(), rng, |id| !except.contains(id))
                })
            })
        })
    }
}

/// Learns how a request to a machine went, whatever its key. Report every request, once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_machines_report(
    machines: *mut max_cap_machines,
    replica: max_cap_id,
    outcome: max_cap_outcome,
    now: max_cap_instant,
) -> Status {
    unsafe {
        with(machines, |this| {
            outcome_of(outcome).map(|outcome| this.report(&replica, outcome, now.into()))
        })
    }
}

/// Learns how long a machine took to answer, whether it served the request or was busy. Use this
/// with Adaptive: under another policy, it swamps the well-placed machines.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_machines_report_round_trip(
    machines: *mut max_cap_machines,
    replica: max_cap_id,
    took: max_cap_duration,
) -> Status {
    unsafe {
        with(machines, |this| {
            this.report_round_trip(&replica, took.into());
            Ok(())
        })
    }
}

/// How often this peer has ejected and probed machines.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_machines_counters(
    machines: *mut max_cap_machines,
    counters: *mut max_cap_health_counters,
) -> Status {
    unsafe { with(machines, |this| give(counters, || Some(this.counters().into()))) }
}
