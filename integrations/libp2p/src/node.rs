//! The core's node, with this crate's names and proofs.

use max_cap::{NoHealth, cup};

use crate::config::Config;
use crate::names::{Peer, Position};
use crate::proof::{Notary, Proof};

/// It has no health of its own. That is kept only for the keys that this peer requests.
pub(crate) type Node = cup::GrowingNode<Position, Peer, Notary>;
pub(crate) type Message = cup::Message<Position, Peer, Proof>;

pub(crate) fn new(config: &Config) -> Node {
    let (settings, limits) = config.for_node();
    let notary = Notary::new(config.clock_tolerance);
    Node::with_limits(settings, limits, rand::random(), notary, NoHealth)
}
