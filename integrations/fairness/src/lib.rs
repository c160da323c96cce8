//! Tests any weighted load balancer for fairness.
//!
//! Describe yours to a [`Subject`] with a few closures. It is tried under each [`Law`] on
//! generated weights and calls, and the [`Report`] gives the smallest case that breaks one.
//!
//! ```
//! use max_cap_fairness::{Law, Subject};
//!
//! // A round robin that gives each replica its whole turn at once, and always starts at the first.
//! let report = Subject::new(|weights: &[u32], _seed: u64| {
//!     let turns = weights.iter().map(|&weight| weight as usize).enumerate();
//!     let round = turns.flat_map(|(replica, turn)| std::iter::repeat_n(replica, turn));
//!     round.collect::<Vec<_>>().into_iter().cycle()
//! })
//! .pick(|round| round.next())
//! .least_bias(0.2)
//! .check();
//!
//! assert_eq!(report.broken().collect::<Vec<_>>(), [Law::ColdStart]);
//! assert_eq!(report.smallest_weights(Law::ColdStart), Some(&[1, 1][..]));
//! ```
//!
//! The default feature, `cli`, adds a binary that tries a program in any language under the same
//! laws.

// From the ground up, each module imports only those before it: `law`, `settings`, `target`,
// `statistics`, `case`, `session`, `experiment` and `evenness`, `report`, `check`, and then the two
// kinds of target, `subject` (with `panics`) and `cli`.

#![forbid(unsafe_code)]

mod case;
mod check;
#[cfg(feature = "cli")]
mod cli;
mod evenness;
mod experiment;
mod law;
mod panics;
mod report;
mod session;
mod settings;
mod statistics;
mod subject;
mod target;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::main as cli_main;
pub use evenness::Evenness;
pub use law::Law;
pub use report::{Report, Verdict};
pub use subject::Subject;

/// Compiles the manual's code.
#[cfg(doctest)]
#[doc = include_str!(concat!("../", env!("CARGO_PKG_README")))]
struct Manual;
