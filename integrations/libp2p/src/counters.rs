//! What a peer has sent, and what it has dropped, by cause.

use max_cap::cup;

/// What a [`Behaviour`](crate::Behaviour) has sent, dropped or repeated since it was made.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counters {
    /// What the CUP node counted, such as updates with a bad signature. It is handed only what
    /// decoded, so its own `malformed` stays at zero.
    pub node: cup::Counters,
    /// Batches that were too long or cut short, and datagrams that did not decode.
    pub malformed: u64,
    /// Messages from a new neighbour while every place for one was in use.
    pub over_neighbour_quota: u64,
    /// Messages beyond what one neighbour may send in a second.
    pub over_message_quota: u64,
    /// Subscriptions and contracts beyond those that one neighbour may keep here.
    pub over_key_quota: u64,
    /// Datagrams for a neighbour whose queue was full.
    pub queue_full: u64,
    /// Times that a neighbour could not be reached, or did not answer in time.
    pub neighbours_lost: u64,
    /// Batches sent, each on a stream of its own.
    pub batches_sent: u64,
}
