//! What a replica says of itself.

use crate::units::{Duration, Rate};

/// A replica's promise to serve so many requests a second, for so long.
///
/// ```
/// use max_cap::{Contract, Duration, Rate};
///
/// let contract = Contract::new(Rate::per_second(100), Duration::from_secs(300))
///     .less_extraneous_load(Rate::per_second(30));
/// assert_eq!(contract.capacity(), Rate::per_second(70));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Contract {
    pub(crate) capacity: Rate,
    pub(crate) load: Load,
    pub(crate) lifetime: Duration,
}

impl Contract {
    /// A promise of `capacity` that ends `lifetime` after it is received.
    ///
    /// A capacity of zero drains the replica: it is known, but never picked.
    pub const fn new(capacity: Rate, lifetime: Duration) -> Self {
        Self { capacity, load: Load::UNKNOWN, lifetime }
    }

    /// Takes off the capacity that other work uses up, which leaves the honored capacity.
    #[must_use]
    pub fn less_extraneous_load(self, extraneous: Rate) -> Self {
        Self { capacity: self.capacity - extraneous, ..self }
    }

    /// Adds the replica's measured load, for the policies that read it.
    #[must_use]
    pub fn with_load(self, load: impl Into<Option<Rate>>) -> Self {
        Self { load: load.into().into(), ..self }
    }

    /// The same promise for another span of time.
    #[must_use]
    pub const fn with_lifetime(self, lifetime: Duration) -> Self {
        Self { lifetime, ..self }
    }

    /// The honored capacity.
    pub const fn capacity(&self) -> Rate {
        self.capacity
    }

    /// The measured load, if the replica reported one.
    pub fn load(&self) -> Option<Rate> {
        self.load.into()
    }

    /// How long the promise has left to live.
    pub const fn lifetime(&self) -> Duration {
        self.lifetime
    }
}

/// An `Option<Rate>` in the space of a `Rate`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(from = "Option<Rate>", into = "Option<Rate>"))]
pub(crate) struct Load(u64);

impl Load {
    pub(crate) const UNKNOWN: Self = Self(u64::MAX);
}

impl From<Option<Rate>> for Load {
    fn from(load: Option<Rate>) -> Self {
        load.map_or(Self::UNKNOWN, |load| Self(load.as_thousandths()))
    }
}

impl From<Load> for Option<Rate> {
    fn from(load: Load) -> Self {
        (load != Load::UNKNOWN).then_some(Rate::from_thousandths(load.0))
    }
}

impl core::fmt::Debug for Load {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        Option::<Rate>::from(*self).fmt(f)
    }
}

/// The order of one replica's updates: by epoch, then by sequence number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Version {
    /// Grows when the replica restarts: a boot counter, or seconds on a wall clock.
    pub epoch: u32,
    /// Grows with each update of an epoch.
    pub sequence: u32,
}

impl Version {
    /// Update number `sequence` of `epoch`.
    pub const fn new(epoch: u32, sequence: u32) -> Self {
        Self { epoch, sequence }
    }

    /// The version after this one. A sequence that runs out carries into the epoch.
    pub(crate) const fn next(self) -> Self {
        match self.sequence.checked_add(1) {
            Some(sequence) => Self::new(self.epoch, sequence),
            None => Self::new(self.epoch.saturating_add(1), 0),
        }
    }
}

/// What an [`Update`] announces.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
// Left to itself the tag takes 64 bits, and comparing those costs a Cortex-M0 400 bytes of flash.
#[repr(u8)]
pub enum Change {
    /// A birth, a refresh or a new promise.
    Contract(Contract),
    /// The replica has withdrawn.
    Delete {
        /// How long one of its older contracts could still live.
        remember: Duration,
    },
}

impl Change {
    /// How long the change still matters.
    pub const fn lifetime(&self) -> Duration {
        match self {
            Self::Contract(contract) => contract.lifetime,
            Self::Delete { remember } => *remember,
        }
    }

    /// A delete promises nothing.
    pub(crate) const fn capacity(&self) -> Rate {
        if let Self::Contract(contract) = self { contract.capacity } else { Rate::ZERO }
    }

    pub(crate) const fn with_lifetime(self, lifetime: Duration) -> Self {
        match self {
            Self::Contract(contract) => Self::Contract(contract.with_lifetime(lifetime)),
            Self::Delete { .. } => Self::Delete { remember: lifetime },
        }
    }
}

/// A contract or a delete, with the version that lets it arrive late, twice or out of order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Update<Id, Proof = ()> {
    /// The replica that sent it.
    pub replica: Id,
    /// Its place among that replica's updates.
    pub version: Version,
    /// What it says.
    pub change: Change,
    /// Evidence that the replica said it, for a [`Verifier`](crate::cup::Verifier).
    pub proof: Proof,
}

impl<Id> Update<Id> {
    /// An update with no proof.
    pub const fn new(replica: Id, version: Version, change: Change) -> Self {
        Self { replica, version, change, proof: () }
    }

    /// The same update, carrying `proof`.
    pub fn with_proof<Proof>(self, proof: Proof) -> Update<Id, Proof> {
        Update { replica: self.replica, version: self.version, change: self.change, proof }
    }
}

impl<Id: Copy, Proof> Update<Id, Proof> {
    /// The update without its proof, and with a life of at most `longest`.
    pub(crate) fn plain_within(&self, longest: Duration) -> Update<Id> {
        let change = self.change.with_lifetime(self.change.lifetime().min(longest));
        Update::new(self.replica, self.version, change)
    }
}
