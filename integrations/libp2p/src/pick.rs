//! A request, and the replica that it is to try.

use std::sync::OnceLock;

use libp2p_identity::PeerId;
use libp2p_kad::RecordKey;
use max_cap::{Heap, Instant};

use crate::names::Peer;

/// What the dispatcher keeps of one request.
pub(crate) type Course = max_cap::request::Request<Peer, 0, Heap>;

/// Names one request, through all its retries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RequestId(pub(crate) u64);

/// The replica to try for a request. Keep it until the outcome is known, then
/// [`report`](crate::Behaviour::report) that and perhaps [`retry`](crate::Behaviour::retry).
///
/// The swarm can dial the replica by its id alone: the behaviour supplies the addresses.
#[derive(Debug)]
pub struct Pick {
    pub(crate) request: Request,
    pub(crate) replica: PeerId,
    /// The request's course after the outcome was reported.
    pub(crate) reported: OnceLock<Course>,
}

impl Pick {
    /// The request that this pick is for.
    pub fn id(&self) -> RequestId {
        self.request.id
    }

    /// Its key.
    pub fn key(&self) -> &RecordKey {
        &self.request.key
    }

    /// The replica to try now.
    pub fn replica(&self) -> PeerId {
        self.replica
    }

    /// The replicas that were tried before it, in order.
    pub fn tried(&self) -> &[PeerId] {
        &self.request.tried
    }
}

#[derive(Debug)]
pub(crate) struct Request {
    pub(crate) id: RequestId,
    pub(crate) key: RecordKey,
    pub(crate) tried: Vec<PeerId>,
    pub(crate) made_at: Instant,
    pub(crate) course: Course,
}
