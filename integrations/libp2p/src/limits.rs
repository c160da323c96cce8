//! The sizes of the tables. They are fixed, since a peer counts on its neighbours having the same.

use std::time::Duration;

/// The keys that a peer holds at once: its own, those it asks for, and those it relays.
pub(crate) const KEYS: usize = 512;
/// The keys that one neighbour may keep there, and so the most that one peer may provide.
pub(crate) const KEYS_PER_PEER: usize = KEYS / 4;
pub(crate) const REPLICAS_PER_KEY: usize = 32;
pub(crate) const SUBSCRIBERS_PER_KEY: usize = 64;

/// Up to this, the wire counts a life in milliseconds, so rounding costs a hop next to nothing.
pub(crate) const MAX_LIFETIME: Duration = Duration::from_secs(3_600);
