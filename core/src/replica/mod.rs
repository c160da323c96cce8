//! The serving side: measuring load, issuing contracts, and holding to them.

mod bucket;
mod gated;
mod learner;
mod meter;
mod served_key;
mod steering;

use rand_core::Rng;

pub use bucket::Busy;
pub use served_key::ServedKey;

use self::bucket::TokenBucket;
use self::learner::CapacityLearner;
use self::meter::LoadMeter;
use self::steering::Steering;
use crate::contract::{Change, Contract, Update, Version};
use crate::policy::{Demand, Factor, Policy};
use crate::units::{Cost, Duration, Instant, Rate, Share};

/// The shortest gap between updates, whatever the configuration asks for.
const TICK: Duration = Duration::from_millis(1);

/// The part of a contract's life after which it is refreshed.
const REFRESH_AFTER: Share = Share::percent(80);

/// When a [`Replica`] sends an update, and how much it admits at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct ReplicaConfig {
    /// The policy of the peers, which decides what load is reported: none under Max-Cap, the
    /// last second's every `update_period` under Avail-Cap and Inv-Load, and the last minute's
    /// every minute under Headroom with learned demand. Under Adaptive it reports its steering
    /// factor, at most every 10 s.
    pub policy: Policy,
    /// How long a contract lives. It is refreshed when a fifth of that is left. Default 300 s.
    pub lifetime: Duration,
    /// The period of load reports, and the least time that passes before a change of honored
    /// capacity is announced after another update. Default 1 s; at least 1 ms is used.
    pub update_period: Duration,
    /// Must be higher after each restart: a boot counter, or seconds on a wall clock. If it is
    /// not, peers ignore the replica until its old contract has ended, and hear it when a node
    /// next repeats its publication or it next refreshes. Default 0.
    pub epoch: u32,
    /// How much of its honored capacity an idle replica admits at once, and never less than one
    /// request nor more than a cost of nine billion. Default 1 s.
    pub burst: Duration,
}

impl ReplicaConfig {
    /// The defaults for peers that use `policy`.
    #[inline(always)]
    pub const fn new(policy: Policy) -> Self {
        Self {
            policy,
            lifetime: Duration::from_secs(300),
            update_period: Duration::from_secs(1),
            epoch: 0,
            burst: Duration::from_secs(1),
        }
    }

    /// The window over which load is measured and the period of reports, if there are any.
    fn reporting(&self) -> Option<(Duration, Duration)> {
        const MINUTE: Duration = Duration::from_secs(60);
        match self.policy {
            Policy::MaxCap | Policy::Headroom(Demand::Planned(_)) | Policy::Adaptive => None,
            Policy::Headroom(Demand::Learned) => Some((MINUTE, MINUTE)),
            Policy::AvailCap | Policy::InvLoad(_) => {
                Some((Duration::from_secs(1), self.update_period.max(TICK)))
            }
        }
    }
}

/// A machine that serves. It says when to issue a contract, and whether to take a request. It is a
/// part of the [`Gate`](crate::request::Gate), which also counts the queue and measures the capacity.
///
/// One `Replica` can serve any number of keys from one capacity: publish each update under all
/// of them, or let [`ServedKey`] choose.
///
/// Call [`poll_update`](Self::poll_update) at the [`next_deadline`](Self::next_deadline), and
/// hand what it gives to [`Node::publish`](crate::cup::Node::publish) or straight to the
/// peers' [`Balancer::apply`](crate::Balancer::apply).
///
/// ```
/// use max_cap::{Instant, Policy, Rate, Replica, ReplicaConfig};
/// # use rand_xoshiro::{Xoshiro256PlusPlus, rand_core::SeedableRng};
/// # let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
///
/// let now = Instant::ZERO;
/// let config = ReplicaConfig::new(Policy::MaxCap);
/// let mut replica = Replica::new(7, Rate::per_second(1), config, now, &mut rng);
/// assert!(replica.poll_update(now).is_some(), "the birth");
/// assert_eq!(replica.next_deadline(), Instant::from_secs(240), "the refresh");
/// assert!(replica.admit(now).is_ok());
/// assert!(replica.admit(now).is_err(), "one a second was promised");
/// ```
#[derive(Clone, Debug)]
pub struct Replica<Id> {
    id: Id,
    config: ReplicaConfig,
    capacity: Rate,
    extraneous_load: Rate,
    meter: LoadMeter,
    bucket: TokenBucket,
    learner: CapacityLearner,
    steering: Option<Steering>,
    /// A pointer, so that only a program that names Adaptive links steering and its floats.
    step: fn(&mut Steering, Rate, Instant) -> bool,
    version: Version,
    /// The last update that every key needs, and the steering factor in it.
    last_for_all: Version,
    factor_for_all: Option<Factor>,
    /// When the last contract went out, and the contract.
    issued: Option<(Instant, Contract)>,
    /// Whether the caller has since changed the capacity or the extraneous load.
    is_changed: bool,
    /// Whether peers are asked not to judge it by its round trips.
    is_hasty: bool,
    refresh_at: Instant,
    report_at: Instant,
}

