//! How contracts get into a balancer, and which of two wins.

use core::fmt;

use super::record::Record;
use super::{Balancer, ByCaller, HealthModel};
use crate::contract::{Change, Contract, Update};
use crate::storage::Storage;
use crate::units::{Duration, Instant, Rate};

/// The default bound on the time that an update spends on its way, over all its hops.
pub(crate) const TRANSIT: Duration = Duration::from_secs(10);

/// Every slot of the balancer holds a live contract.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Full;

impl fmt::Display for Full {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("every slot holds a live contract")
    }
}

impl core::error::Error for Full {}

/// Why an [`Update`] changed nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Rejected {
    /// This version is already held.
    Duplicate,
    /// A newer version is held.
    Outdated,
    /// The contract has no life left.
    Expired,
    /// The replica is new, and every slot holds a live contract.
    Full,
}

impl fmt::Display for Rejected {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Duplicate => f.write_str("this version is already held"),
            Self::Outdated => f.write_str("a newer version is held"),
            Self::Expired => f.write_str("the contract has no life left"),
            Self::Full => Full.fmt(f),
        }
    }
}

impl core::error::Error for Rejected {}

impl<Id: Copy + Eq, const N: usize, H: HealthModel, S: Storage> Balancer<Id, N, H, ByCaller, S> {
    /// Adds the replica's contract, or replaces the one that it has.
    ///
    /// For contracts that may arrive out of order, use [`apply`](Self::apply).
    ///
    /// # Errors
    /// [`Full`] if the replica is new and `N` contracts are live. Nothing changes then.
    pub fn insert(&mut self, id: Id, contract: Contract, now: Instant) -> Result<(), Full> {
        let slot = match self.slot_of(&id) {
            Some(slot) => slot,
            None => self.claim_slot(id, now).ok_or(Full)?,
        };
        self.renew(slot, &contract, now);
        Ok(())
    }

    /// Ends the replica's contract, and returns it if it was live.
    pub fn remove(&mut self, id: &Id, now: Instant) -> Option<Contract> {
        let slot = self.slot_of(id)?;
        let contract = self.records.get(slot)?.contract(now)?;
        self.end(slot, now);
        Some(contract)
    }

    /// Takes a contract or a delete if it is newer than what is held. No proof is checked.
    ///
    /// A version is remembered until ten seconds after the last contract that it could hide
    /// has ended, unless a live contract needs the slot. After that any version is new, so a
    /// replica that restarts with no memory of its epoch is accepted again.
    ///
    /// # Errors
    /// Says why nothing changed.
    pub fn apply<P>(&mut self, update: &Update<Id, P>, now: Instant) -> Result<(), Rejected> {
        let slot = match self.check(update, now, TRANSIT)? {
            Some(slot) => slot,
            None => self.claim_slot(update.replica, now).ok_or(Rejected::Full)?,
        };
        self.put(slot, update, now);
        Ok(())
    }

    #[cold]
    fn claim_slot(&mut self, id: Id, now: Instant) -> Option<usize> {
        // A growing table remembers ended replicas too, but only about as many as are live.
        let limit = match S::GROWS {
            true => self.contracts(now).count().saturating_add(8).saturating_mul(2),
            false => usize::MAX,
        };
        let slot = self.free_slot(now, TRANSIT, limit.try_into().unwrap_or(u16::MAX))?;
        self.occupy(slot, id);
        Some(slot)
    }
}

impl<Id: Copy + Eq, const N: usize, H: HealthModel, Feed, S: Storage> Balancer<Id, N, H, Feed, S> {
    /// Whether the update is news. Gives its replica's slot, if that has one.
    pub(crate) fn check<P>(
        &self,
        update: &Update<Id, P>,
        now: Instant,
        transit: Duration,
    ) -> Result<Option<usize>, Rejected> {
        if matches!(update.change, Change::Contract(c) if c.lifetime() == Duration::ZERO) {
            return Err(Rejected::Expired);
        }
        let slot = self.slot_of(&update.replica);
        let held = slot.and_then(|slot| self.records.get(slot));
        match held.filter(|held| held.is_remembered(now, transit)).map(|held| held.version) {
            Some(held) if held > update.version => Err(Rejected::Outdated),
            Some(held) if held == update.version => Err(Rejected::Duplicate),
            _ => Ok(slot),
        }
    }

