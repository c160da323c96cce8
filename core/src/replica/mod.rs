//! The serving side: measuring load, issuing contracts, and holding to them.

mod bucket;
mod meter;

use rand_core::Rng;

pub use bucket::Busy;

use self::bucket::TokenBucket;
use self::meter::LoadMeter;
use crate::contract::{Change, Contract, Update, Version};
use crate::policy::{Demand, Policy};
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
    /// every minute under Headroom with learned demand.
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
            Policy::MaxCap | Policy::Headroom(Demand::Planned(_)) => None,
            Policy::Headroom(Demand::Learned) => Some((MINUTE, MINUTE)),
            Policy::AvailCap | Policy::InvLoad(_) => {
                Some((Duration::from_secs(1), self.update_period.max(TICK)))
            }
        }
    }
}

/// One replica of one key. It says when to issue a contract, and whether to take a request.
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
    version: Version,
    /// When the last contract went out, and the capacity in it.
    issued: Option<(Instant, Rate)>,
    refresh_at: Instant,
    report_at: Instant,
}

impl<Id: Copy> Replica<Id> {
    /// A replica whose birth is due at once. One draw from `rng` puts its reports out of phase
    /// with those of other replicas.
    pub fn new(
        id: Id,
        capacity: Rate,
        config: ReplicaConfig,
        now: Instant,
        rng: &mut (impl Rng + ?Sized),
    ) -> Self {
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
            version: Version::new(config.epoch, 0),
            issued: None,
            refresh_at: now,
            report_at,
        }
    }

    /// Capacity less extraneous load: what the replica promises.
    pub fn honored_capacity(&self) -> Rate {
        self.capacity - self.extraneous_load
    }

    /// The arrivals of the last second, or under Headroom with learned demand of the last minute.
    /// It is `None` until the replica is that old.
    pub fn load(&mut self, now: Instant) -> Option<Rate> {
        self.meter.load(now)
    }

    /// Changes the capacity. Zero drains the replica.
    pub fn set_capacity(&mut self, capacity: Rate, now: Instant) {
        self.bucket.refill(self.honored_capacity(), self.config.burst, now);
        self.capacity = capacity;
    }

    /// Says how much of the capacity other work uses up.
    pub fn set_extraneous_load(&mut self, load: Rate, now: Instant) {
        self.bucket.refill(self.honored_capacity(), self.config.burst, now);
        self.extraneous_load = load;
    }

    /// Counts a request that is served without asking [`admit`](Self::admit).
    pub fn record(&mut self, now: Instant) {
        self.record_cost(Cost::ONE, now);
    }

    /// Like [`record`](Self::record), for requests of unequal cost.
    pub fn record_cost(&mut self, cost: Cost, now: Instant) {
        self.meter.record(cost, now);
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

    /// When an update is next due. Ask again after changing the capacity or extraneous load.
    pub fn next_deadline(&self) -> Instant {
        let period = self.config.update_period.max(TICK);
        let rides_on_report = self.config.reporting().is_some_and(|(_, every)| every <= period);
        let reissue_at = match self.issued {
            Some((at, capacity)) if capacity != self.honored_capacity() && !rides_on_report => {
                at + period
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
        let reporting = self.config.reporting();
        if let Some((_, period)) = reporting.filter(|_| self.report_at <= now) {
            // Skip the reports that a late caller missed, but keep the phase.
            let late = (now - self.report_at).as_micros().checked_rem(period.as_micros());
            self.report_at = now + (period - Duration::from_micros(late.unwrap_or_default()));
        }
        let refresh_after = REFRESH_AFTER.of(self.config.lifetime.as_micros());
        self.refresh_at = now + Duration::from_micros(refresh_after).max(TICK);
        self.issued = Some((now, self.honored_capacity()));
        self.version = self.version.next();
        let contract = Contract::new(self.honored_capacity(), self.config.lifetime)
            .with_load(reporting.and_then(|_| self.meter.load(now)));
        Some(Update::new(self.id, self.version, Change::Contract(contract)))
    }

    /// Ends the replica, and gives the delete to publish. To come back, use a higher epoch.
    pub fn withdraw(self) -> Update<Id> {
        Update::new(self.id, self.version.next(), Change::Delete { remember: self.config.lifetime })
    }
}
