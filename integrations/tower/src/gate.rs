//! A server's settings, and the core's gate behind a lock.

use std::num::NonZeroU32;
use std::sync::{Arc, Mutex, PoisonError};

use max_cap::request::{self, GateConfig, Terms, Ticket};
use max_cap::{Busy, Contract, Cost, Duration, Instant, Outcome, Policy, Rate, ServedKey};

use crate::clock::Clock;

/// A drained server says so for this long at a time, since clients that stay away cannot hear that
/// it is back.
pub(crate) const DRAIN: Duration = Duration::from_secs(10);

/// How a server admits requests.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct ServerConfig {
    /// The requests a second that it is thought to serve. This holds until its requests show otherwise.
    pub capacity: Rate,
    /// How many requests it works on at once without slowing down: its cores, threads or database
    /// connections. If its requests show that it has more, as those of a handler that only awaits
    /// do, the layer goes by that. The layer itself queues nothing.
    pub workers: NonZeroU32,
    /// A request that would wait longer than this is refused. Set it to about half of the
    /// clients' timeout. Default 1 s.
    pub max_wait: std::time::Duration,
    /// Whether it corrects `capacity` by what it serves while all its workers are busy. Default true.
    pub learns: bool,
    /// The policy of the clients, which decides what load its contract reports. Default Max-Cap.
    pub policy: Policy,
}

impl ServerConfig {
    /// The defaults, for a server of this size.
    pub fn new(capacity: Rate, workers: NonZeroU32) -> Self {
        let max_wait = std::time::Duration::from_secs(1);
        Self { capacity, workers, max_wait, learns: true, policy: Policy::MaxCap }
    }

    /// A client hears from a server only when it calls it. So a report of being full must soon end.
    fn lifetime(&self) -> Duration {
        Duration::from_secs(if matches!(self.policy, Policy::AvailCap | Policy::InvLoad(_)) {
            3
        } else {
            300
        })
    }
}

#[derive(Debug)]
struct Account {
    gate: request::Gate<()>,
    /// A server has one key.
    key: ServedKey,
}

/// Clones share one account.
#[derive(Clone, Debug)]
pub(crate) struct Gate {
    account: Arc<Mutex<Account>>,
    clock: Clock,
}

impl Gate {
    pub(crate) fn new(config: ServerConfig) -> Self {
        let mut settings = GateConfig::new(config.policy, Some(config.workers));
        (settings.max_wait, settings.learns) = (config.max_wait.into(), config.learns);
        settings.replica.lifetime = config.lifetime();
        let gate =
            request::Gate::new((), config.capacity, settings, Instant::ZERO, &mut rand::rng());
        let account = Account { gate, key: ServedKey::new() };
        Self { account: Arc::new(Mutex::new(account)), clock: Clock::new() }
    }

    /// The time is read under the lock, so that it never runs backwards in the account.
    fn with<T>(&self, call: impl FnOnce(&mut Account, Instant) -> T) -> T {
        let mut account = self.account.lock().unwrap_or_else(PoisonError::into_inner);
        call(&mut account, self.clock.now())
    }

    pub(crate) fn admit(&self, terms: Terms) -> Result<Permit, Busy> {
        let ticket =
            self.with(|Account { gate, key }, now| gate.admit(key, Cost::ONE, terms, now))?;
        Ok(Permit { gate: self.clone(), ticket: Some(ticket), outcome: Outcome::Failure })
    }

    pub(crate) fn contract(&self) -> Contract {
        let contract = self.with(|Account { gate, key }, now| {
            // The contract travels with each answer, so no update has anywhere to go.
            if gate.next_deadline() <= now {
                gate.poll_updates([((), key)], now, |(), _| ());
            }
            gate.contract()
        });
        match contract.capacity() {
            Rate::ZERO => contract.with_lifetime(contract.lifetime().min(DRAIN)),
            _ => contract,
        }
    }

    pub(crate) fn set_capacity(&self, capacity: Rate) {
        self.with(|account, now| account.gate.set_capacity(capacity, now));
    }
}

/// A request in flight. If it is dropped, it has failed.
#[derive(Debug)]
pub(crate) struct Permit {
    gate: Gate,
    ticket: Option<Ticket>,
    outcome: Outcome,
}

impl Permit {
    pub(crate) fn finish(mut self, is_served: bool) {
        if is_served {
            self.outcome = Outcome::Success;
        }
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        if let Some(ticket) = self.ticket.take() {
            self.gate.with(|account, now| account.gate.finish(ticket, self.outcome, now));
        }
    }
}
