use crate::contract::{Change, Contract, Load, Version};
use crate::units::{Duration, Instant, Rate};

/// What is known of one replica. It outlives the contract, to turn away older ones.
#[derive(Clone, Copy, Debug)]
#[allow(unreachable_pub)]
pub struct Record<HealthState> {
    /// When the contract ends. Zero after a delete.
    pub(super) ends: Instant,
    /// When the longest-lived of this replica's contracts, current or older, ends.
    pub(super) horizon: Instant,
    pub(super) version: Version,
    pub(super) capacity: Rate,
    pub(super) load: Load,
    pub(super) health: HealthState,
}

impl<HealthState> Record<HealthState> {
    pub(super) const fn blank(health: HealthState) -> Self {
        Self {
            ends: Instant::ZERO,
            horizon: Instant::ZERO,
            version: Version::new(0, 0),
            capacity: Rate::ZERO,
            load: Load::UNKNOWN,
            health,
        }
    }

    pub(super) fn is_live(&self, now: Instant) -> bool {
        now < self.ends
    }

    /// Whether an older contract could still arrive, if none is longer than `transit` on its way.
    pub(super) fn is_remembered(&self, now: Instant, transit: Duration) -> bool {
        now < self.horizon + transit
    }

    /// Out of line it links `memcpy`, which takes 600 bytes on a Cortex-M0.
    #[inline(always)]
    pub(super) fn contract(&self, now: Instant) -> Option<Contract> {
        let contract =
            Contract { capacity: self.capacity, load: self.load, lifetime: self.ends - now };
        self.is_live(now).then_some(contract)
    }

    /// What there is to pass on.
    pub(super) fn change(&self, now: Instant) -> Option<Change> {
        if self.ends == Instant::ZERO {
            (now < self.horizon).then_some(Change::Delete { remember: self.horizon - now })
        } else {
            self.contract(now).map(Change::Contract)
        }
    }
}
