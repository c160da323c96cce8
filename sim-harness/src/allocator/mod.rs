//! The trait by which an allocator from outside the core runs in the simulator.

mod rivals;
mod watchers;

use std::fmt;

use max_cap::rand_core::Rng;
use max_cap::{Contract, Duration, Instant, Outcome};

use self::watchers::{Oracle, PeakEwma, Prequal, PrequalSync};
use crate::scenario::values::PolicyName;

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
    /// replica's queue. If that passes the timeout, it is a failure.
    fn report(&mut self, replica: ReplicaId, outcome: Outcome, now: Instant) {
        let _ = (replica, outcome, now);
    }
}

/// What a probe finds at a replica.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sighting {
    pub(crate) round_trip: Duration,
    /// The work in its queue, in average requests.
    pub(crate) in_flight: f64,
    /// The mean response time of a request that is sent now.
    pub(crate) latency: Duration,
}

/// One peer's way of probing.
pub(crate) trait Scout {
    /// `None` if the replica does not answer.
    fn probe(&mut self, replica: ReplicaId) -> Option<Sighting>;
}

/// A replica, and how long the peer took to choose it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Choice {
    pub(crate) replica: ReplicaId,
    pub(crate) after: Duration,
}

impl From<ReplicaId> for Choice {
    fn from(replica: ReplicaId) -> Self {
        Self { replica, after: Duration::ZERO }
    }
}

/// An [`Allocator`] that may also probe, and is told how long each request took.
pub(crate) trait Rival {
    fn choose(&mut self, request: Request<'_>, scout: &mut dyn Scout) -> Option<Choice>;

    fn learn(&mut self, _: ReplicaId, _: Outcome, _took: Duration, _now: Instant) {}
}

impl Rival for Box<dyn Allocator> {
    fn choose(&mut self, request: Request<'_>, _: &mut dyn Scout) -> Option<Choice> {
        self.pick(request).map(Choice::from)
    }

    fn learn(&mut self, replica: ReplicaId, outcome: Outcome, _: Duration, now: Instant) {
        self.report(replica, outcome, now);
    }
}

/// One peer's instance of the rival, or `None` for a policy of the core's.
pub(crate) fn rival(name: PolicyName) -> Option<Box<dyn Rival>> {
    Some(match name {
        PolicyName::PeakEwma => Box::new(PeakEwma::new(false)),
        PolicyName::WeightedPeakEwma => Box::new(PeakEwma::new(true)),
        PolicyName::Prequal => Box::new(Prequal::default()),
        PolicyName::PrequalSync => Box::new(PrequalSync),
        PolicyName::Oracle => Box::new(Oracle),
        _ => Box::new(rivals::rival(name)?),
    })
}
