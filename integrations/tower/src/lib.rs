//! Weighted load balancing for [tower](https://docs.rs/tower), and admission for its servers.
//!
//! [`Balance`] sends each request to an endpoint in proportion to its capacity. It ejects
//! endpoints that fail, and can retry on another. [`AdmissionLayer`] makes a server refuse work
//! early and learn its own capacity. With the feature `http`, a server tells its clients that
//! capacity in a response header.
//!
//! ```
//! use max_cap_tower::{Balance, Config, Rate, Retry, Weighted};
//! use tower::{BoxError, ServiceExt, discover::ServiceList, service_fn};
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), BoxError> {
//! let endpoints = [("server", 99), ("phone", 1)].map(|(name, capacity)| {
//!     let service = service_fn(move |()| async move { Ok::<_, BoxError>(name) });
//!     Weighted::new(service, Rate::per_second(capacity))
//! });
//! let balance = Balance::new(ServiceList::new(endpoints), Retry, Config::default());
//! let name = balance.clone().oneshot(()).await?; // "server", 99 times in 100
//! # Ok(())
//! # }
//! ```

#![forbid(unsafe_code)]

mod admission;
mod client;
mod clock;
mod gate;
#[cfg(feature = "http")]
pub mod http;
mod rules;

pub use max_cap;
#[doc(no_inline)]
pub use max_cap::{Busy, Contract, Health, Outcome, Policy, Rate, RetryBudget};

pub use admission::{Admission, AdmissionFuture, AdmissionLayer};
pub use client::{Balance, BalanceFuture, Config, NoEndpoints, Weighted};
pub use gate::ServerConfig;
pub use rules::{Affinity, NoRetry, Retry, Rules};

/// Compiles the manual's code.
#[cfg(all(doctest, feature = "http"))]
#[doc = include_str!("../../../docs/tower.md")]
struct Manual;
