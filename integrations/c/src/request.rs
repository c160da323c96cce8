//! One request, from its first try to its last.

use max_cap::Cost;
use max_cap::request::Request;

use crate::boundary::{Memory, init, with};
use crate::memory::max_cap_request;
use crate::status::Status;
use crate::units::{max_cap_cost, max_cap_id, max_cap_instant};

impl Memory for max_cap_request {
    type Object = Request<max_cap_id>;

    const TAG: u64 = u64::from_be_bytes(*b"mc:reqst");
}

/// Makes a request that has not been sent, and is safe to send more than once. It will try at
/// most eight replicas. `size` is `sizeof *request`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_request_init(
    request: *mut max_cap_request,
    size: usize,
) -> Status {
    Status::of(|| unsafe { init(request, size, Request::new) })
}

/// Says that it must be sent only once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_request_only_once(request: *mut max_cap_request) -> Status {
    unsafe { change(request, |this| this.is_repeatable = false) }
}

/// Makes it sticky: it goes where `max_cap_balancer_pick_keyed` would send `affinity` under
/// Max-Cap, unless that machine is ejected.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_request_stick_to(
    request: *mut max_cap_request,
    affinity: u64,
) -> Status {
    unsafe { change(request, |this| this.stick_to(&affinity)) }
}

/// Lets it wait for room `until` then. It is paced by its `cost` and the replicas' contracts, and a
/// refusal only delays it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_request_wait_until(
    request: *mut max_cap_request,
    until: max_cap_instant,
    cost: max_cap_cost,
) -> Status {
    unsafe {
        change(request, |this| (this.waits_until, this.cost) = (until.into(), Cost(cost.units)))
    }
}

unsafe fn change(
    request: *mut max_cap_request,
    change: impl FnOnce(&mut Request<max_cap_id>),
) -> Status {
    unsafe {
        with(request, |this| {
            change(this);
            Ok(())
        })
    }
}
