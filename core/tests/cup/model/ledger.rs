//! What a balancer should hold, kept in the plainest way: a map, and no cached weights.

use std::collections::BTreeMap;

use max_cap::{Change, Contract, Duration, Instant, Rejected, Share, Tier, Update, Version};

pub(crate) const SLOTS: usize = 4;
const TRANSIT: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Entry {
    version: Version,
    contract: Option<(Contract, Instant)>,
    /// The latest end of anything that the replica has said.
    horizon: Instant,
    pub(crate) tier: Tier,
    pub(crate) bias: Option<Share>,
    pub(crate) draining: bool,
    /// Whether a request to it was lost, which the balancer may still hold against it.
    pub(crate) has_lost: bool,
}

impl Entry {
    fn live(&self, now: Instant) -> Option<Contract> {
        let (contract, ends) = self.contract?;
        (now < ends).then(|| contract.with_lifetime(ends - now))
    }

    fn is_set(&self) -> bool {
        self.tier != Tier::PRIMARY || self.bias.is_some_and(|b| b != Share::ALL) || self.draining
    }

    fn is_remembered(&self, now: Instant) -> bool {
        now < self.horizon + TRANSIT
    }
}

#[derive(Debug, Default)]
pub(crate) struct Ledger(pub(crate) BTreeMap<u8, Entry>);

impl Ledger {
    pub(crate) fn live(&self, now: Instant) -> BTreeMap<u8, Contract> {
        self.0.iter().filter_map(|(&id, entry)| Some((id, entry.live(now)?))).collect()
    }

    /// What applying the update should give.
    pub(crate) fn judge(&self, update: &Update<u8>, now: Instant) -> Result<(), Rejected> {
        let held = self.0.get(&update.replica).filter(|entry| entry.is_remembered(now));
        match (update.change, held) {
            (Change::Contract(new), _) if new.lifetime() == Duration::ZERO => {
                Err(Rejected::Expired)
            }
            (_, Some(held)) if held.version > update.version => Err(Rejected::Outdated),
            (_, Some(held)) if held.version == update.version => Err(Rejected::Duplicate),
            _ if !self.has_room(update.replica, now) => Err(Rejected::Full),
            _ => Ok(()),
        }
    }

    pub(crate) fn has_room(&self, id: u8, now: Instant) -> bool {
        self.0.contains_key(&id) || self.live(now).len() < SLOTS
    }

    pub(crate) fn write(&mut self, id: u8, version: Option<Version>, change: Change, now: Instant) {
        let (entry, ends) = (self.0.entry(id).or_default(), now + change.lifetime());
        entry.version = version.unwrap_or(entry.version);
        entry.horizon = entry.horizon.max(ends);
        entry.contract = match change {
            Change::Contract(contract) => Some((contract, ends)),
            Change::Delete { .. } => None,
        };
    }

    /// Follows the balancer in giving a slot to a newcomer, if that was the right one to give.
    pub(crate) fn forget(&mut self, id: u8, now: Instant) {
        let gone = self.0.remove(&id).unwrap();
        assert_eq!(gone.live(now), None, "a live contract lost its slot");
        let mattered = gone.is_remembered(now) || gone.is_set();
        assert!(!mattered || self.0.len() == SLOTS - 1, "there was a free slot");
        let mut ended = self.0.values().filter(|entry| entry.live(now).is_none());
        let is_of_use = |e: &Entry| e.is_remembered(now) || e.is_set() || e.has_lost;
        let was_least = ended.all(|entry| is_of_use(entry) && gone.horizon <= entry.horizon);
        assert!(!mattered || was_least, "another mattered less");
    }
}
