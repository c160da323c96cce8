//! The CUP node, which speaks in datagrams.

use core::ffi::{c_char, c_void};
use core::iter;

use max_cap::cup::{Event, Lookup, Node, Publication, Unverified};
use max_cap::{Health, Instant, wire};
use rand_xoshiro::rand_core::SeedableRng;

use crate::balancer::{Generator, max_cap_health_counters, max_cap_outcome, outcome_of};
use crate::boundary::{Memory, give, init, input, inputs, output, scratch, with};
use crate::config::max_cap_node_config;
use crate::contract::max_cap_update;
use crate::memory::{MAX_CAP_KEYS, MAX_CAP_NEIGHBOURS, MAX_CAP_REPLICAS, max_cap_node};
use crate::routes::{Routes, max_cap_next_hop};
use crate::status::{Result, Status};
use crate::units::{max_cap_id, max_cap_instant, max_cap_key};

/// The shortest buffer that `max_cap_node_poll_datagram` takes.
pub const MAX_CAP_MIN_BUFFER: usize = 51;
const _: () = assert!(MAX_CAP_MIN_BUFFER == wire::max_len::<max_cap_key, max_cap_id, ()>());

/// One of `MAX_CAP_EVENT_*`. Ignore kinds that you do not know.
pub type max_cap_event_kind = u32;
/// The key has live contracts to pick from.
pub const MAX_CAP_EVENT_ANSWERED: max_cap_event_kind = 1;
/// The key has no replicas.
pub const MAX_CAP_EVENT_EMPTY: max_cap_event_kind = 2;
/// The authority was not reached, and no contract is known.
pub const MAX_CAP_EVENT_TIMED_OUT: max_cap_event_kind = 3;
/// Your own publication was turned away further up, and `max_cap_node_publication` says why. This
/// ends no wait.
pub const MAX_CAP_EVENT_UNPUBLISHED: max_cap_event_kind = 4;

/// One of `MAX_CAP_PUBLICATION_*`: what has become of your latest publication for a key.
pub type max_cap_publication = u32;
/// The next hop has not answered yet.
pub const MAX_CAP_PUBLICATION_PENDING: max_cap_publication = 1;
/// The next hop has it, and no node further up has turned it away so far.
pub const MAX_CAP_PUBLICATION_TAKEN: max_cap_publication = 2;
/// A newer version of the replica is held. After a restart, raise its epoch.
pub const MAX_CAP_PUBLICATION_OUTDATED: max_cap_publication = 3;
/// There is no room for it.
pub const MAX_CAP_PUBLICATION_REFUSED: max_cap_publication = 4;
/// It has lost its slot to a larger replica.
pub const MAX_CAP_PUBLICATION_DISPLACED: max_cap_publication = 5;

/// The end of the wait for a key, or news of your publication for it.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct max_cap_event {
    /// What happened.
    pub kind: max_cap_event_kind,
    /// The key.
    pub key: max_cap_key,
}

/// A count of what a node dropped or had to repeat.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct max_cap_counter {
    /// Such as `malformed`, with a NUL at its end.
    pub name: [c_char; 32],
    /// It stops at `UINT32_MAX`.
    pub count: u32,
}

type Cup = Node<
    max_cap_key,
    max_cap_id,
    MAX_CAP_KEYS,
    MAX_CAP_REPLICAS,
    MAX_CAP_NEIGHBOURS,
    Unverified,
    Health,
>;

pub(crate) struct Peer {
    pub(crate) cup: Cup,
    routes: Routes,
    pub(crate) rng: Generator,
}

impl Memory for max_cap_node {
    type Object = Peer;

    const TAG: u64 = u64::from_be_bytes(*b"mc:cupnd");
}

/// Lends the node to a call that may ask for routes.
unsafe fn routed(
    node: *mut max_cap_node,
    call: impl FnOnce(&mut Cup, &Routes) -> Result,
) -> Status {
    unsafe { with(node, |Peer { cup, routes, .. }| routes.verdict(call(cup, routes))) }
}

/// Makes a node that knows no key yet. `size` is `sizeof *node`, and `seed` differs from peer to
/// peer. The node keeps `next_hop` and `context`, which may be null.
///
/// After any call that takes `now`, poll for datagrams and events until both give `NONE`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_node_init(
    node: *mut max_cap_node,
    size: usize,
    config: *const max_cap_node_config,
    seed: u64,
    next_hop: max_cap_next_hop,
    context: *mut c_void,
) -> Status {
    Status::of(|| unsafe {
        let config = input(config)?;
        let (config, health) = (config.try_into()?, (&config.balancer).try_into()?);
        let (routes, rng) = (Routes::new(next_hop, context)?, Generator::seed_from_u64(seed));
        init(node, size, || Peer {
            cup: Cup::with(config, seed, Unverified::new(), health),
            routes,
            rng,
        })
    })
}

