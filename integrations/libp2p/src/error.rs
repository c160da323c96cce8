//! Why a call or a request came to nothing.

use std::io;

use max_cap::Busy;

/// Why a request got no replica.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Unserved {
    /// No other peer promises any capacity for the key.
    #[error("the key has no replica")]
    NoReplica,
    /// Each replica that could be picked has been tried.
    #[error("every replica has been tried")]
    Exhausted,
    /// No answer came from the key's authority.
    #[error("the key's authority did not answer")]
    TimedOut,
    /// Every key in this peer's table is in use.
    #[error("the key table is full")]
    KeysFull,
    /// This peer has reached no other, as before it has bootstrapped.
    #[error("there is no route to the key yet")]
    NoRoute,
    /// So many replicas have said "busy" that a [`Fetcher`](crate::Fetcher) tries no further one.
    #[error("the replicas are busy")]
    Busy,
}

/// Why a replica should turn a request away.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Refusal {
    /// This peer does not provide the key.
    #[error("the key is not provided here")]
    NotProvided,
    /// The contract has no room just now.
    #[error(transparent)]
    Busy(Busy),
}

/// Why a behaviour could not be made, or a key not be provided.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting of the [`Config`](crate::Config) is outside its range.
    #[error("`{setting}` must be from a second to an hour")]
    #[non_exhaustive]
    OutOfRange {
        /// The name of its field.
        setting: &'static str,
    },
    /// This is never returned: the behaviour starts no thread.
    #[error("no thread could be started to build the tables")]
    Thread(#[source] io::Error),
    /// Only a peer with an Ed25519 identity can provide. Any peer can request and relay.
    #[error("only an Ed25519 identity can sign contracts")]
    UnsupportedIdentity,
    /// This peer already provides a quarter of [`max_keys`](crate::Config::max_keys).
    #[error("this peer provides as many keys as it may")]
    TooManyKeys,
    /// A key cannot draw on the machine's capacity before that is set.
    #[error("the machine's capacity has not been set")]
    NoMachineCapacity,
}
