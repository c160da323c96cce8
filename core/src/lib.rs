//! Chooses which replica serves a request, in proportion to the capacity that each has promised.
//!
//! When a thousand peers choose by reported load, they all see the same idle replica and
//! stampede. A promise of capacity, a *contract*, does not change with the load, so stale news
//! does no harm. This is Roussopoulos and Baker's Max-Cap, and their CUP protocol to carry the
//! contracts.
//!
//! The crate needs no `std`, heap, `unsafe`, clock or I/O. Time and randomness come
//! in as arguments, every capacity is the caller's choice, and no input makes it panic.
//!
//! ```
//! use max_cap::{Balancer, Contract, Duration, Instant, Policy, Rate};
//! # use rand_xoshiro::{Xoshiro256PlusPlus, rand_core::SeedableRng};
//! # let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
//!
//! let (now, life) = (Instant::ZERO, Duration::from_secs(300));
//! let mut balancer = Balancer::<&str, 16>::new(Policy::MaxCap);
//! balancer.insert("phone", Contract::new(Rate::per_second(1), life), now)?;
//! balancer.insert("server", Contract::new(Rate::per_second(99), life), now)?;
//! assert_eq!(balancer.pick(now, &mut rng), Some("server")); // 99 times in 100
//! # Ok::<(), max_cap::Full>(())
//! ```
//!
//! # A tour, from the ground up
//!
//! | for | see |
//! |---|---|
//! | times, rates and shares | [`Instant`], [`Duration`], [`Rate`], [`Share`], [`WrappingClock`] |
//! | what a replica says | [`Contract`], [`Update`] |
//! | how that becomes a split | [`Policy`] |
//! | a whole request, with retries, health and load shedding | [`request::Dispatcher`], [`request::Gate`] |
//! | the parts of the requesting side | [`Balancer`], [`Health`], [`RetryBudget`], [`Machines`] |
//! | the parts of the serving side | [`Replica`], [`Cost`], [`ServedKey`] |
//! | carrying contracts between them | [`cup`], [`wire`] |
//! | testing a split | [`fairness`] |
//!
//! # Features
//!
//! None is on by default. `alloc` adds `cup::GrowingNode`, whose tables are on the heap.
//! `serde` and `defmt` add their traits to the plain data types.
//! `log` and `defmt` trace each change of state and each drop in a [`cup::Node`].
//! `proptest` adds `fairness::strategies`, and needs `std`.

#![no_std]
#![forbid(unsafe_code)]
#![deny(
    clippy::arithmetic_side_effects,
    clippy::expect_used,
    clippy::indexing_slicing,
    clippy::panic,
    clippy::unreachable,
    clippy::unwrap_used
)]

#[cfg(feature = "alloc")]
extern crate alloc;

// Proptest's macros build vectors.
#[cfg(any(test, feature = "proptest"))]
extern crate std;

#[cfg(doctest)]
#[doc = include_str!(concat!("../", env!("CARGO_PKG_README")))]
struct Readme;

mod balancer;
mod contract;
pub mod cup;
pub mod fairness;
mod policy;
mod replica;
pub mod request;
mod select;
mod storage;
mod units;
pub mod wire;

pub use rand_core;

#[cfg(feature = "alloc")]
pub use balancer::GrowingBalancer;
pub use balancer::{
    Balancer, ByCaller, Cap, Full, Health, HealthCounters, HealthModel, Machines, NoHealth,
    Outcome, Rejected, RetryBudget, Tier, UnknownReplica,
};
pub use contract::{Change, Contract, Update, Version};
pub use policy::{Demand, Policy, Sample};
pub use replica::{Busy, Replica, ReplicaConfig, ServedKey};
#[cfg(feature = "alloc")]
pub use storage::Heap;
pub use storage::{Fixed, Storage};
pub use units::{Cost, Duration, Instant, NumberError, Rate, Share, WrappingClock};
