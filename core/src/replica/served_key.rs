//! One machine, many keys: which of its updates each key needs.

use super::Replica;
use crate::contract::{Update, Version};
use crate::units::Instant;

/// A key is in demand once it has had this many requests since it was last published.
const IN_DEMAND: u8 = 4;

/// What a machine keeps for each key that it serves with one [`Gate`](crate::request::Gate)
/// or [`Replica`].
///
/// Every key needs the machine's refreshes. But a new steering factor is worth sending only for
/// keys in demand, and [`Replica::update_for`] tells which those are.
///
/// ```
/// use max_cap::{Instant, Policy, Rate, Replica, ReplicaConfig, ServedKey};
/// # use rand_xoshiro::{Xoshiro256PlusPlus, rand_core::SeedableRng};
/// # let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
///
/// let (now, config) = (Instant::ZERO, ReplicaConfig::new(Policy::Adaptive));
/// let mut machine = Replica::new(7, Rate::per_second(100), config, now, &mut rng);
/// let mut keys = [ServedKey::new(); 3];
///
/// // At the machine's deadline:
/// if machine.poll_update(now).is_some() {
///     let updates = keys.iter_mut().filter_map(|key| machine.update_for(key, now));
///     assert_eq!(updates.count(), 3, "publish each under its key");
/// }
/// // For each request:
/// machine.record(now);
/// keys[0].record();
/// assert!(machine.update_for(&mut keys[0], now).is_none(), "it is up to date");
/// ```
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct ServedKey {
    published: Option<Version>,
    requests: u8,
}

impl ServedKey {
    /// A key for which nothing has been published yet.
    pub const fn new() -> Self {
        Self { published: None, requests: 0 }
    }

    /// Counts a request for the key.
    pub const fn record(&mut self) {
        self.requests = self.requests.saturating_add(1);
    }

    pub(crate) const fn is_in_demand(&self) -> bool {
        self.requests >= IN_DEMAND
    }
}

impl<Id: Copy> Replica<Id> {
    /// The latest update of [`poll_update`](Self::poll_update), if it should now be published for
    /// `key`. Ask for every key after an update, and for one key after a request for it.
    pub fn update_for(&self, key: &mut ServedKey, now: Instant) -> Option<Update<Id>> {
        let update = self.latest(now).filter(|_| self.owes(key))?;
        *key = ServedKey { published: Some(self.version), requests: 0 };
        Some(update)
    }

    pub(crate) fn owes(&self, key: &ServedKey) -> bool {
        let oldest = if key.is_in_demand() { self.version } else { self.last_for_all };
        // A later version than any of ours is that of a replica which this one has replaced.
        !key.published.is_some_and(|last| (oldest..=self.version).contains(&last))
    }
}
