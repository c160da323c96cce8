//! The serving end of a whole request.

use core::num::NonZeroU32;

use max_cap::request::{Gate, GateConfig, Ticket};
use max_cap::{Cost, Policy};
use rand_xoshiro::rand_core::SeedableRng;

use crate::balancer::{Generator, max_cap_outcome, outcome_of};
use crate::boundary::{
    Memory, check_array, finish, give, init, input, lend, output, scratch, with,
};
use crate::config::{all_zero, max_cap_replica_config, max_cap_replica_defaults};
use crate::contract::max_cap_update;
use crate::memory::{max_cap_gate, max_cap_served_key, max_cap_ticket};
use crate::replica::with_wait;
use crate::status::{Result, Status};
use crate::terms::max_cap_terms;
use crate::units::{max_cap_cost, max_cap_duration, max_cap_id, max_cap_instant, max_cap_rate};

/// How a gate admits requests.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct max_cap_gate_config {
    /// The policy of the peers, and when updates go out.
    pub replica: max_cap_replica_config,
    /// How many requests the machine works on at once. With zero the gate is a rate limit at the
    /// promised capacity, and learns nothing.
    pub workers: u32,
    /// 1 if the promise follows the capacity that the gate measures, or else 0.
    pub learns: u32,
    /// A request that would wait longer than this for a worker is refused. Set it to about half of
    /// the peers' timeout.
    pub max_wait: max_cap_duration,
    /// Leave these as the defaults have them.
    pub reserved: [u64; 4],
}

impl TryFrom<&max_cap_gate_config> for GateConfig {
    type Error = Status;

    fn try_from(given: &max_cap_gate_config) -> Result<Self> {
        all_zero(&given.reserved)?;
        let mut config = Self::new(Policy::MaxCap, NonZeroU32::new(given.workers));
        (config.replica, config.max_wait) = ((&given.replica).try_into()?, given.max_wait.into());
        config.learns =
            (given.learns <= 1).then_some(given.learns == 1).ok_or(Status::InvalidValue)?;
        Ok(config)
    }
}

impl Memory for max_cap_gate {
    type Object = Gate<max_cap_id>;

    const TAG: u64 = u64::from_be_bytes(*b"mc:gate_");
}

impl Memory for max_cap_ticket {
    /// It is taken out when it is given back.
    type Object = Option<Ticket>;

    const TAG: u64 = u64::from_be_bytes(*b"mc:tickt");
}

/// The replica's defaults, for a machine with so many workers that learns, and waits at most 5 s.
#[unsafe(no_mangle)]
pub extern "C" fn max_cap_gate_defaults(workers: u32) -> max_cap_gate_config {
    let config = GateConfig::new(Policy::MaxCap, None);
    max_cap_gate_config {
        replica: max_cap_replica_defaults(),
        workers,
        learns: config.learns.into(),
        max_wait: config.max_wait.into(),
        reserved: [0; 4],
    }
}

/// Makes the gate of a machine that is thought to serve `capacity`. Its first update is due at
/// once. `size` is `sizeof *gate`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_gate_init(
    gate: *mut max_cap_gate,
    size: usize,
    config: *const max_cap_gate_config,
    id: max_cap_id,
    capacity: max_cap_rate,
    now: max_cap_instant,
) -> Status {
    Status::of(|| unsafe {
        let (config, capacity) = (input(config)?.try_into()?, capacity.try_into()?);
        let mut rng = Generator::seed_from_u64(id);
        init(gate, size, || Gate::new(id, capacity, config, now.into(), &mut rng))
    })
}

/// Counts a request for `key`, and gives `OK` and a `ticket` if it may come in, or else `BUSY`.
///
/// With both it writes the `wait` until there should be room: zero with `OK`, and `UINT64_MAX`
/// while the machine is drained.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_gate_admit(
    gate: *mut max_cap_gate,
    key: *mut max_cap_served_key,
    cost: max_cap_cost,
    terms: max_cap_terms,
    now: max_cap_instant,
    ticket: *mut max_cap_ticket,
    wait: *mut max_cap_duration,
) -> Status {
    unsafe {
        with(gate, |this| {
            let terms = terms.try_into()?;
            output(ticket)?;
            lend(key, |key| {
                let issued =
                    with_wait(wait, || this.admit(key, Cost(cost.units), terms, now.into()))?;
                init(ticket, size_of::<max_cap_ticket>(), || Some(issued))
            })
        })
    }
}

/// Takes a ticket back, and leaves it uninitialized. A request that was dropped is a failure.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_gate_finish(
    gate: *mut max_cap_gate,
    ticket: *mut max_cap_ticket,
    outcome: max_cap_outcome,
    now: max_cap_instant,
) -> Status {
    unsafe {
        finish(ticket, |ticket| {
            let outcome = outcome_of(outcome)?;
            lend(gate, |this| {
                this.finish(ticket.take().ok_or(Status::Uninitialized)?, outcome, now.into());
                Ok(())
            })
        })
    }
}

/// When to call `max_cap_gate_poll_updates`. Ask again after any other call.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_gate_next_deadline(
    gate: *mut max_cap_gate,
    deadline: *mut max_cap_instant,
) -> Status {
    unsafe { with(gate, |this| give(deadline, || Some(this.next_deadline().into()))) }
}

/// Goes through all the machine's `keys`, and sets the byte of each in `is_owed` to 1 or 0. If any
/// is owed one it gives the `update` to publish for those, or else `NONE`. Call it at the deadline,
/// and when you have added a key. `len` is at least 1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_gate_poll_updates(
    gate: *mut max_cap_gate,
    keys: *mut max_cap_served_key,
    is_owed: *mut u8,
    len: usize,
    now: max_cap_instant,
    update: *mut max_cap_update,
) -> Status {
    unsafe {
        with(gate, |this| {
            // Every argument is checked before anything changes.
            output(update)?;
            check_array(keys, len)?;
            if len == 0 {
                return Err(Status::TooShort);
            }
            (0..len).try_for_each(|index| lend(keys.add(index), |_| Ok(())))?;
            let mut latest = None;
            for (index, flag) in scratch(is_owed, len, len)?.iter_mut().enumerate() {
                lend(keys.add(index), |key| {
                    this.poll_updates([((), key)], now.into(), |(), new| {
                        (latest, *flag) = (Some(new), 1)
                    });
                    Ok(())
                })?;
            }
            give(update, || latest.map(Into::into))
        })
    }
}

/// Changes the capacity, and forgets what was measured. Zero drains the machine.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_gate_set_capacity(
    gate: *mut max_cap_gate,
    capacity: max_cap_rate,
    now: max_cap_instant,
) -> Status {
    unsafe { with(gate, |this| capacity.try_into().map(|to| this.set_capacity(to, now.into()))) }
}

/// Gives the delete to publish for every key, and leaves the gate uninitialized.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_gate_withdraw(
    gate: *mut max_cap_gate,
    update: *mut max_cap_update,
) -> Status {
    unsafe { finish(gate, |this| give(update, || Some(this.clone().withdraw().into()))) }
}
