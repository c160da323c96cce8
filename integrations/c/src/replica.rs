//! The serving side.

use max_cap::{Busy, Cost, Duration, Replica};
use rand_xoshiro::rand_core::SeedableRng;

use crate::balancer::Generator;
use crate::boundary::{Memory, finish, give, init, input, lend, output, with};
use crate::config::max_cap_replica_config;
use crate::contract::max_cap_update;
use crate::memory::{max_cap_node, max_cap_replica};
use crate::status::Status;
use crate::units::{
    max_cap_cost, max_cap_duration, max_cap_id, max_cap_instant, max_cap_key, max_cap_rate,
};

impl Memory for max_cap_replica {
    type Object = Replica<max_cap_id>;

    const TAG: u64 = u64::from_be_bytes(*b"mc:rplca");
}

/// Makes a replica whose first update is due at once. `size` is `sizeof *replica`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_replica_init(
    replica: *mut max_cap_replica,
    size: usize,
    config: *const max_cap_replica_config,
    id: max_cap_id,
    capacity: max_cap_rate,
    now: max_cap_instant,
) -> Status {
    Status::of(|| unsafe {
        let (config, capacity) = (input(config)?.try_into()?, capacity.try_into()?);
        // The one draw sets the phase of its reports, which need only differ between replicas.
        let mut rng = Generator::seed_from_u64(id);
        init(replica, size, || Replica::new(id, capacity, config, now.into(), &mut rng))
    })
}

/// Under Adaptive, starts steering from where the replicas of `key` that `node` knows are. Call it
/// before the first update. Without it, a newcomer to a busy network is swamped for up to a minute.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_replica_start_beside(
    replica: *mut max_cap_replica,
    node: *mut max_cap_node,
    key: max_cap_key,
    now: max_cap_instant,
) -> Status {
    unsafe {
        with(replica, |this| {
            lend(node, |peer| {
                let others = peer.cup.cache(&key).ok_or(Status::None)?.contracts(now.into());
                this.start_beside(others.map(|(_, contract)| contract));
                Ok(())
            })
        })
    }
}

/// Changes the capacity. Zero drains the replica.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_replica_set_capacity(
    replica: *mut max_cap_replica,
    capacity: max_cap_rate,
    now: max_cap_instant,
) -> Status {
    unsafe { with(replica, |this| capacity.try_into().map(|to| this.set_capacity(to, now.into()))) }
}

/// Says how much of the capacity other work uses up. The replica promises the rest.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_replica_set_extraneous_load(
    replica: *mut max_cap_replica,
    load: max_cap_rate,
    now: max_cap_instant,
) -> Status {
    unsafe {
        with(replica, |this| load.try_into().map(|to| this.set_extraneous_load(to, now.into())))
    }
}

/// Counts a request, and gives `OK` if the contract has room for it, or else `BUSY`.
///
/// With both it writes the `wait` until there is room: zero with `OK`, and `UINT64_MAX` while the
/// replica is drained.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_replica_admit(
    replica: *mut max_cap_replica,
    now: max_cap_instant,
    wait: *mut max_cap_duration,
) -> Status {
    unsafe { max_cap_replica_admit_cost(replica, max_cap_cost { units: 1 }, now, wait) }
}

/// Like `max_cap_replica_admit`, for requests of unequal cost, so that capacity can be bytes a
/// second. One that costs more than the whole burst is let in when the replica has been idle.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_replica_admit_cost(
    replica: *mut max_cap_replica,
    cost: max_cap_cost,
    now: max_cap_instant,
    wait: *mut max_cap_duration,
) -> Status {
    unsafe { admit(replica, wait, |this| this.admit_cost(Cost(cost.units), now.into())) }
}

/// In place of `max_cap_replica_admit`: counts a request, and gives `BUSY` at once if the work
/// `ahead` of it in your queue would keep it waiting for longer than `patience`.
///
/// Set `patience` to what a retry elsewhere costs, such as 150 ms, or for a last try to the timeout.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_replica_admit_behind(
    replica: *mut max_cap_replica,
    ahead: max_cap_cost,
    cost: max_cap_cost,
    patience: max_cap_duration,
    now: max_cap_instant,
    wait: *mut max_cap_duration,
) -> Status {
    let (ahead, cost) = (Cost(ahead.units), Cost(cost.units));
    unsafe {
        admit(replica, wait, |this| this.admit_behind(ahead, cost, patience.into(), now.into()))
    }
}

unsafe fn admit(
    replica: *mut max_cap_replica,
    wait: *mut max_cap_duration,
    decide: impl FnOnce(&mut Replica<max_cap_id>) -> Result<(), Busy>,
) -> Status {
    unsafe { with(replica, |this| with_wait(wait, || decide(this))) }
}

/// Writes the wait for room, whatever is decided. It decides nothing for a bad pointer.
pub(crate) unsafe fn with_wait<T>(
    wait: *mut max_cap_duration,
    decide: impl FnOnce() -> Result<T, Busy>,
) -> Result<T, Status> {
    let wait = unsafe { output(wait) }?.write(Duration::ZERO.into());
    decide().map_err(|busy| {
        *wait = busy.retry_after.unwrap_or(Duration::MAX).into();
        Status::Busy
    })
}

/// Corrects the capacity by how long a request was in service: not its wait in a
/// queue, and with several workers, its time over their number.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_replica_learn_capacity(
    replica: *mut max_cap_replica,
    cost: max_cap_cost,
    took: max_cap_duration,
    now: max_cap_instant,
) -> Status {
    unsafe {
        with(replica, |this| {
            this.learn_capacity(Cost(cost.units), took.into(), now.into());
            Ok(())
        })
    }
}

/// When an update is next due. Ask again after changing or learning the capacity, or changing the
/// extraneous load. Under Adaptive, there is not always an update then.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_replica_next_deadline(
    replica: *mut max_cap_replica,
    deadline: *mut max_cap_instant,
) -> Status {
    unsafe { with(replica, |this| give(deadline, || Some(this.next_deadline().into()))) }
}

/// The update that is due, or `NONE`. Hand it to `max_cap_node_publish` or
/// `max_cap_balancer_apply`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_replica_poll_update(
    replica: *mut max_cap_replica,
    now: max_cap_instant,
    update: *mut max_cap_update,
) -> Status {
    unsafe { with(replica, |this| give(update, || this.poll_update(now.into()).map(Into::into))) }
}

/// Gives the delete to publish, and leaves the replica uninitialized. To come back, use a higher
/// epoch.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_replica_withdraw(
    replica: *mut max_cap_replica,
    update: *mut max_cap_update,
) -> Status {
    unsafe { finish(replica, |this| give(update, || Some(this.clone().withdraw().into()))) }
}
