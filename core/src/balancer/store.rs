//! How contracts get into a balancer, and which of two wins.

use core::fmt;

use super::record::Record;
use super::{Balancer, HealthModel};
use crate::contract::{Change, Contract, Update};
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

/// Where an update went.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stored {
    pub(crate) slot: usize,
    /// The slot was taken from another replica whose version still had to be remembered.
    pub(crate) displaced: bool,
}

impl<Id: Copy + Eq, const N: usize, H: HealthModel> Balancer<Id, N, H> {
    /// Adds the replica's contract, or replaces the one that it has.
    ///
    /// For contracts that may arrive out of order, use [`apply`](Self::apply).
    ///
    /// # Errors
    /// [`Full`] if the replica is new and `N` contracts are live. Nothing changes then.
    pub fn insert(&mut self, id: Id, contract: Contract, now: Instant) -> Result<(), Full> {
        let slot = match self.slot_of(&id) {
            Some(slot) => slot,
            None => self.claim_slot(id, now, TRANSIT).ok_or(Full)?.slot,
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
    /// replica that restarts with no memory of its epoch is heard again.
    ///
    /// # Errors
    /// Says why nothing changed.
    pub fn apply<P>(&mut self, update: &Update<Id, P>, now: Instant) -> Result<(), Rejected> {
        self.store(update, now, TRANSIT).map(drop)
    }
}

impl<Id: Copy + Eq, const N: usize, H: HealthModel, Feed> Balancer<Id, N, H, Feed> {
    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub(crate) fn store<P>(
        &mut self,
        update: &Update<Id, P>,
        now: Instant,
        transit: Duration,
    ) -> Result<Stored, Rejected> {
        if matches!(update.change, Change::Contract(c) if c.lifetime() == Duration::ZERO) {
            return Err(Rejected::Expired);
        }
        let stored = match self.slot_of(&update.replica) {
            Some(slot) => {
                let held = self.records.get(slot).filter(|held| held.is_remembered(now, transit));
                match held.map(|held| held.version) {
                    Some(held) if held > update.version => return Err(Rejected::Outdated),
                    Some(held) if held == update.version => return Err(Rejected::Duplicate),
                    _ => Stored { slot, displaced: false },
                }
            }
            None => self.claim_slot(update.replica, now, transit).ok_or(Rejected::Full)?,
        };
        if let Some(record) = self.records.get_mut(stored.slot) {
            record.version = update.version;
        }
        match &update.change {
            Change::Contract(contract) => self.renew(stored.slot, contract, now),
            Change::Delete { remember } => self.end(stored.slot, now + *remember),
        }
        Ok(stored)
    }

    /// How many slots have ever been in use.
    #[inline]
    pub(crate) fn slots(&self) -> usize {
        self.ids.len()
    }

    /// The live contract or remembered delete in a slot, with the life that it has left.
    #[inline]
    pub(crate) fn update_at(&self, slot: usize, now: Instant) -> Option<Update<Id>> {
        let record = self.records.get(slot)?;
        Some(Update::new(*self.ids.get(slot)?, record.version, record.change(now)?))
    }

    /// Takes a slot that holds nothing of use, else a new one, else the one that ended first.
    #[cold]
    fn claim_slot(&mut self, id: Id, now: Instant, transit: Duration) -> Option<Stored> {
        let blank = Record::blank(H::NEW_STATE);
        let is_of_use = |record: &Record<_>| {
            record.is_remembered(now, transit) || H::is_worth_keeping(&record.health)
        };
        // Without health, the slot that ended first is also the first to be of no use.
        let unused = H::IS_ON.then(|| self.numbered_records().find(|(_, r)| !is_of_use(r)));
        let ended = self.numbered_records().filter(|(_, record)| !record.is_live(now));
        let reusable = (unused.flatten())
            .or_else(|| ended.min_by_key(|(_, record)| record.horizon))
            .filter(|(_, record)| !is_of_use(record) || self.ids.is_full())
            .map(|(slot, record)| Stored { slot, displaced: record.is_remembered(now, transit) });
        if let Some(Stored { slot, .. }) = reusable {
            *self.ids.get_mut(slot)? = id;
            *self.records.get_mut(slot)? = blank;
            return reusable;
        }
        let slot = self.ids.len();
        self.ids.push(id).ok()?;
        self.records.push(blank).ok()?;
        self.weights.push(0).ok()?;
        Some(Stored { slot, displaced: false })
    }

    /// Ends the slot's contract, and remembers that at least until `horizon`.
    fn end(&mut self, slot: usize, horizon: Instant) {
        let Some(record) = self.records.get_mut(slot) else { return };
        (record.ends, record.horizon) = (Instant::ZERO, record.horizon.max(horizon));
        self.invalidate();
    }

    #[cfg_attr(not(target_os = "none"), inline(always))]
    fn renew(&mut self, slot: usize, contract: &Contract, now: Instant) {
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
            self.health.born(&mut record.health, now);
        }
        (record.ends, record.capacity, record.load) = (ends, contract.capacity(), load);
        if table_holds { self.stale_at = self.stale_at.min(ends) } else { self.invalidate() }
    }
}