impl<Id: Copy> Replica<Id> {
    /// A replica whose birth is due at once. One draw from `rng` puts its reports out of phase
    /// with those of other replicas.
    // Inlined, so that the compiler sees the policy and links steering only for Adaptive.
    #[inline(always)]
    pub fn new(
        id: Id,
        capacity: Rate,
        config: ReplicaConfig,
        now: Instant,
        rng: &mut (impl Rng + ?Sized),
    ) -> Self {
        let steers = matches!(config.policy, Policy::Adaptive);
        let phase = rng.next_u32().to_be_bytes()[0];
        let (window, report_at) = match config.reporting() {
            Some((window, period)) => (window, now + window + period.in_256ths(phase)),
            None => (Duration::from_secs(1), Instant::MAX),
        };
        Self {
            id,
            config,
            capacity,
            extraneous_load: Rate::ZERO,
            meter: LoadMeter::new(window, now),
            bucket: TokenBucket::full(now),
            learner: CapacityLearner::new(now),
            steering: steers.then(|| Steering::new(now, phase)),
            step: if steers { Steering::step } else { |_, _, _| false },
            version: Version::new(config.epoch, 0),
            last_for_all: Version::new(config.epoch, 0),
            factor_for_all: None,
            is_changed: false,
            is_hasty: false,
            issued: None,
            refresh_at: now,
            report_at,
        }
    }

    /// Under Adaptive, starts steering from where the `others` are: the contracts of any key that
    /// this machine is about to serve. Call it before the first update.
    ///
    /// Without it, a newcomer to a network at over 80 % load is swamped for up to a minute.
    pub fn start_beside(&mut self, others: impl IntoIterator<Item = Contract>) {
        if let Some((steering, level)) = self.steering.as_mut().zip(Factor::mean_of(others)) {
            steering.set(level.halvings());
        }
    }

    /// Capacity, as given or as learned, less extraneous load: what the replica promises.
    pub fn honored_capacity(&self) -> Rate {
        // What was learned never drains it, since it would then get no requests to learn from.
        let learned = self.learner.capacity.filter(|&learned| learned > self.extraneous_load);
        learned.unwrap_or(self.capacity) - self.extraneous_load
    }

    /// The arrivals of the last second, or under Headroom with learned demand of the last minute.
    /// It is `None` until the replica is that old.
    pub fn load(&mut self, now: Instant) -> Option<Rate> {
        self.meter.load(now)
    }

    /// Changes the capacity, and forgets what was learned of another. Zero drains the replica.
    pub fn set_capacity(&mut self, capacity: Rate, now: Instant) {
        self.bucket.refill(self.honored_capacity(), self.config.burst, now);
        if capacity != self.capacity {
            (self.capacity, self.learner, self.is_changed) =
                (capacity, CapacityLearner::new(now), true);
        }
    }

    /// Says how much of the capacity other work uses up.
    pub fn set_extraneous_load(&mut self, load: Rate, now: Instant) {
        self.bucket.refill(self.honored_capacity(), self.config.burst, now);
        self.is_changed |= load != self.extraneous_load;
        self.extraneous_load = load;
    }

    /// Corrects the capacity by how long a request took. Call it for each one that was served.
    ///
    /// `took` is its time in service: not its wait in a queue, and with several workers, its time
    /// over their number. Extraneous load is allowed for. The figure that was given holds until the
    /// requests show it to be wrong. That takes at least eight. Older ones count half after 70 s or
    /// 1,000 requests, so the figure needs some minutes to recover from a long stall.
    pub fn learn_capacity(&mut self, cost: Cost, took: Duration, now: Instant) {
        if self.capacity > Rate::ZERO {
            self.learner.record(cost, took, self.capacity, self.extraneous_load, now);
        }
    }

    /// Counts a request that is served without asking [`admit`](Self::admit).
    pub fn record(&mut self, now: Instant) {
        self.record_cost(Cost::ONE, now);
    }

    /// Like [`record`](Self::record), for requests of unequal cost.
    pub fn record_cost(&mut self, cost: Cost, now: Instant) {
        self.meter.record(cost, now);
        if let Some(steering) = &mut self.steering {
            steering.record(cost);
        }
    }

    /// Counts a request, and says whether the contract has room for it: a rate limit.
    ///
    /// A token bucket holds [`burst`](ReplicaConfig::burst) of honored capacity. A request that
    /// is early by up to half its own cost is let in, unless the one before was refused.
    ///
    /// # Errors
    /// [`Busy`], with the time after which there will be room.
    pub fn admit(&mut self, now: Instant) -> Result<(), Busy> {
        self.admit_cost(Cost::ONE, now)
    }

