//! A whole request, at each end: a peer's [`Dispatcher`] and a machine's [`Gate`].
//!
//! Between them they hold all that this crate adds to plain Max-Cap: health, retries and their
//! budget, early refusal, learned capacity, and Adaptive's nearness and steering. All of it keeps
//! to one rule: **with a mechanism on, no more requests are lost than with it off, beyond a few.**
//! The host keeps its sockets and timers, and carries [`Terms`] with each try.
//!
//! ```
//! use core::num::NonZeroU32;
//! use max_cap::request::{Dispatcher, DispatcherConfig, Gate, GateConfig, Request, Step};
//! use max_cap::{Balancer, Cost, Instant, Outcome, Policy, Rate, ServedKey};
//! # use rand_xoshiro::{Xoshiro256PlusPlus, rand_core::SeedableRng};
//! # let rng = &mut Xoshiro256PlusPlus::seed_from_u64(1);
//!
//! let (now, policy) = (Instant::ZERO, Policy::Adaptive);
//!
//! // A machine with four workers, and one key.
//! let config = GateConfig::new(policy, NonZeroU32::new(4));
//! let mut gate = Gate::new(7, Rate::per_second(100), config, now, rng);
//! let mut served = ServedKey::new();
//!
//! // A peer, and the key's contracts. CUP would carry the updates.
//! let mut dispatcher = Dispatcher::<u32, 64>::new(DispatcherConfig::new(policy));
//! let mut song = Balancer::<u32, 8>::new(policy);
//! gate.poll_updates([("song", &mut served)], now, |_, update| _ = song.apply(&update, now));
//!
//! let mut request = Request::new();
//! let end = loop {
//!     let step = dispatcher.next(&mut request, &mut song, now, rng, |_| true);
//!     let Step::Send(_machine, terms) = step else { break step };
//!     // At the machine:
//!     let outcome = match gate.admit(&mut served, Cost::ONE, terms, now) {
//!         Ok(ticket) => {
//!             gate.finish(ticket, Outcome::Success, now);
//!             Outcome::Success
//!         }
//!         Err(_busy) => Outcome::Busy,
//!     };
//!     // Back at the peer:
//!     dispatcher.report(&mut request, outcome, now);
//! };
//! assert_eq!(end, Step::Served);
//! ```

mod dispatcher;
mod gate;
mod terms;

pub use dispatcher::{Dispatcher, DispatcherConfig, GaveUp, Request, Step};
pub use gate::{Gate, GateConfig, Ticket};
pub use terms::Terms;
