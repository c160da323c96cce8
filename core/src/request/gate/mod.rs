//! The serving end: whether a request may come in, and what the machine then promises.

mod haste;
mod line;
mod speed;

use core::num::NonZeroU32;

use rand_core::Rng;

pub use self::line::Ticket;

use self::haste::Haste;
use self::line::{Line, Stay, seconds};
use self::speed::{Speed, Turn};
use super::Terms;
use crate::balancer::Outcome;
use crate::contract::{Contract, Update};
use crate::policy::{Factor, Policy};
use crate::replica::{Busy, Replica, ReplicaConfig, ServedKey};
use crate::units::{Cost, Duration, Instant, Rate};

/// How soon a key that has come into demand gets the latest update.
const CATCH_UP: Duration = Duration::from_secs(1);
/// How often a corrected promise is looked at again, if no request comes to do that.
const REVIEW: Duration = Duration::from_secs(10);

/// How a [`Gate`] admits requests.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct GateConfig {
    /// The policy of the peers, and when updates go out.
    pub replica: ReplicaConfig,
    /// How many requests the machine works on at once: its cores, threads or database connections.
    /// If requests show that there are more, the gate goes by that.
    ///
    /// With `None`, the gate is a rate limit at the promised capacity. It then learns nothing,
    /// and its tickets need not come back.
    pub workers: Option<NonZeroU32>,
    /// A request that would wait longer than this for a worker is refused, even if it has nowhere
    /// else to go. Set it to about half of the peers' timeout. Default 5 s.
    pub max_wait: Duration,
    /// Whether the promise follows the capacity that the gate measures. Default true.
    pub learns: bool,
}

impl GateConfig {
    /// The defaults, for peers that use `policy`.
    #[inline(always)]
    pub const fn new(policy: Policy, workers: Option<NonZeroU32>) -> Self {
        let max_wait = Duration::from_secs(5);
        Self { replica: ReplicaConfig::new(policy), workers, max_wait, learns: true }
    }
}

/// A machine's admission control, for all of its keys. It sheds load, measures the machine's real
/// capacity, steers under Adaptive, and says which contracts to publish.
///
/// | when | call |
/// |---|---|
/// | a request comes | [`admit`](Self::admit) |
/// | it has ended, in any way | [`finish`](Self::finish) |
/// | the [`next_deadline`](Self::next_deadline) has come | [`poll_updates`](Self::poll_updates) |
///
/// The [module's page](super) has an example. A gate uses floats.
#[derive(Clone, Debug)]
pub struct Gate<Id> {
    replica: Replica<Id>,
    /// `None` for a rate limit.
    line: Option<Line>,
    speed: Speed,
    haste: Haste,
    max_wait: Duration,
    learns: bool,
    /// Since the last update, the requests for keys in demand less those for the other keys.
    demand_lead: i32,
    /// When the keys must be gone through, even if the machine has no news.
    sweep_at: Instant,
}

impl<Id: Copy> Gate<Id> {
    /// A machine that is thought to serve `capacity`. Its first update is due at once.
    // Inlined, so that steering is linked only for Adaptive.
    #[inline(always)]
    pub fn new(
        id: Id,
        capacity: Rate,
        config: GateConfig,
        now: Instant,
        rng: &mut (impl Rng + ?Sized),
    ) -> Self {
        let mut replica = Replica::new(id, capacity, config.replica, now, rng);
        replica.await_level();
        Self {
            replica,
            line: config.workers.map(|workers| Line::new(workers.get(), now)),
            speed: Speed::new(now),
            haste: Haste::NONE,
            max_wait: config.max_wait,
            learns: config.learns,
            demand_lead: 0,
            sweep_at: Instant::MAX,
        }
    }

    /// Counts a request for `key`, and says whether it may come in. The gate queues nothing itself.
    ///
    /// # Errors
    /// [`Busy`], with the time after which there should be room.
    pub fn admit(
        &mut self,
        key: &mut ServedKey,
        cost: Cost,
        terms: Terms,
        now: Instant,
    ) -> Result<Ticket, Busy> {
        self.replica.take_level(terms.level.and_then(|level| Factor::from_load(Some(level))), now);
        key.record();
        self.demand_lead = self.demand_lead.saturating_add(if key.is_in_demand() { 1 } else { -1 });
        if self.replica.owes(key) {
            self.sweep_at = self.sweep_at.min(now + CATCH_UP);
        }

        let (speed, draining) = (self.speed(), self.given() * self.speed.draining());
        let Some(line) = &mut self.line else {
            return self.replica.admit_cost(cost, now).map(|()| Line::new(1, now).join(cost, now));
        };
        self.replica.record_cost(cost, now);
        if self.replica.given_capacity() == Rate::ZERO {
            return Err(Busy { retry_after: None });
        }
        let wait = Duration::from_micros((1e6 * line.ahead(speed) / draining) as u64);
        // Until one ends, requests that are only slow look like a queue. A try that can go
        // elsewhere loses little by that mistake. Any other gets the benefit of the doubt.
        let longest = self.max_wait + line.stood_for(now);
        let limit = terms.patience.map_or(longest, |patience| patience.min(longest));
        if wait <= limit {
            Ok(line.join(cost, now))
        } else {
            Err(Busy { retry_after: Some(wait - limit) })
        }
    }

