//! The trait by which an allocator from outside the core runs in the simulator.

mod rivals;

use std::fmt;

use max_cap::rand_core::Rng;
use max_cap::{Contract, Instant, Outcome};

pub(crate) use rivals::rival;

/// A replica, by its place in [`Results::replicas`](crate::Results::replicas).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ReplicaId(pub(crate) u32);

impl ReplicaId {
    /// The place, from zero.
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

/// A request for which a peer must choose a replica.
#[non_exhaustive]
pub struct Request<'a> {
    /// The simulated time.
    pub now: Instant,
    /// The live contracts that CUP has brought to this peer, less the replicas that this request
    /// has tried. There is at least one, and its capacity may be zero. Contracts carry a load if
    /// the scenario's `policy` has replicas report one.
    pub replicas: &'a [(ReplicaId, Contract)],
    /// Draw from this, and the run is repeatable.
    pub rng: &'a mut dyn Rng,
}

impl fmt::Debug for Request<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { now, replicas, .. } = self;
        f.debug_struct("Request")
            .field("now", now)
            .field("replicas", replicas)
            .finish_non_exhaustive()
    }
}

/// One peer's way of choosing. Each peer gets its own: see [`run_with`](crate::run_with).
pub trait Allocator {
    /// One of the request's replicas, or `None` to give the request up.
    fn pick(&mut self, request: Request<'_>) -> Option<ReplicaId>;

    /// Learns how a pick went: after a round trip, and if it was served, its wait in the
    /// replica's queue.
    fn report(&mut self, replica: ReplicaId, outcome: Outcome, now: Instant) {
        let _ = (replica, outcome, now);
    }
}
