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
    /// The key can now be found: its provider record has gone out, and the next hop, if there is
    /// one, has this peer's contract. It comes again only after the contract was turned away.
    #[non_exhaustive]
    Published {
        /// The key.
        key: RecordKey,
    },
    /// Other peers have turned this peer's contract away. Each refresh tries again.
    #[non_exhaustive]
    Declined {
        /// The key.
        key: RecordKey,
        /// [`Refused`](cup::Publication::Refused), [`Displaced`](cup::Publication::Displaced) or
        /// [`Outdated`](cup::Publication::Outdated).
        reason: cup::Publication,
    },
    /// Kademlia's own store has no room for the key's provider record, so only CUP carries the
    /// key. Raise the store's `max_provided_keys`.
    #[non_exhaustive]
    Unannounced {
        /// The key.
        key: RecordKey,
        /// What the store said.
        error: kad::store::Error,
    },
    /// An event of the Kademlia behaviour, unchanged. Those of this behaviour's own queries are
    /// left out.
    Kademlia(kad::Event),
}