/// Asks for the replicas of `key`. With `OK` you can pick at once, and with `PENDING` after the
/// key's event. It may give `KEYS_FULL`.
///
/// Call it for every request: that is what keeps the key popular, and its updates coming.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_node_request(
    node: *mut max_cap_node,
    key: max_cap_key,
    now: max_cap_instant,
) -> Status {
    unsafe {
        routed(node, |cup, routes| match cup.request(key, now.into(), routes)? {
            Lookup::Ready(_) => Ok(()),
            Lookup::Pending => Err(Status::Pending),
        })
    }
}

/// Like `max_cap_balancer_pick`, among the known replicas of `key`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_node_pick(
    node: *mut max_cap_node,
    key: max_cap_key,
    except: *const max_cap_id,
    except_len: usize,
    now: max_cap_instant,
    replica: *mut max_cap_id,
) -> Status {
    unsafe {
        with(node, |Peer { cup, rng, .. }| {
            let except = inputs(except, except_len)?;
            give(replica, || {
                cup.cache(&key)?.pick_where(now.into(), rng, |id| !except.contains(id))
            })
        })
    }
}

/// Like `max_cap_balancer_pick_keyed`, among the known replicas of `key`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_node_pick_keyed(
    node: *mut max_cap_node,
    key: max_cap_key,
    affinity: u64,
    now: max_cap_instant,
    replica: *mut max_cap_id,
) -> Status {
    unsafe {
        with(node, |this| give(replica, || this.cup.cache(&key)?.pick_keyed(now.into(), &affinity)))
    }
}

/// Like `max_cap_balancer_report`, for a replica of `key`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_node_report(
    node: *mut max_cap_node,
    key: max_cap_key,
    replica: max_cap_id,
    outcome: max_cap_outcome,
    now: max_cap_instant,
) -> Status {
    unsafe {
        with(node, |this| {
            let outcome = outcome_of(outcome)?;
            if let Some(cache) = this.cup.cache(&key) {
                cache.report(&replica, outcome, now.into());
            }
            Ok(())
        })
    }
}

/// Like `max_cap_balancer_counters`, for `key`. It gives `NONE` if the node does not hold the key.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_node_health_counters(
    node: *mut max_cap_node,
    key: max_cap_key,
    counters: *mut max_cap_health_counters,
) -> Status {
    unsafe { with(node, |this| give(counters, || Some(this.cup.cache(&key)?.counters().into()))) }
}

/// Sends a replica's update towards the authority of `key`; each hop repeats it until the next has
/// answered. It may give `KEYS_FULL`, what `max_cap_balancer_apply` gives, or `REJECTED` if too much
/// is still to be sent: then publish it again after polling.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_node_publish(
    node: *mut max_cap_node,
    key: max_cap_key,
    update: *const max_cap_update,
    now: max_cap_instant,
) -> Status {
    unsafe {
        routed(node, |cup, routes| {
            Ok(cup.publish(key, input(update)?.try_into()?, now.into(), routes)?)
        })
    }
}

/// What has become of the last update that the node took from you for `key`, or `NONE`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_node_publication(
    node: *mut max_cap_node,
    key: max_cap_key,
    publication: *mut max_cap_publication,
) -> Status {
    let code = |status| match status {
        Publication::Pending => MAX_CAP_PUBLICATION_PENDING,
        Publication::Taken => MAX_CAP_PUBLICATION_TAKEN,
        Publication::Outdated => MAX_CAP_PUBLICATION_OUTDATED,
        Publication::Displaced => MAX_CAP_PUBLICATION_DISPLACED,
        _ => MAX_CAP_PUBLICATION_REFUSED,
    };
    unsafe { with(node, |this| give(publication, || this.cup.publication(&key).map(code))) }
}

/// Writes 1 if the node may lack replicas of `key` because it cannot reach the authority, else 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_node_is_partial(
    node: *mut max_cap_node,
    key: max_cap_key,
    is_partial: *mut u8,
) -> Status {
    unsafe { with(node, |this| give(is_partial, || Some(this.cup.is_partial(&key).into()))) }
}

/// Takes a datagram from the neighbour `from`. It may give `MALFORMED`. Until the call returns,
/// nothing may change the datagram: not `next_hop`, an interrupt or DMA.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_node_handle_datagram(
    node: *mut max_cap_node,
    from: max_cap_id,
    datagram: *const u8,
    len: usize,
    now: max_cap_instant,
) -> Status {
    unsafe {
        routed(node, |cup, routes| {
            Ok(cup.handle_datagram(from, inputs(datagram, len)?, now.into(), routes)?)
        })
    }
}

