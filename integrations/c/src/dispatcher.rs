//! The requesting end of a whole request.

use max_cap::request::{Dispatcher, DispatcherConfig, GaveUp, Request, Step, Terms};
use max_cap::{Duration, Instant, Policy};

use crate::balancer::{Picker, max_cap_outcome, outcome_of};
use crate::boundary::{Memory, give, init, input, lend, with};
use crate::config::{all_zero, max_cap_balancer_config, max_cap_balancer_defaults};
use crate::memory::{
    MAX_CAP_MACHINES, max_cap_balancer, max_cap_dispatcher, max_cap_node, max_cap_request,
};
use crate::node::Peer;
use crate::status::{Result, Status, in_range};
use crate::terms::max_cap_terms;
use crate::units::{max_cap_duration, max_cap_id, max_cap_instant, max_cap_key};

type Machines = Dispatcher<max_cap_id, MAX_CAP_MACHINES>;

/// How a dispatcher behaves.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct max_cap_dispatcher_config {
    /// The policy of the keys, and when a machine is ejected. Under Adaptive, near machines get more.
    pub balancer: max_cap_balancer_config,
    /// How often a request is retried after a failure, and how often after a refusal. At most 255.
    pub retries: u32,
    /// The wait at which a try would rather be refused, and go elsewhere. Set it to about what a
    /// retry costs, or to zero if your protocol cannot carry it.
    pub patience: max_cap_duration,
    /// Leave these as the defaults have them.
    pub reserved: [u64; 4],
}

/// One of `MAX_CAP_STEP_*`: what to do next for a request. All but the first two end it.
pub type max_cap_step_kind = u32;
/// Send it to `replica` with the `terms`, and then report how that went.
pub const MAX_CAP_STEP_SEND: max_cap_step_kind = 1;
/// No replica has room. Ask again at `until`.
pub const MAX_CAP_STEP_WAIT: max_cap_step_kind = 2;
/// Its last try was a success.
pub const MAX_CAP_STEP_SERVED: max_cap_step_kind = 3;
/// No replica that it has yet to try promises any capacity.
pub const MAX_CAP_STEP_NO_REPLICA: max_cap_step_kind = 4;
/// It has had all the tries that it may have.
pub const MAX_CAP_STEP_OUT_OF_TRIES: max_cap_step_kind = 5;
/// So many retries have been in vain that the peer makes no more for now.
pub const MAX_CAP_STEP_OVER_BUDGET: max_cap_step_kind = 6;

/// What to do next for a request. A field that its kind does not name is zero.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct max_cap_step {
    /// What to do.
    pub kind: max_cap_step_kind,
    /// Where to send it.
    pub replica: max_cap_id,
    /// What to send with it.
    pub terms: max_cap_terms,
    /// When to ask again.
    pub until: max_cap_instant,
}

impl From<Step<max_cap_id>> for max_cap_step {
    fn from(step: Step<max_cap_id>) -> Self {
        let (terms, until) = (Terms::default().into(), Instant::ZERO.into());
        let plain = |kind| Self { kind, replica: 0, terms, until };
        match step {
            Step::Send(replica, terms) => {
                Self { replica, terms: terms.into(), ..plain(MAX_CAP_STEP_SEND) }
            }
            Step::Wait(until) => Self { until: until.into(), ..plain(MAX_CAP_STEP_WAIT) },
            Step::Served => plain(MAX_CAP_STEP_SERVED),
            Step::GiveUp(GaveUp::NoReplica) => plain(MAX_CAP_STEP_NO_REPLICA),
            Step::GiveUp(GaveUp::OverBudget) => plain(MAX_CAP_STEP_OVER_BUDGET),
            Step::GiveUp(_) => plain(MAX_CAP_STEP_OUT_OF_TRIES),
        }
    }
}

impl TryFrom<&max_cap_dispatcher_config> for DispatcherConfig {
    type Error = Status;

    fn try_from(given: &max_cap_dispatcher_config) -> Result<Self> {
        all_zero(&given.reserved)?;
        let mut config = Self::new(given.balancer.policy.try_into()?);
        config.health = Some((&given.balancer).try_into()?);
        config.retries = in_range(given.retries)?;
        config.patience = Some(given.patience.into()).filter(|&wait| wait > Duration::ZERO);
        Ok(config)
    }
}

