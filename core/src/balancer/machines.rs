//! What a peer learns of machines once, for all of its keys: their health and their round trips.

use rand_core::Rng;

use super::nearness::NEAR_ENOUGH;
use super::{Balancer, ByCaller, Health, HealthCounters, HealthModel, Outcome, Split};
use crate::contract::Contract;
use crate::policy::{Policy, Rule};
use crate::storage::{Fixed, List, Storage};
use crate::units::{Duration, Instant, Rate};

/// The round trip of a machine that has not been picked for this long is forgotten, so that the
/// machine is tried again.
const MEMORY: Duration = Duration::from_secs(600);

#[derive(Clone, Copy, Debug)]
struct Distance {
    round_trip: Option<Duration>,
    picked_at: Instant,
}

impl Distance {
    const UNKNOWN: Self = Self { round_trip: None, picked_at: Instant::ZERO };

    fn round_trip(&self, now: Instant) -> Option<Duration> {
        self.round_trip.filter(|_| now - self.picked_at < MEMORY)
    }
}

/// A peer's knowledge of up to `N` machines, which it applies to the picks of every key. It is a
/// part of the [`Dispatcher`](crate::request::Dispatcher), which most users want instead.
///
/// Give it each key's [`Balancer`] or cache to pick from, and report to it. It keeps away from
/// machines that fail, as [`Health`] does for one key. If you report round trips, it also prefers
/// near machines. Use that with [`Policy::Adaptive`]: otherwise it swamps the well-placed ones.
/// Under Adaptive, a replica that does not steer keeps its share, however near or far it is.
///
/// ```
/// use max_cap::{Balancer, Duration, Health, Instant, Machines, Outcome, Policy};
/// # use max_cap::{Rate, Replica, ReplicaConfig};
/// # use rand_xoshiro::{Xoshiro256PlusPlus, rand_core::SeedableRng};
/// # let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
///
/// let now = Instant::ZERO;
/// let mut machines = Machines::<u32, 64>::new(Health::new());
/// let mut holders = Balancer::<u32, 8>::new(Policy::Adaptive);
/// # let config = ReplicaConfig::new(Policy::Adaptive);
/// # let mut replica = Replica::new(7, Rate::per_second(100), config, now, &mut rng);
/// holders.apply(&replica.poll_update(now).unwrap(), now)?;
///
/// let machine = machines.pick(&mut holders, now, &mut rng, |_| true).unwrap();
/// machines.report(&machine, Outcome::Success, now);
/// machines.report_round_trip(&machine, Duration::from_millis(40));
/// # Ok::<(), max_cap::Rejected>(())
/// ```
#[derive(Clone, Debug)]
pub struct Machines<Id, const N: usize, S: Storage = Fixed> {
    /// It holds every machine that has been picked, and is used only for its health.
    pub(super) known: Balancer<Id, N, Health, ByCaller, S>,
    /// In step with its slots.
    distances: List<Distance, N, S>,
    limit: u16,
}

impl<Id: Copy + Eq, const N: usize> Machines<Id, N> {
    /// Knows no machine yet. When it is full, it forgets the one that it picked longest ago.
    pub const fn new(health: Health) -> Self {
        const { assert!(N > 0, "a size is zero") };
        Self::build(health, u16::MAX)
    }
}

#[cfg(feature = "alloc")]
impl<Id: Copy + Eq> Machines<Id, 0, crate::Heap> {
    /// Like [`new`](Machines::new), with a table on the heap that grows to `limit` machines.
    pub const fn with_limit(health: Health, limit: core::num::NonZeroU16) -> Self {
        Self::build(health, limit.get())
    }
}

impl<Id: Copy + Eq, const N: usize, S: Storage> Machines<Id, N, S> {
    pub(crate) const fn build(health: Health, limit: u16) -> Self {
        let known = Balancer::with_rule(Rule::new(Policy::MaxCap), health);
        Self { known, distances: List::new(), limit }
    }

    /// One of the key's replicas that `allow` lets through, or `None` if it has none.
    ///
    /// It takes one `u32` from `rng`, floats, and time in proportion to the key's replicas times
    /// the known machines. An ejected machine is picked only if the key has no other.
    pub fn pick<const R: usize, H: HealthModel, Feed, T: Storage>(
        &mut self,
        key: &mut Balancer<Id, R, H, Feed, T>,
        now: Instant,
        rng: &mut (impl Rng + ?Sized),
        allow: impl FnMut(&Id) -> bool,
    ) -> Option<Id> {
        self.refresh(key, now);
        let slot = self.weigh_all(key, Split::Near, now, rng, allow)?;
        let (id, capacity) = (key.hand_out(slot, now)?, key.records.get(slot)?.capacity);
        self.note_pick(id, capacity, now);
        Some(id)
    }

