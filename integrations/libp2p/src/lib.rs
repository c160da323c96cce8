//! A [rust-libp2p](https://docs.rs/libp2p) behaviour that picks among a key's replicas in
//! proportion to the capacity that each has promised.
//!
//! A *replica* is what Kademlia calls a provider, but a provider record carries no capacity. Here
//! a replica signs a *contract*, so many requests a second, and [CUP](max_cap::cup) carries it
//! along Kademlia's routes to the peers that ask. The requests themselves travel by your own
//! protocol. Provider records are used too, so whoever Kademlia would find is found.
//!
//! [`Behaviour`] goes where your Kademlia behaviour was, and holds it. If your protocol is built on
//! request-response, [`Fetcher`] does the picks, reports and retries that this example does by hand.
//!
//! ```
//! use futures::StreamExt;
//! use libp2p::kad::{self, RecordKey, store::MemoryStore};
//! use libp2p::{Swarm, identity::Keypair, swarm::SwarmEvent};
//! use max_cap_libp2p::{Behaviour, Config, Error, Event, Outcome, Rate};
//! # async fn fetch(_: libp2p::PeerId) -> Outcome { Outcome::Success }
//!
//! fn replica(identity: &Keypair, key: RecordKey) -> Result<Behaviour<MemoryStore>, Error> {
//!     let id = identity.public().to_peer_id();
//!     let kademlia = kad::Behaviour::new(id, MemoryStore::new(id));
//!     let mut max_cap = Behaviour::new(kademlia, identity, Config::default())?;
//!     max_cap.provide(key, Rate::per_second(100))?;
//!     Ok(max_cap)
//! }
//!
//! async fn get(swarm: &mut Swarm<Behaviour<MemoryStore>>, key: RecordKey) -> bool {
//!     swarm.behaviour_mut().request(key);
//!     loop {
//!         match swarm.select_next_some().await {
//!             SwarmEvent::Behaviour(Event::Picked(pick)) => {
//!                 let outcome = fetch(pick.replica()).await;
//!                 swarm.behaviour_mut().report(&pick, outcome);
//!                 if outcome == Outcome::Success {
//!                     return true;
//!                 }
//!                 swarm.behaviour_mut().retry(pick);
//!             }
//!             SwarmEvent::Behaviour(Event::Unserved { .. }) => return false,
//!             _ => {}
//!         }
//!     }
//! }
//! # replica(&Keypair::ed25519_from_bytes([1; 32]).unwrap(), RecordKey::new(b"song.ogg"))?;
//! # Ok::<(), Error>(())
//! ```

#![forbid(unsafe_code)]

mod agenda;
mod batch;
mod behaviour;
mod config;
mod counters;
mod deniable;
mod direct;
mod driver;
mod error;
mod event;
mod fetcher;
mod forward;
mod links;
mod names;
mod node;
mod offers;
mod pick;
mod proof;
mod quotas;
mod records;
mod requests;
mod routes;
#[cfg(test)]
#[path = "../tests/swarms/seeded.rs"]
mod seeded;

pub use max_cap;
#[doc(no_inline)]
pub use max_cap::{Busy, Contract, Health, Outcome, Policy, Rate, cup::Hop, cup::Publication};

pub use behaviour::Behaviour;
pub use config::Config;
pub use counters::Counters;
pub use error::{Error, Refusal, Unserved};
pub use event::Event;
pub use fetcher::{FetchEvent, Fetcher};
pub use pick::{Pick, RequestId};

/// Compiles the manual's code.
#[cfg(doctest)]
#[doc = include_str!("../../../docs/libp2p.md")]
struct Manual;