impl Memory for max_cap_dispatcher {
    type Object = Machines;

    const TAG: u64 = u64::from_be_bytes(*b"mc:dsptc");
}

/// The balancer's defaults, one retry of each kind within a budget, and a patience of 150 ms.
#[unsafe(no_mangle)]
pub extern "C" fn max_cap_dispatcher_defaults() -> max_cap_dispatcher_config {
    let config = DispatcherConfig::new(Policy::MaxCap);
    max_cap_dispatcher_config {
        balancer: max_cap_balancer_defaults(),
        retries: config.retries.into(),
        patience: config.patience.unwrap_or(Duration::ZERO).into(),
        reserved: [0; 4],
    }
}

/// Makes a dispatcher that knows no machine yet. `size` is `sizeof *dispatcher`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_dispatcher_init(
    dispatcher: *mut max_cap_dispatcher,
    size: usize,
    config: *const max_cap_dispatcher_config,
) -> Status {
    Status::of(|| unsafe {
        let config = input(config)?.try_into()?;
        init(dispatcher, size, || Dispatcher::new(config))
    })
}

/// What to do next for a request to the replicas in `balancer`. Ask when it is new, has had an
/// answer, or has waited. Report to the dispatcher, and not to the balancer.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_dispatcher_next(
    dispatcher: *mut max_cap_dispatcher,
    request: *mut max_cap_request,
    balancer: *mut max_cap_balancer,
    now: max_cap_instant,
    step: *mut max_cap_step,
) -> Status {
    unsafe {
        with_both(dispatcher, request, |this, request| {
            lend(balancer, |Picker { replicas, rng }| {
                give(step, || Some(this.next(request, replicas, now.into(), rng, |_| true).into()))
            })
        })
    }
}

/// The same, among the replicas of `key` that a node knows. It gives `NONE` if the node does not
/// hold the key, so call `max_cap_node_request` first.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_dispatcher_next_for_key(
    dispatcher: *mut max_cap_dispatcher,
    request: *mut max_cap_request,
    node: *mut max_cap_node,
    key: max_cap_key,
    now: max_cap_instant,
    step: *mut max_cap_step,
) -> Status {
    unsafe {
        with_both(dispatcher, request, |this, request| {
            lend(node, |Peer { cup, rng, .. }| {
                give(step, || {
                    Some(this.next(request, cup.cache(&key)?, now.into(), rng, |_| true).into())
                })
            })
        })
    }
}

/// Learns how the request's try went. No answer in time is a failure.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_dispatcher_report(
    dispatcher: *mut max_cap_dispatcher,
    request: *mut max_cap_request,
    outcome: max_cap_outcome,
    now: max_cap_instant,
) -> Status {
    unsafe {
        with_both(dispatcher, request, |this, request| {
            outcome_of(outcome).map(|outcome| this.report(request, outcome, now.into()))
        })
    }
}

/// Like a report of "busy", from a replica that said how long the `wait` for room is.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_dispatcher_report_busy(
    dispatcher: *mut max_cap_dispatcher,
    request: *mut max_cap_request,
    wait: max_cap_duration,
    now: max_cap_instant,
) -> Status {
    unsafe {
        with_both(dispatcher, request, |this, request| {
            this.report_busy(request, wait.into(), now.into());
            Ok(())
        })
    }
}

/// Ends the request's try, and holds nothing against the machine. Call it if you drop a request.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_dispatcher_cancel(
    dispatcher: *mut max_cap_dispatcher,
    request: *mut max_cap_request,
) -> Status {
    unsafe {
        with_both(dispatcher, request, |this, request| {
            this.cancel(request);
            Ok(())
        })
    }
}

unsafe fn with_both(
    dispatcher: *mut max_cap_dispatcher,
    request: *mut max_cap_request,
    call: impl FnOnce(&mut Machines, &mut Request<max_cap_id>) -> Result,
) -> Status {
    unsafe { with(dispatcher, |this| lend(request, |request| call(this, request))) }
}