    /// Returns the machine's slot, and whether it has only now been given that.
    pub(crate) fn note_pick(&mut self, id: Id, capacity: Rate, now: Instant) -> (usize, bool) {
        let known = self.known.slot_of(&id);
        let slot = known.unwrap_or_else(|| self.admit(id, now));
        // Health weighs an ejection by the capacity that it takes away.
        self.known.renew(slot, &Contract::new(capacity, MEMORY), now);
        self.known.hand_out(slot, now);
        if let Some(distance) = self.distances.get_mut(slot) {
            *distance = Distance { round_trip: distance.round_trip(now), picked_at: now };
        }
        (slot, known.is_none())
    }

    /// Gives a machine that has not been picked yet a slot, if one is free, and returns that. Health
    /// would otherwise take the failure of the only machine that it knows for a blackout.
    pub(crate) fn introduce(&mut self, id: Id, capacity: Rate, now: Instant) -> Option<usize> {
        let is_new = !self.distances.is_full(self.limit) && self.known.slot_of(&id).is_none();
        let slot = is_new.then(|| self.admit(id, now))?;
        self.known.renew(slot, &Contract::new(capacity, MEMORY), now);
        Some(slot)
    }

    /// Clears what is known of a machine, and returns the slot that it had.
    pub(crate) fn forget(&mut self, id: &Id) -> Option<usize> {
        let slot = self.known.slot_of(id)?;
        self.known.occupy(slot, *id);
        self.known.invalidate();
        *self.distances.get_mut(slot)? = Distance::UNKNOWN;
        Some(slot)
    }

    pub(crate) fn slot_of(&self, id: &Id) -> Option<usize> {
        self.known.slot_of(id)
    }

    /// Whether the machine may be sent a first try, or a probe.
    pub(crate) fn is_in_use(&self, id: &Id, now: Instant) -> bool {
        self.known.slot_of(id).is_none_or(|slot| self.known.is_in_use(slot, now))
    }

    pub(super) fn round_trip(&self, slot: usize, now: Instant) -> Option<Duration> {
        self.distances.get(slot)?.round_trip(now)
    }

    /// Gives a new machine a slot: that of the one picked longest ago if the table is full or that
    /// one is forgotten, or else the next.
    fn admit(&mut self, id: Id, now: Instant) -> usize {
        let (mut slot, is_full) = (self.distances.len(), self.distances.is_full(self.limit));
        let oldest = self.distances.iter_mut().enumerate().min_by_key(|(_, known)| known.picked_at);
        let is_forgotten = |place| !self.known.is_live(place, now);
        match oldest.filter(|&(place, _)| is_full || is_forgotten(place)) {
            Some((place, distance)) => (slot, *distance) = (place, Distance::UNKNOWN),
            None => self.distances.push(Distance::UNKNOWN),
        }
        self.known.occupy(slot, id);
        slot
    }

    /// Learns how a request to a machine went, whatever its key. Report every request, once.
    pub fn report(&mut self, id: &Id, outcome: Outcome, now: Instant) {
        self.known.report(id, outcome, now);
    }

    /// Learns how long a machine took to serve a request. Leave refusals out: they are always
    /// quicker, so a machine that refuses would look nearest.
    ///
    /// The time may include its queue: a quicker answer is believed at once, and a slower one only
    /// a little at a time.
    pub fn report_round_trip(&mut self, id: &Id, took: Duration) {
        if let Some(distance) = self.known.slot_of(id).and_then(|slot| self.distances.get_mut(slot))
        {
            let known = distance.round_trip.unwrap_or(took);
            // One answer can add at most a sixteenth, however slow it was.
            let rise = (took - known).min(known + NEAR_ENOUGH).in_256ths(16);
            distance.round_trip = Some((known + rise).min(took));
        }
    }

    /// Whether the machine has been ejected and has not yet answered a probe.
    pub fn is_ejected(&self, id: &Id) -> bool {
        self.known.is_ejected(id)
    }

    /// How often this peer has ejected and probed.
    pub const fn counters(&self) -> &HealthCounters {
        self.known.counters()
    }
}
