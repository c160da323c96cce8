//! Links entry points by taking their addresses. The optimiser then knows nothing of their
//! arguments and must keep all their results, and no test data or driver adds to the size.

use core::hint::black_box;

use max_cap::cup::{ByCup, Hop};
use max_cap::{
    Balancer, ByCaller, HealthModel, Instant, Machines, NoHealth, Policy, Rate, Replica,
    ReplicaConfig,
};

use crate::{Generator, Leaf, Peer, REPLICAS};

/// The host's routing, of which the optimiser knows nothing either.
type Routes = fn(&u32) -> Hop<u32>;

/// Keeps each function, given with its arguments: `_` for each that can be inferred.
macro_rules! link {
    ($($function:path: ($($argument:ty),*)),+ $(,)?) => {
        $(black_box($function as fn($($argument),*) -> _);)+
    };
}

/// Adding, replacing and removing contracts, picks and retries.
pub fn balancer() {
    type Plain = Balancer<u32, REPLICAS>;
    link!(Plain::insert: (_, _, _, _), Plain::remove: (_, _, _));
    picks::<NoHealth, ByCaller>();
}

/// Every call of a peer's loop, with datagrams, and picks and retries from the cache.
pub fn node<H: HealthModel>() {
    link! {
        Peer::<H>::request: (_, _, _, &'static Routes),
        Peer::<H>::cache: (_, _),
        Peer::<H>::publish: (_, _, _, _, &'static Routes),
        Peer::<H>::handle_datagram: (_, _, _, _, &'static Routes),
        Peer::<H>::handle_timeout: (_, _, &'static Routes),
        Peer::<H>::handle_wake: (_, _, &'static Routes),
        Peer::<H>::handle_route_change: (_, _, &'static Routes),
        Peer::<H>::handle_neighbour_down: (_, _, _, &'static Routes),
        Peer::<H>::poll_datagram: (_, _, _),
        Peer::<H>::poll_event: (_),
        Peer::<H>::next_deadline: (_),
        Peer::<H>::counters: (_),
    }
    picks::<H, ByCup>();
}

/// The same for a leaf.
pub fn leaf() {
    link! {
        Leaf::request: (_, _),
        Leaf::cache: (_),
        Leaf::publish: (_, _, _),
        Leaf::handle_datagram: (_, _, _, _),
        Leaf::handle_timeout: (_, _),
        Leaf::handle_wake: (_, _),
        Leaf::set_next_hop: (_, _, _),
        Leaf::poll_datagram: (_, _, _),
        Leaf::poll_event: (_),
        Leaf::next_deadline: (_),
        Leaf::counters: (_),
    }
    picks::<NoHealth, ByCup>();
}

/// Every call that a server makes under Max-Cap.
pub fn replica() {
    link! {
        new_replica: (_, _, _, _),
        Replica::<u32>::set_capacity: (_, _, _),
        Replica::<u32>::set_extraneous_load: (_, _, _),
        Replica::<u32>::admit: (_, _),
        Replica::<u32>::next_deadline: (_),
        Replica::<u32>::poll_update: (_, _),
        Replica::<u32>::withdraw: (_),
    }
}

fn new_replica(id: u32, capacity: Rate, now: Instant, rng: &mut Generator) -> Replica<u32> {
    Replica::new(id, capacity, ReplicaConfig::new(Policy::MaxCap), now, rng)
}

type Cache = max_cap::cup::Cache<u32, REPLICAS, max_cap::Health>;
type Known = Machines<u32, REPLICAS>;

/// Smooth and keyed picks, learning from outcomes, and the four parts of Adaptive.
pub fn extras() {
    link! {
        Replica::<u32>::new: (_, _, _, _, &'static mut Generator),
        Replica::<u32>::learn_capacity: (_, _, _, _),
        Replica::<u32>::admit_behind: (_, _, _, _, _),
        pick_near: (_, _, _, _),
        Known::report_round_trip: (_, _, _),
        Cache::pick_smooth: (_, _, &'static mut Generator),
        Cache::pick_keyed: (_, _, &'static u32),
        Cache::report: (_, _, _, _),
    }
}

fn pick_near(known: &mut Known, key: &mut Cache, now: Instant, rng: &mut Generator) -> Option<u32> {
    known.pick(key, now, rng, |_| true)
}

fn picks<H: HealthModel, Feed>() {
    link! {
        Balancer::<u32, REPLICAS, H, Feed>::pick: (_, _, &'static mut Generator),
        retry::<H, Feed>: (_, _, _, _),
    }
}

fn retry<H: HealthModel, Feed>(
    balancer: &mut Balancer<u32, REPLICAS, H, Feed>,
    now: Instant,
    rng: &mut Generator,
    failed: u32,
) -> Option<u32> {
    balancer.pick_where(now, rng, |&id| id != failed)
}
