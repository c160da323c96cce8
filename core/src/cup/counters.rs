//! Counts of all that a node drops or repeats.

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
    /// Updates for a new replica that found every slot live, and none smaller.
    replicas_full,
    /// Contracts and deletes that were forgotten early, to make room for another replica.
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
    /// Clear-Bits, answers to publications and notices of eviction that found their queue full.
    notices_dropped,
    /// Queries sent again.
    query_retries,
    /// Times that unacknowledged publications were sent again.
    publish_retries,
    /// Queries that went unanswered for as long as a request waits.
    timeouts,
    /// Queries sent because something may have been missed.
    repairs,
    /// Neighbours whose interest ended because they did not renew it.
    neighbours_expired,
    /// Updates that were not taken, since too many without a slot were still to be sent.
    backlog_full,
    /// Times that the host's own publication was turned away further up.
    unpublished,
}
