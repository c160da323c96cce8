//! A server's account of its requests: whether to take another, and how fast it really is.

use std::num::NonZeroU32;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use max_cap::{
    Busy, Change, Contract, Cost, Duration, Instant, Policy, Rate, Replica, ReplicaConfig,
};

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
    /// connections. Any more count as waiting. The layer itself queues nothing.
    pub workers: NonZeroU32,
    /// A request that would wait longer than this is refused. Default 1 s.
    pub max_wait: std::time::Duration,
    /// Whether it corrects `capacity` by how long its requests take. Default true.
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
    config: ServerConfig,
    replica: Replica<()>,
    /// What the replica last reported.
    load: Option<Rate>,
    in_flight: u32,
    /// The time that all workers have worked since a request was last served, up to `counted_at`.
    worked: Duration,
    counted_at: Instant,
}

impl Account {
    /// Call it before `in_flight` changes.
    fn count_work(&mut self, now: Instant) {
        let working = self.in_flight.min(self.config.workers.get());
        self.worked = self.worked + (now - self.counted_at).saturating_mul(working.into());
        self.counted_at = now;
    }
}

/// Clones share one account.
#[derive(Clone, Debug)]
pub(crate) struct Gate {
    account: Arc<Mutex<Account>>,
    clock: Clock,
}

impl Gate {
    pub(crate) fn new(config: ServerConfig) -> Self {
        let (mut settings, now) = (ReplicaConfig::new(config.policy), Instant::ZERO);
        settings.lifetime = config.lifetime();
        let account = Account {
            config,
            replica: Replica::new((), config.capacity, settings, now, &mut rand::rng()),
            load: None,
            in_flight: 0,
            worked: Duration::ZERO,
            counted_at: now,
        };
        Self { account: Arc::new(Mutex::new(account)), clock: Clock::new() }
    }

    /// The time is read under the lock, so that it never runs backwards in the account.
    fn open(&self) -> (MutexGuard<'_, Account>, Instant) {
        (self.account.lock().unwrap_or_else(PoisonError::into_inner), self.clock.now())
    }

    /// A client's `patience` can only shorten the wait that is allowed.
    pub(crate) fn admit(&self, patience: Option<Duration>) -> Result<Permit, Busy> {
        let (mut account, now) = self.open();
        let patience = patience.unwrap_or(Duration::MAX).min(account.config.max_wait.into());
        // So many must finish before a worker is free for this one.
        let ahead = account.in_flight.saturating_sub(account.config.workers.get() - 1);
        account.replica.admit_behind(Cost(ahead), Cost::ONE, patience, now)?;
        account.count_work(now);
        account.in_flight += 1;
        Ok(Permit { gate: self.clone(), is_served: false })
    }

    pub(crate) fn contract(&self) -> Contract {
        let (mut account, now) = self.open();
        if let Some(Change::Contract(new)) =
            account.replica.poll_update(now).map(|update| update.change)
        {
            account.load = new.load();
        }
        let (capacity, lifetime) = (account.replica.honored_capacity(), account.config.lifetime());
        let lifetime = if capacity == Rate::ZERO { lifetime.min(DRAIN) } else { lifetime };
        Contract::new(capacity, lifetime).with_load(account.load)
    }

    pub(crate) fn set_capacity(&self, capacity: Rate) {
        let (mut account, now) = self.open();
        // A replica that is given the same capacity again would keep what it has learned.
        account.replica.set_capacity(Rate::ZERO, now);
        account.replica.set_capacity(capacity, now);
    }
}

/// A request in flight.
#[derive(Debug)]
pub(crate) struct Permit {
    gate: Gate,
    is_served: bool,
}

impl Permit {
    /// Work on a request that fails or is dropped is charged to the next that is served. So a
    /// server that fails quickly does not learn that it is fast.
    pub(crate) fn finish(mut self, is_served: bool) {
        self.is_served = is_served;
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        let (mut account, now) = self.gate.open();
        account.count_work(now);
        account.in_flight -= 1;
        if self.is_served && account.config.learns {
            let (worked, workers) =
                (account.worked.as_micros(), u64::from(account.config.workers.get()));
            account.replica.learn_capacity(Cost::ONE, Duration::from_micros(worked / workers), now);
            account.worked = Duration::from_micros(worked % workers);
        }
    }
}
