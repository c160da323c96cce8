//! What a node tells its host.

use core::fmt;

use super::Decline;
use crate::balancer::Rejected;

/// How the wait for a key ended, or that the host's replica was turned away.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Event<Key> {
    /// [`Node::cache`](super::Node::cache) has live contracts: the whole answer, or what is known
    /// if it [is partial](super::Node::is_partial).
    Answered(Key),
    /// The key has no replicas.
    Empty(Key),
    /// The authority was not reached, and no contract is known.
    TimedOut(Key),
    /// The host's own publication was turned away further up, and
    /// [`Node::publication`](super::Node::publication) says why. Its next refresh tries again.
    Unpublished(Key),
}

/// What has become of the host's latest publication for a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Publication {
    /// The next hop has not answered yet.
    Pending,
    /// The next hop has it, and no node further up has turned it away so far.
    Taken,
    /// A newer version of the replica is held. After a restart, raise its epoch.
    Outdated,
    /// There is no room for it, or its proof was not believed.
    Refused,
    /// It has lost its slot to a larger replica.
    Displaced,
}

impl From<Decline> for Publication {
    fn from(reason: Decline) -> Self {
        match reason {
            Decline::Outdated { .. } => Self::Outdated,
            Decline::Refused => Self::Refused,
            Decline::Displaced => Self::Displaced,
        }
    }
}

/// Why a node did not take a request or a publication.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Error {
    /// The key is new, and no other can be evicted: each is served by the host, has a requester
    /// waiting or an update still to send, or has live contracts for which this node is the authority.
    KeysFull,
    /// The verifier refused the update's proof.
    Unproven,
    /// The key's cache refused the update.
    Rejected(Rejected),
    /// The cache is full, and too many updates that have no slot in it are still to be sent.
    /// Publish this one again when the node has been polled.
    Backlog,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::KeysFull => f.write_str("the key table is full, and no key can be evicted"),
            Self::Unproven => f.write_str("the verifier refused the proof"),
            Self::Backlog => f.write_str("too many updates are still to be sent"),
            Self::Rejected(rejected) => rejected.fmt(f),
        }
    }
}

impl core::error::Error for Error {}
