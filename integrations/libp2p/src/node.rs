//! The core's node, with this crate's names, proofs and sizes.

use std::{io, panic, thread};

use max_cap::{Health, cup};

use crate::config::Config;
use crate::limits::{KEYS, REPLICAS_PER_KEY, SUBSCRIBERS_PER_KEY};
use crate::names::{Peer, Position};
use crate::proof::{Notary, Proof};

pub(crate) type Node =
    cup::Node<Position, Peer, KEYS, REPLICAS_PER_KEY, SUBSCRIBERS_PER_KEY, Notary, Health>;
pub(crate) type Cache = cup::Cache<Peer, REPLICAS_PER_KEY, Health>;
pub(crate) type Message = cup::Message<Position, Peer, Proof>;

/// A node is larger than many a thread's stack, and safe Rust cannot build it in place on the
/// heap. So it is built on a thread whose stack has room for an unoptimized build's copies.
pub(crate) fn boxed(config: &Config) -> io::Result<Box<Node>> {
    let (cup, health) = (config.for_node(), config.health);
    let notary = Notary::new(config.clock_tolerance);
    let build = move || Box::new(Node::with(cup, rand::random(), notary, health));
    let builder = thread::Builder::new().stack_size(8 * size_of::<Node>()).spawn(build)?;
    Ok(builder.join().unwrap_or_else(|cause| panic::resume_unwind(cause)))
}
