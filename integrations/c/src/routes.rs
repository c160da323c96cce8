//! The one question that a node asks of its host.

use core::cell::Cell;
use core::ffi::c_void;

use max_cap::cup::{Hop, Overlay};

use crate::status::{Result, Status};
use crate::units::{max_cap_id, max_cap_key};

/// One of `MAX_CAP_HOP_*`.
pub type max_cap_hop = u32;
/// This node is the key's authority.
pub const MAX_CAP_HOP_AUTHORITY: max_cap_hop = 1;
/// The neighbour in `*via` is nearer to it.
pub const MAX_CAP_HOP_VIA: max_cap_hop = 2;
/// There is no route just now. The node asks again each time it would retry.
pub const MAX_CAP_HOP_UNKNOWN: max_cap_hop = 3;

/// Your routing: the next step towards the authority of `key`. From every peer, the steps should
/// end at the same one. It must return, with no `longjmp` and no exception; under an operating
/// system, an exception aborts. It must not initialize or move the node, and any other call on
/// the node gives `IN_USE`. Nor may it write to anything that was passed to the call under way:
/// the datagram, above all, is still being read, so do not receive into that buffer here.
#[cfg(not(target_os = "none"))]
pub type max_cap_next_hop = Option<
    unsafe extern "C-unwind" fn(
        context: *mut c_void,
        key: max_cap_key,
        via: *mut max_cap_id,
    ) -> max_cap_hop,
>;

/// `C-unwind` makes a C++ exception an abort, but needs a routine that only `std` has.
///
/// cbindgen:ignore
#[cfg(target_os = "none")]
pub type max_cap_next_hop =
    Option<unsafe extern "C" fn(*mut c_void, max_cap_key, *mut max_cap_id) -> max_cap_hop>;

pub(crate) struct Routes {
    next_hop: max_cap_next_hop,
    context: *mut c_void,
    /// The core cannot be told of a bad answer, so it is noted here until the call ends.
    misled: Cell<bool>,
}

impl Routes {
    /// The callback must be safe to call with `context` for as long as the node is used.
    pub(crate) unsafe fn new(next_hop: max_cap_next_hop, context: *mut c_void) -> Result<Self> {
        next_hop.ok_or(Status::NullPointer)?;
        Ok(Self { next_hop, context, misled: false.into() })
    }

    /// Ends a call, with its `result` unless the callback gave a bad answer during it.
    pub(crate) fn verdict(&self, result: Result) -> Result {
        if self.misled.take() { Err(Status::InvalidHop) } else { result }
    }
}

impl Overlay<max_cap_key, max_cap_id> for Routes {
    fn next_hop(&self, &key: &max_cap_key) -> Hop<max_cap_id> {
        let mut via = 0;
        // SAFETY: whoever called `new` vouched for the callback.
        match self.next_hop.map(|ask| unsafe { ask(self.context, key, &raw mut via) }) {
            Some(MAX_CAP_HOP_AUTHORITY) => Hop::Authority,
            Some(MAX_CAP_HOP_VIA) => Hop::Via(via),
            Some(MAX_CAP_HOP_UNKNOWN) => Hop::Unknown,
            _ => {
                self.misled.set(true);
                Hop::Unknown
            }
        }
    }
}
