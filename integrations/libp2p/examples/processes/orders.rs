//! What the coordinator and a worker say to each other, as lines of JSON.

use libp2p::{Multiaddr, PeerId};
use max_cap_libp2p::Rate;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) enum Choice {
    /// One try, at the behaviour's pick.
    ByCapacity,
    /// One try, at any of the same replicas with equal chance.
    Uniform,
    /// The behaviour's picks, until one serves.
    WithRetries,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Order {
    /// Answered by [`Report::Joined`].
    Join(Multiaddr),
    Provide(Rate),
    /// Answered by [`Report::Fetched`].
    Fetch(Choice),
    /// Answered by [`Report::View`].
    Look,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Report {
    Listening(Multiaddr),
    Joined,
    Fetched(Fetched),
    View(View),
}

/// How a request ended.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Fetched {
    Served { by: PeerId, retries: usize },
    Refused { by: PeerId },
    Failed(String),
}

/// What a worker knows of the key.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct View {
    /// `None` at the authority.
    pub(crate) next_hop: Option<PeerId>,
    pub(crate) connected: Vec<PeerId>,
    pub(crate) contracts: Vec<(PeerId, Rate)>,
}
