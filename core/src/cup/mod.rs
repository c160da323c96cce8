//! CUP, Controlled Update Propagation: how contracts reach the peers that want them.
//!
//! Each key has an *authority*, the peer to which the overlay routes that key. Queries climb
//! towards it and leave a trail of interest; contracts flow back down that trail.
//!
//! A [`Node`] takes any part in that, and a [`Leaf`] is a smaller peer that relays for nobody.
//! Neither does I/O or has a clock. The host runs one loop:
//!
//! | when | call |
//! |---|---|
//! | it needs a replica | [`request`](Node::request), then pick from the [`Cache`] |
//! | its own [`Replica`](crate::Replica) has an update | [`publish`](Node::publish) |
//! | a message comes in | [`handle_message`](Node::handle_message) or [`handle_datagram`](Node::handle_datagram) |
//! | the [`next_deadline`](Node::next_deadline) passes | [`handle_timeout`](Node::handle_timeout) |
//! | a neighbour comes or goes | [`handle_route_change`](Node::handle_route_change) or [`handle_neighbour_down`](Node::handle_neighbour_down) |
//! | it wakes from sleep | [`handle_wake`](Node::handle_wake) |
//! | after any of those | [`poll_transmit`](Node::poll_transmit) or [`poll_datagram`](Node::poll_datagram), and [`poll_event`](Node::poll_event), until they give nothing |
//!
//! ```
//! use max_cap::cup::{Config, Event, Hop, Lookup, Node};
//! use max_cap::{Instant, Policy, Rate, Replica, ReplicaConfig};
//! # use rand_xoshiro::{Xoshiro256PlusPlus, rand_core::SeedableRng};
//! # let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
//!
//! // Keys and ids are `u32`s here. There is room for 4 keys, 16 replicas and 8 neighbours.
//! type Peer = Node<u32, u32, 4, 16, 8>;
//! let (now, key, config) = (Instant::ZERO, 42, Config::new(Policy::MaxCap));
//! let (mut root, root_routes) = (Peer::new(config, 0), |_: &u32| Hop::Authority);
//! let (mut leaf, leaf_routes) = (Peer::new(config, 1), |_: &u32| Hop::Via(0));
//!
//! let serving = ReplicaConfig::new(Policy::MaxCap);
//! let mut replica = Replica::new(0, Rate::per_second(100), serving, now, &mut rng);
//! root.publish(key, replica.poll_update(now).unwrap(), now, &root_routes)?;
//!
//! assert!(matches!(leaf.request(key, now, &leaf_routes)?, Lookup::Pending));
//! while let Some(query) = leaf.poll_transmit(now) {
//!     root.handle_message(1, query.message, now, &root_routes);
//! }
//! while let Some(response) = root.poll_transmit(now) {
//!     leaf.handle_message(0, response.message, now, &leaf_routes);
//! }
//! assert_eq!(leaf.poll_event(), Some(Event::Answered(key)));
//! assert_eq!(leaf.cache(&key).and_then(|cache| cache.pick(now, &mut rng)), Some(0));
//! # Ok::<(), max_cap::cup::Error>(())
//! ```

mod config;
mod context;
mod counters;
mod downstream;
mod envelope;
mod host;
mod leaf;
mod message;
mod node;
mod notices;
mod popularity;
mod query;
mod query_rate;
mod queue;
mod results;
mod retry;
mod shared;
mod silence;
mod topic;
mod trace;
mod transit;
mod upstream;
mod wait;

#[cfg(feature = "alloc")]
pub use config::Limits;
pub use config::{Config, CutOff};
pub use counters::Counters;
pub use host::{Hop, Overlay, Unverified, Verifier};
pub use leaf::Leaf;
pub use message::{Coverage, Decline, Message, Part, Transmit};
#[cfg(feature = "alloc")]
pub use node::GrowingNode;
pub use node::{Lookup, Node, NodeStorage};
pub use results::{Error, Event, Publication};
pub use topic::{ByCup, Cache};
