//! One machine, many keys: which of its updates each key needs.

use max_cap::ServedKey;

use crate::boundary::{Memory, give, init, lend, with};
use crate::contract::max_cap_update;
use crate::memory::{max_cap_replica, max_cap_served_key};
use crate::status::Status;
use crate::units::max_cap_instant;

impl Memory for max_cap_served_key {
    type Object = ServedKey;

    const TAG: u64 = u64::from_be_bytes(*b"mc:srvky");
}

/// Makes a key for which nothing has been published yet. `size` is `sizeof *key`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_served_key_init(
    key: *mut max_cap_served_key,
    size: usize,
) -> Status {
    Status::of(|| unsafe { init(key, size, ServedKey::new) })
}

/// Counts a request for the key.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_served_key_record(key: *mut max_cap_served_key) -> Status {
    unsafe {
        with(key, |this| {
            this.record();
            Ok(())
        })
    }
}

/// The replica's latest update if it should now be published for `key`, or else `NONE`. Ask for
/// every key after `max_cap_replica_poll_update` gave one, and for one key after a request for it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_replica_update_for(
    replica: *mut max_cap_replica,
    key: *mut max_cap_served_key,
    now: max_cap_instant,
    update: *mut max_cap_update,
) -> Status {
    unsafe {
        with(replica, |this| {
            lend(key, |key| give(update, || this.update_for(key, now.into()).map(Into::into)))
        })
    }
}
