use core::fmt;

use crate::balancer::Rejected;

/// Why a node did not take a request or a publication.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Error {
    /// The key is new, and no other can be evicted: each has a requester waiting or an update
    /// still to deliver upstream, or has live contracts for which this node is the authority.
    KeysFull,
    /// The verifier refused the update's proof.
    Unproven,
    /// The key's cache refused the update.
    Rejected(Rejected),
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::KeysFull => f.write_str("the key table is full, and no key can be evicted"),
            Self::Unproven => f.write_str("the verifier refused the proof"),
            Self::Rejected(rejected) => rejected.fmt(f),
        }
    }
}

impl core::error::Error for Error {}

/// Declares [`Counters`] so that its fields, its zero and its names cannot drift apart.
macro_rules! counters {
    ($($(#[$doc:meta])+ $name:ident,)+) => {
        /// What a node dropped and why, and what it had to repeat. Each count stops at `u32::MAX`.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
        #[cfg_attr(feature = "defmt", derive(defmt::Format))]
        #[cfg_attr(feature = "serde", derive(serde::Serialize))]
        #[non_exhaustive]
        pub struct Counters {
            $($(#[$doc])+ pub $name: u32,)+
        }

        impl Counters {
            pub(super) const ZERO: Self = Self { $($name: 0,)+ };

            /// Each count with its field's name, for a log or a metrics exporter.
            pub fn iter(&self) -> impl Iterator<Item = (&'static str, u32)> + use<> {
                [$((stringify!($name), self.$name),)+].into_iter()
            }
        }
    };
}

counters! {
    /// Updates whose version was already held. Every response repeats some, so this is normal.
    duplicate,
    /// Updates older than the version held.
    outdated,
    /// Contracts that arrived with no life left.
    expired,
    /// Updates whose proof the verifier refused.
    unproven,
    /// Datagrams that did not decode.
    malformed,
    /// Updates, responses and acknowledgements from a peer that is not the key's next hop.
    misdirected,
    /// Updates for a new replica of a key whose every slot was live.
    replicas_full,
    /// Ended contracts and deletes that were forgotten early, to make room for another replica.
    replicas_displaced,
    /// Requests and messages for a new key when none could be evicted.
    keys_full,
    /// Keys evicted to make room for another.
    keys_evicted,
    /// Queries from a new neighbour while every place was held by one that awaits a response.
    neighbours_full,
    /// Neighbours whose interest was forgotten to make room for another.
    neighbours_evicted,
    /// Queued updates that a newer one replaced before every neighbour had them.
    superseded,
    /// Clear-Bits and acknowledgements that found their queue full.
    notices_dropped,
    /// Queries sent again.
    query_retries,
    /// Times that unacknowledged publications were sent again.
    publish_retries,
    /// Queries that were given up.
    timeouts,
    /// Queries sent because a refresh or an answer was overdue.
    repairs,
}

impl Counters {
    /// Counts `error`, and hands it back.
    pub(super) fn note(&mut self, error: Error) -> Error {
        bump(match error {
            Error::KeysFull => &mut self.keys_full,
            Error::Unproven => &mut self.unproven,
            Error::Rejected(Rejected::Duplicate) => &mut self.duplicate,
            Error::Rejected(Rejected::Outdated) => &mut self.outdated,
            Error::Rejected(Rejected::Expired) => &mut self.expired,
            Error::Rejected(Rejected::Full) => &mut self.replicas_full,
        });
        error
    }
}

#[inline]
pub(super) fn bump(count: &mut u32) {
    *count = count.saturating_add(1);
}
