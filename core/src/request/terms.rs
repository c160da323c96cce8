//! What a dispatcher tells a gate.

use crate::units::{Duration, Rate};

/// What goes with a try, from the [`Dispatcher`](super::Dispatcher) to the
/// [`Gate`](super::Gate). Carry both fields in your own protocol.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Terms {
    /// The try would rather be refused than wait longer than this, since it can go elsewhere.
    pub patience: Option<Duration>,
    /// Under Adaptive, where the key's other replicas have steered to, written as the load of a
    /// contract. A machine that has just started takes it for its own, and so gets its share.
    pub level: Option<Rate>,
}
