//! What the behaviour tells its user.

use libp2p_kad::{self as kad, RecordKey};
use max_cap::cup;

use crate::error::Unserved;
use crate::pick::{Pick, RequestId};

/// What a [`Behaviour`](crate::Behaviour) hands to the swarm.
#[derive(Debug)]
#[non_exhaustive]
#[allow(clippy::large_enum_variant, reason = "no pattern could match into a boxed Kademlia event")]
pub enum Event {
    /// A request or a retry has its replica.
    Picked(Pick),
    /// A request or a retry has none, and is over.
    #[non_exhaustive]
    Unserved {
        /// The request.
        id: RequestId,
        /// Its key.
        key: RecordKey,
        /// Why.
        reason: Unserved,
    },
    /// This peer's own tables refused its contract or withdrawal, which therefore went nowhere.
    /// A contract is tried again at its next refresh.
    #[non_exhaustive]
    Unpublished {
        /// The key.
        key: RecordKey,
        /// Why.
        error: cup::Error,
    },
    /// An event of the Kademlia behaviour, unchanged.
    Kademlia(kad::Event),
}