    /// Takes a ticket back. A request that was dropped, or that timed out, is a failure.
    pub fn finish(&mut self, ticket: Ticket, outcome: Outcome, now: Instant) {
        let (given, speed) = (self.given(), self.speed());
        let Some(line) = &mut self.line else { return };
        let is_served = outcome == Outcome::Success;
        // A machine that was only guessed too small is held to what it serves.
        let implied = line.given_workers as f32 * ticket.cost.0 as f32 / given.max(self.speed.rate);
        if is_served {
            self.haste.record(seconds(now - ticket.issued_at) / implied);
            self.replica.disown_round_trips(self.haste.is_hasty);
        }
        let turn = match line.leave(&ticket, is_served, implied, speed, now) {
            Stay::Parked => return,
            Stay::Short if is_served => Turn::ServedAtOnce,
            _ if is_served => Turn::Served,
            Stay::Usual => Turn::Wasted,
            Stay::Short => Turn::Skipped,
        };
        self.speed.record(ticket.cost, turn, line.is_busy(speed), given, now);
        self.review(now);
    }

    /// When to call [`poll_updates`](Self::poll_updates). Ask again after any other call.
    pub fn next_deadline(&self) -> Instant {
        self.replica.next_deadline().min(self.sweep_at)
    }

    /// Calls `publish` for each of the machine's `keys` that is owed an update. Call it at the
    /// deadline, and when you have added a key.
    ///
    /// Every key gets refreshes, and a capacity that you set. Smaller news goes only to the keys in
    /// demand, as long as most requests are for those.
    pub fn poll_updates<'k, Key>(
        &mut self,
        keys: impl IntoIterator<Item = (Key, &'k mut ServedKey)>,
        now: Instant,
        mut publish: impl FnMut(Key, Update<Id>),
    ) {
        self.review(now);
        if self.replica.poll_update(now).is_some() && core::mem::take(&mut self.demand_lead) < 0 {
            // Otherwise most requests would follow old factors, and steering would overshoot.
            self.replica.owe_to_all();
        }
        self.sweep_at =
            if self.learns && self.speed.is_corrected() { now + REVIEW } else { Instant::MAX };
        for (key, served) in keys {
            if let Some(update) = self.replica.update_for(served, now) {
                publish(key, update);
            }
        }
    }

    /// What the machine promises now, with its latest load, for a contract that travels with an
    /// answer. Updates lag behind this, since they are sent sparingly.
    pub fn contract(&self) -> Contract {
        self.replica.contract()
    }

    /// Changes the capacity, and forgets what was measured. Zero drains the machine: it refuses
    /// every request, and its contract sends peers away.
    pub fn set_capacity(&mut self, capacity: Rate, now: Instant) {
        self.replica.set_capacity(capacity, now);
        self.speed = Speed::new(now);
        self.review(now);
    }

    /// Says how much of the capacity other work uses up.
    pub fn set_extraneous_load(&mut self, load: Rate, now: Instant) {
        self.replica.set_extraneous_load(load, now);
        self.review(now);
    }

    /// For a protocol that cannot carry [`Terms`]: shows the gate the contracts of the `others`
    /// that serve one of its keys. Like [`Terms::level`], they count only while the machine is new.
    pub fn start_beside(&mut self, others: impl IntoIterator<Item = Contract>, now: Instant) {
        self.replica.take_level(Factor::mean_of(others), now);
    }

    /// Ends the machine, and gives the delete to publish for every key.
    pub fn withdraw(self) -> Update<Id> {
        self.replica.withdraw()
    }

    /// The cost a second that the machine was said to serve. It is above zero, so it can divide.
    fn given(&self) -> f32 {
        self.replica.given_capacity().as_thousandths().max(1) as f32 / 1e3
    }

    /// The cost a second that it does serve, when it is busy.
    fn speed(&self) -> f32 {
        self.given() * self.speed.measured()
    }

    fn review(&mut self, now: Instant) {
        let multiple = self.speed.promise(self.given(), self.haste.is_hasty, now);
        if self.learns {
            let given = self.replica.given_capacity().as_thousandths();
            let learned = Rate::from_thousandths((given as f32 * multiple) as u64);
            self.replica.promise(self.speed.is_corrected().then_some(learned));
        }
    }
}