    /// Like [`admit`](Self::admit), for requests of unequal cost, so that capacity and load can
    /// be bytes a second.
    ///
    /// A request that costs more than the whole bucket is let in when the bucket is full, and
    /// later ones wait until it has been paid for. So limit a cost that a stranger can choose.
    ///
    /// # Errors
    /// [`Busy`], with the time after which there will be room for that cost.
    pub fn admit_cost(&mut self, cost: Cost, now: Instant) -> Result<(), Busy> {
        self.record_cost(cost, now);
        self.bucket.take(cost, self.honored_capacity(), self.config.burst, now)
    }

    /// Counts a request, and refuses it at once if the work `ahead` of it in the queue would keep
    /// it waiting for longer than `patience`. This takes the place of [`admit`](Self::admit).
    ///
    /// Set `patience` to what a retry elsewhere costs, such as 150 ms across the internet. For a
    /// request that is itself the last try, set it to the client's timeout.
    ///
    /// # Errors
    /// [`Busy`], with the time after which the queue will be short enough.
    pub fn admit_behind(
        &mut self,
        ahead: Cost,
        cost: Cost,
        patience: Duration,
        now: Instant,
    ) -> Result<(), Busy> {
        self.record_cost(cost, now);
        let work = u64::from(ahead.0).saturating_mul(1_000_000_000);
        let wait = work.checked_div(self.honored_capacity().as_thousandths());
        let wait = Duration::from_micros(wait.ok_or(Busy { retry_after: None })?);
        if wait <= patience { Ok(()) } else { Err(Busy { retry_after: Some(wait - patience) }) }
    }

    /// When to call [`poll_update`](Self::poll_update). Ask again after changing or learning the
    /// capacity, or changing the extraneous load. Under Adaptive, there is not always an update then.
    pub fn next_deadline(&self) -> Instant {
        let step_at = self.steering.as_ref().map_or(Instant::MAX, |steering| steering.step_at);
        self.next_update().min(step_at)
    }

    /// When an update is due whatever the steering does.
    fn next_update(&self) -> Instant {
        let period = self.config.update_period.max(TICK);
        let rides_on_report = self.config.reporting().is_some_and(|(_, every)| every <= period);
        let reissue_at = match self.issued {
            Some((at, issued))
                if issued.capacity() != self.honored_capacity() && !rides_on_report =>
            {
                // What the caller says goes out promptly. What was learned is less urgent.
                at + if self.is_changed { period } else { period.max(steering::PERIOD) }
            }
            _ => Instant::MAX,
        };
        self.refresh_at.min(self.report_at).min(reissue_at)
    }

    /// The birth, refresh, load report or new contract that is due, if one is.
    pub fn poll_update(&mut self, now: Instant) -> Option<Update<Id>> {
        if now < self.next_deadline() || now == Instant::MAX {
            return None;
        }
        let capacity = self.honored_capacity();
        let steering = self.steering.as_mut().filter(|steering| steering.step_at <= now);
        let has_steered = steering.is_some_and(|steering| (self.step)(steering, capacity, now));
        if !has_steered && now < self.next_update() {
            return None;
        }
        let reporting = self.config.reporting();
        if let Some((_, period)) = reporting.filter(|_| self.report_at <= now) {
            // Skip the reports that a late caller missed, but keep the phase.
            let late = (now - self.report_at).as_micros().checked_rem(period.as_micros());
            self.report_at = now + (period - Duration::from_micros(late.unwrap_or_default()));
        }
        let factor = self.steering.as_mut().map(|steering| steering.announce(now));
        let to_load = if self.is_hasty { Factor::to_load_if_not_near } else { Factor::to_load };
        let load = factor.map(to_load).or_else(|| reporting.and_then(|_| self.meter.load(now)));
        self.version = self.version.next();
        self.issued = Some((now, Contract::new(capacity, self.config.lifetime).with_load(load)));

        // A starved machine has no key in demand, so a factor that has moved far goes to them all.
        let is_slight = factor.zip(self.factor_for_all).is_some_and(|(new, old)| new.is_near(old));
        if !is_slight || self.is_changed || self.refresh_at <= now {
            let refresh_after = REFRESH_AFTER.of(self.config.lifetime.as_micros());
            self.refresh_at = now + Duration::from_micros(refresh_after).max(TICK);
            (self.last_for_all, self.factor_for_all, self.is_changed) =
                (self.version, factor, false);
        }
        self.latest(now)
    }

    /// The last update, with the life that it has left.
    fn latest(&self, now: Instant) -> Option<Update<Id>> {
        let (at, contract) = self.issued?;
        let contract = contract.with_lifetime(contract.lifetime() - (now - at));
        Some(Update::new(self.id, self.version, Change::Contract(contract)))
    }

    /// Ends the replica, and gives the delete to publish. To come back, use a higher epoch.
    pub fn withdraw(self) -> Update<Id> {
        Update::new(self.id, self.version.next(), Change::Delete { remember: self.config.lifetime })
    }
}