/// Repeats, repairs and gives up whatever is due. Calling it early does no harm.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_node_handle_timeout(
    node: *mut max_cap_node,
    now: max_cap_instant,
) -> Status {
    unsafe {
        routed(node, |cup, routes| {
            cup.handle_timeout(now.into(), routes);
            Ok(())
        })
    }
}

/// Asks for whatever was missed while the node could not listen. Call it on waking.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_node_handle_wake(
    node: *mut max_cap_node,
    now: max_cap_instant,
) -> Status {
    unsafe {
        routed(node, |cup, routes| {
            cup.handle_wake(now.into(), routes);
            Ok(())
        })
    }
}

/// Asks again for every key's next hop. Call it when a neighbour has come, or routes have changed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_node_handle_route_change(
    node: *mut max_cap_node,
    now: max_cap_instant,
) -> Status {
    unsafe {
        routed(node, |cup, routes| {
            cup.handle_route_change(now.into(), routes);
            Ok(())
        })
    }
}

/// Forgets a neighbour that has gone or restarted, and then acts as on a route change.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_node_handle_neighbour_down(
    node: *mut max_cap_node,
    neighbour: max_cap_id,
    now: max_cap_instant,
) -> Status {
    unsafe {
        routed(node, |cup, routes| {
            cup.handle_neighbour_down(neighbour, now.into(), routes);
            Ok(())
        })
    }
}

/// Writes the next datagram into `buffer`, with its length and the neighbour to send it to, or
/// gives `NONE`. Whatever the status, `buffer` may be overwritten.
///
/// `size` is at least `MAX_CAP_MIN_BUFFER`. In a larger buffer, an answer takes fewer datagrams.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_node_poll_datagram(
    node: *mut max_cap_node,
    now: max_cap_instant,
    buffer: *mut u8,
    size: usize,
    len: *mut usize,
    to: *mut max_cap_id,
) -> Status {
    /// A whole answer fits in this, so there is no need to clear more of a large buffer.
    const LONGEST: usize = MAX_CAP_MIN_BUFFER * (MAX_CAP_REPLICAS + 1);
    unsafe {
        with(node, |this| {
            let (len, to, buffer) = (output(len)?, output(to)?, scratch(buffer, size, LONGEST)?);
            let (id, datagram) = this.cup.poll_datagram(now.into(), buffer)?.ok_or(Status::None)?;
            len.write(datagram.len());
            to.write(id);
            Ok(())
        })
    }
}

/// The next wait that has ended, or `NONE`. A key is not evicted before its event is taken.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_node_poll_event(
    node: *mut max_cap_node,
    event: *mut max_cap_event,
) -> Status {
    let known = |event| match event {
        Event::Answered(key) => Some(max_cap_event { kind: MAX_CAP_EVENT_ANSWERED, key }),
        Event::Empty(key) => Some(max_cap_event { kind: MAX_CAP_EVENT_EMPTY, key }),
        Event::TimedOut(key) => Some(max_cap_event { kind: MAX_CAP_EVENT_TIMED_OUT, key }),
        Event::Unpublished(key) => Some(max_cap_event { kind: MAX_CAP_EVENT_UNPUBLISHED, key }),
        _ => None,
    };
    unsafe {
        with(node, |this| give(event, || iter::from_fn(|| this.cup.poll_event()).find_map(known)))
    }
}

/// When to call `max_cap_node_handle_timeout`, which may be never. It may be early, but not late.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_node_next_deadline(
    node: *mut max_cap_node,
    deadline: *mut max_cap_instant,
) -> Status {
    let next = |cup: &Cup| cup.next_deadline().unwrap_or(Instant::MAX).into();
    unsafe { with(node, |this| give(deadline, || Some(next(&this.cup)))) }
}

/// The counter at `index`, from zero, or `NONE` after the last. Names are stable; indices are not.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn max_cap_node_counter(
    node: *mut max_cap_node,
    index: usize,
    counter: *mut max_cap_counter,
) -> Status {
    let named = |(text, count): (&str, u32)| {
        let mut name = [0; 32];
        let [letters @ .., _nul] = &mut name;
        iter::zip(letters, text.bytes()).for_each(|(letter, byte)| *letter = byte as c_char);
        max_cap_counter { name, count }
    };
    unsafe { with(node, |this| give(counter, || this.cup.counters().iter().nth(index).map(named))) }
}