    /// Writes an update into its replica's slot. Returns whether it changed only the life.
    pub(crate) fn put<P>(&mut self, slot: usize, update: &Update<Id, P>, now: Instant) -> bool {
        let Some(record) = self.records.get_mut(slot) else { return false };
        record.version = update.version;
        match &update.change {
            Change::Contract(contract) => {
                let is_same = (record.capacity, record.load) == (contract.capacity, contract.load);
                let is_unchanged = is_same && record.is_live(now);
                self.renew(slot, contract, now);
                is_unchanged
            }
            Change::Delete { remember } => {
                self.end(slot, now + *remember);
                false
            }
        }
    }

    /// How many slots have ever been in use.
    pub(crate) fn slots(&self) -> usize {
        self.ids.len()
    }

    /// The live contract or remembered delete in a slot, with the life that it has left.
    pub(crate) fn update_at(&self, slot: usize, now: Instant) -> Option<Update<Id>> {
        let record = self.records.get(slot)?;
        Some(Update::new(*self.ids.get(slot)?, record.version, record.change(now)?))
    }

    pub(crate) fn is_remembered(&self, slot: usize, now: Instant, transit: Duration) -> bool {
        now < self.forgotten_at(slot, transit)
    }

    /// When the slot's version stops turning away older ones.
    pub(crate) fn forgotten_at(&self, slot: usize, transit: Duration) -> Instant {
        self.records.get(slot).map_or(Instant::ZERO, |record| record.horizon + transit)
    }

    /// A slot that holds nothing of use, else a new one, else the one that ended first.
    pub(crate) fn free_slot(&self, now: Instant, transit: Duration, limit: u16) -> Option<usize> {
        let is_of_use = |record: &Record<_>| {
            record.is_remembered(now, transit) || H::has_history(&record.health)
        };
        let mut ended_first = None::<(usize, &Record<_>)>;
        for (slot, record) in self.numbered_records().filter(|(_, record)| !record.is_live(now)) {
            // Without health, the slot that ended first is also the first to be of no use.
            if H::IS_ON && !is_of_use(record) {
                return Some(slot);
            }
            if ended_first.is_none_or(|(_, first)| record.horizon < first.horizon) {
                ended_first = Some((slot, record));
            }
        }
        match ended_first {
            Some((slot, record)) if !is_of_use(record) || self.ids.is_full(limit) => Some(slot),
            _ => (!self.ids.is_full(limit)).then_some(self.ids.len()),
        }
    }

    /// The slot from `first` on with the least capacity, if that is below `capacity`.
    pub(crate) fn smallest_below(&self, capacity: Rate, first: usize) -> Option<usize> {
        let (mut least, mut smallest) = (&capacity, None);
        for (slot, record) in self.numbered_records().filter(|&(slot, _)| slot >= first) {
            if record.capacity < *least {
                (least, smallest) = (&record.capacity, Some(slot));
            }
        }
        smallest
    }

    /// Gives a replica a slot: a used one, or the next.
    pub(crate) fn occupy(&mut self, slot: usize, id: Id) {
        let blank = Record::blank(H::NEW_STATE);
        if let (Some(held), Some(record)) = (self.ids.get_mut(slot), self.records.get_mut(slot)) {
            (*held, *record) = (id, blank);
        } else {
            self.ids.push(id);
            self.records.push(blank);
            self.weights.push(0);
        }
    }

    /// Ends the slot's contract, and remembers that at least until `horizon`.
    fn end(&mut self, slot: usize, horizon: Instant) {
        let Some(record) = self.records.get_mut(slot) else { return };
        (record.ends, record.horizon) = (Instant::ZERO, record.horizon.max(horizon));
        self.invalidate();
    }

    pub(super) fn renew(&mut self, slot: usize, contract: &Contract, now: Instant) {
        let Some(record) = self.records.get_mut(slot) else { return };
        let ends = now + contract.lifetime();
        record.horizon = record.horizon.max(ends);

        let (was_live, load) = (record.is_live(now), contract.load);
        // If `now` lags behind the table, either contract may have ended by the table's time.
        let table_holds = self.stale_at != Instant::ZERO
            && was_live
            && self.weighed_at < record.ends.min(ends)
            && record.capacity == contract.capacity()
            && (record.load == load || !self.rule.reads_load());
        if !was_live || record.capacity == Rate::ZERO {
            self.health.on_birth(&mut record.health, now);
        }
        (record.ends, record.capacity, record.load) = (ends, contract.capacity(), load);
        if table_holds { self.stale_at = self.stale_at.min(ends) } else { self.invalidate() }
    }
}
