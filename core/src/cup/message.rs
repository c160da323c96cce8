//! What neighbours say to each other.

use crate::contract::{Update, Version};
use crate::units::Duration;

/// What neighbours say to each other. Any of it may be lost, repeated or reordered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Message<Key, Id, Proof = ()> {
    /// Upstream: asks for a key's contracts, and for its updates from now on.
    Query {
        /// The key.
        key: Key,
        /// The slots before this one came in answer to an earlier try. `u16::MAX` only renews
        /// the sender's interest.
        resume: u16,
    },
    /// Downstream: one part of the answer to a query.
    Response {
        /// The key.
        key: Key,
        /// Which part it is.
        part: Part,
        /// The contract or remembered delete in that part, if there is one.
        update: Option<Update<Id, Proof>>,
    },
    /// Downstream: a birth, refresh or delete, for a neighbour that showed interest.
    Update {
        /// The key.
        key: Key,
        /// The news.
        update: Update<Id, Proof>,
    },
    /// Upstream: a birth, refresh or delete on its way to the authority.
    Publish {
        /// The key.
        key: Key,
        /// The news.
        update: Update<Id, Proof>,
    },
    /// Downstream: the sender holds that publication, which need not be repeated.
    Ack {
        /// The key.
        key: Key,
        /// The replica that published.
        replica: Id,
        /// The version that it published.
        version: Version,
    },
    /// Upstream: the sender wants no more updates.
    ClearBit {
        /// The key.
        key: Key,
    },
    /// Downstream: that publication was turned away, and need not be repeated. It may follow an
    /// [`Ack`](Self::Ack), when the news comes from further up.
    Decline {
        /// The key.
        key: Key,
        /// The replica that published.
        replica: Id,
        /// The version that it published.
        version: Version,
        /// Why.
        reason: Decline,
    },
}

impl<Key, Id, Proof> Message<Key, Id, Proof> {
    pub(crate) const fn key(&self) -> &Key {
        match self {
            Self::Query { key, .. }
            | Self::Response { key, .. }
            | Self::Update { key, .. }
            | Self::Publish { key, .. }
            | Self::Ack { key, .. }
            | Self::ClearBit { key }
            | Self::Decline { key, .. } => key,
        }
    }
}

/// Why a publication was turned away.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Decline {
    /// A newer version is held.
    Outdated {
        /// When that version will be forgotten, unless another follows it.
        forgotten_in: Duration,
    },
    /// There is no room for it, or its proof was not believed.
    Refused,
    /// It has lost its slot to a larger replica.
    Displaced,
}

/// How much of the network an answer covers. The answer's last part says so.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Coverage {
    /// It goes back to the authority.
    #[default]
    Whole,
    /// The sender cannot reach the authority, and has given what it knows.
    Partial,
    /// The sender cannot reach the authority, and knows of no live contract.
    Unreachable,
    /// This is no answer: the sender has dropped the receiver's interest, and sends no more updates.
    Evicted,
}

/// The place of one [`Message::Response`] in the whole answer.
///
/// The sender's cache has `total` slots, some of them vacant. The answer is whole when its parts
/// have covered them all, so an empty answer is one part with a `total` of zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Part {
    /// The first slot that this part covers.
    pub start: u16,
    /// The slot after the last that it covers.
    pub end: u16,
    /// The slots in the whole answer.
    pub total: u16,
    /// The sender's hops from the authority.
    pub depth: u16,
    /// What the answer covers. Only a part with no update says anything but the default.
    pub coverage: Coverage,
}

impl Part {
    /// The part that covers `slots` of `total`, from a sender `depth` hops from the authority.
    pub const fn new(slots: core::ops::Range<u16>, total: u16, depth: u16) -> Self {
        Self { start: slots.start, end: slots.end, total, depth, coverage: Coverage::Whole }
    }
}

/// A part of a response, with what it holds and whom it is for.
pub(crate) struct Reply<Id, Proof> {
    pub(crate) to: Id,
    pub(crate) part: Part,
    pub(crate) update: Option<Update<Id, Proof>>,
}

/// A message for the host to send.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Transmit<Key, Id, Proof = ()> {
    /// The neighbour to send it to.
    pub to: Id,
    /// What to send.
    pub message: Message<Key, Id, Proof>,
}
