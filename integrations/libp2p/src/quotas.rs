//! What each neighbour may ask of this peer: so many messages, and so many entries in its tables.
//!
//! An entry is a subscription to a key, or one replica's contract or withdrawal for a key.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};

use libp2p_identity::PeerId;
use max_cap::{Duration, Instant};

use crate::agenda::Agenda;
use crate::config::{Config, MAX_LIFETIME};
use crate::names::Position;
use crate::proof::Update;

/// Each message can cost the check of a signature.
const MESSAGES_PER_WINDOW: u32 = 20_000;
const WINDOW: Duration = Duration::from_secs(10);

/// How long a subscription is safe from its neighbour's later ones. This limits how fast a
/// neighbour can turn over the table.
const SUBSCRIPTION_HOLD: Duration = Duration::from_secs(10);

/// Whatever the others hold, a neighbour has room for this many entries.
const ASSURED_ENTRIES: usize = 64;

/// The quota that a message would exceed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Excess {
    Neighbours,
    Messages,
    Entries,
}

/// What a message can add to the tables.
#[derive(Clone, Copy)]
pub(crate) enum Claim<'a> {
    Nothing,
    Subscription(&'a Position),
    Contract(&'a Position, &'a Update),
}

/// A keyed hash of a key and a replica, which is a fourteenth of their size.
type ContractId = u64;

#[derive(Default)]
struct Account {
    window_ends: Instant,
    messages: u32,
    /// Each with the end of its hold.
    subscriptions: Agenda<Position>,
    /// Each with its end.
    contracts: Agenda<ContractId>,
}

impl Account {
    fn entries(&self) -> usize {
        self.subscriptions.len() + self.contracts.len()
    }

    fn held_until(&self) -> Instant {
        let ends = [self.subscriptions.last_deadline(), self.contracts.last_deadline()];
        ends.into_iter().flatten().fold(self.window_ends, Instant::max)
    }

    fn count_message(&mut self, now: Instant) -> Result<(), Excess> {
        if self.window_ends <= now {
            (self.window_ends, self.messages) = (now + WINDOW, 0);
        }
        self.messages = self.messages.saturating_add(1);
        if self.messages <= MESSAGES_PER_WINDOW { Ok(()) } else { Err(Excess::Messages) }
    }
}

/// An account outlives its neighbour's connections, so reconnecting gains nothing.
pub(crate) struct Quotas {
    accounts: HashMap<PeerId, Account>,
    max_accounts: usize,
    /// The entries of all accounts.
    entries: usize,
    max_entries: usize,
    max_entries_each: usize,
    /// By this long after its hold, a subscription that was not renewed has ended by itself.
    subscription_life: Duration,
    sweep_at: Instant,
    hasher: RandomState,
    released: Vec<(PeerId, Position)>,
}

impl Quotas {
    pub(crate) fn new(config: &Config) -> Self {
        let [keys, replicas, subscribers] =
            [config.max_keys, config.max_replicas, config.max_subscribers]
                .map(|limit| usize::from(limit.get()));
        // Twice the keys that a neighbour may provide, since withdrawn ones are remembered.
        let max_entries_each = (2 * config.max_provided_keys()).max(2 * replicas);
        Self {
            accounts: HashMap::new(),
            max_accounts: (4 * subscribers).max(1_024),
            entries: 0,
            max_entries: (4 * keys).max(max_entries_each),
            max_entries_each,
            subscription_life: (4 * config.lifetime).into(),
            sweep_at: Instant::ZERO,
            hasher: RandomState::new(),
            released: Vec::new(),
        }
    }

    /// Charges `from` for a message.
    pub(crate) fn charge(
        &mut self,
        from: PeerId,
        claim: Claim,
        now: Instant,
    ) -> Result<(), Excess> {
        self.sweep(now);
        self.open_account(from, now)?;
        let account = self.accounts.entry(from).or_default();
        account.count_message(now)?;

        let contract_id = |key, update: &Update| self.hasher.hash_one((key, update.replica.0));
        let is_new = match claim {
            Claim::Nothing => false,
            Claim::Subscription(key) => account.subscriptions.time_of(key).is_none(),
            Claim::Contract(key, update) => {
                account.contracts.time_of(&contract_id(key, update)).is_none()
            }
        };
        if is_new {
            let is_crowded = self.entries >= self.max_entries;
            let limit = if is_crowded { ASSURED_ENTRIES } else { self.max_entries_each };
            if account.entries() < limit {
                self.entries += 1;
            } else if account.contracts.pop_due(now).is_none() {
                // The neighbour's oldest subscription makes room.
                let key = account.subscriptions.pop_due(now).ok_or(Excess::Entries)?;
                self.released.push((from, key));
            }
        }
        match claim {
            Claim::Nothing => {}
            Claim::Subscription(key) => account.subscriptions.set(*key, now + SUBSCRIPTION_HOLD),
            Claim::Contract(key, update) => {
                let id = contract_id(key, update);
                let ends = now + update.change.lifetime().min(MAX_LIFETIME.into());
                // A short-lived update must not free the place of a long one that is still held.
                account.contracts.set(id, ends.max(account.contracts.time_of(&id).unwrap_or(now)));
            }
        }
        Ok(())
    }

    /// A subscription that made room for another entry. It must be ended in the tables too.
    pub(crate) fn poll_released(&mut self) -> Option<(PeerId, Position)> {
        self.released.pop()
    }

    /// If there are too many accounts, closes the one that has been idle longest.
    fn open_account(&mut self, peer: PeerId, now: Instant) -> Result<(), Excess> {
        if self.accounts.len() < self.max_accounts || self.accounts.contains_key(&peer) {
            return Ok(());
        }
        let ends = self.accounts.iter().map(|(&peer, account)| (account.held_until(), peer));
        let (_, idle) = ends.min().filter(|&(end, _)| end <= now).ok_or(Excess::Neighbours)?;
        let mut account = self.accounts.remove(&idle).unwrap_or_default();
        self.entries -= account.entries();
        let keys = std::iter::from_fn(|| account.subscriptions.pop_due(now));
        self.released.extend(keys.map(|key| (idle, key)));
        Ok(())
    }

    /// Once a window, forgets the entries that have ended, and the accounts that have none left.
    fn sweep(&mut self, now: Instant) {
        if now < self.sweep_at {
            return;
        }
        let long_ago = now - self.subscription_life;
        self.accounts.retain(|_, account| {
            while account.contracts.pop_due(now).is_some() {}
            while account.subscriptions.pop_due(long_ago).is_some() {}
            account.entries() > 0 || now < account.window_ends
        });
        self.entries = self.accounts.values().map(Account::entries).sum();
        self.sweep_at = now + WINDOW;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::seeded;

    const START: Instant = Instant::ZERO;
    const SOON: Instant = Instant::from_secs(1);

    /// Room for 256 entries from each neighbour, 2,048 from all, and 1,024 neighbours.
    fn small() -> Quotas {
        let [max_keys, max_replicas, max_subscribers] =
            [512, 32, 64].map(|n| n.try_into().unwrap());
        Quotas::new(&Config { max_keys, max_replicas, max_subscribers, ..Config::default() })
    }

    fn new_peer() -> PeerId {
        seeded::identity().public().to_peer_id()
    }

    fn subscribe(
        quotas: &mut Quotas,
        peer: PeerId,
        key: usize,
        now: Instant,
    ) -> Result<(), Excess> {
        quotas.charge(peer, Claim::Subscription(&position(key)), now)
    }

    fn position(key: usize) -> Position {
        std::array::from_fn(|i| key.to_be_bytes()[i % size_of::<usize>()])
    }

    #[test]
    fn messages_over_the_rate_are_refused_until_the_next_window() {
        let (mut quotas, loud) = (small(), new_peer());
        for _ in 0..MESSAGES_PER_WINDOW {
            assert_eq!(quotas.charge(loud, Claim::Nothing, START), Ok(()));
        }
        assert_eq!(quotas.charge(loud, Claim::Nothing, START), Err(Excess::Messages));
        assert_eq!(quotas.charge(new_peer(), Claim::Nothing, START), Ok(()));
        assert_eq!(quotas.charge(loud, Claim::Nothing, START + WINDOW), Ok(()));
    }

    #[test]
    fn a_subscription_over_the_quota_waits_for_the_oldest_to_make_room() {
        let (mut quotas, peer) = (small(), new_peer());
        for key in 0..256 {
            assert_eq!(subscribe(&mut quotas, peer, key, Instant::from_millis(key as u64)), Ok(()));
        }
        assert_eq!(subscribe(&mut quotas, peer, 256, SOON), Err(Excess::Entries));
        assert_eq!(subscribe(&mut quotas, peer, 256, SOON + SUBSCRIPTION_HOLD), Ok(()));
        assert_eq!(quotas.poll_released(), Some((peer, position(0))));
        assert_eq!(quotas.poll_released(), None);
    }

    #[test]
    fn a_crowd_holds_no_more_than_the_total_and_what_each_is_assured() {
        let mut quotas = small();
        let mut taken =
            |peer| (0..300).filter(|&key| subscribe(&mut quotas, peer, key, START).is_ok()).count();
        let taken: Vec<_> = (0..10).map(|_| taken(new_peer())).collect();
        assert_eq!(taken, [256, 256, 256, 256, 256, 256, 256, 256, 64, 64]);

        // A day later their entries have ended, and take no memory.
        let (late, tomorrow) = (new_peer(), Instant::from_secs(86_400));
        assert_eq!(subscribe(&mut quotas, late, 0, tomorrow), Ok(()));
        assert_eq!((quotas.accounts.len(), quotas.entries), (1, 1));
    }

    #[test]
    fn a_neighbour_over_the_limit_waits_for_an_idle_one() {
        let (mut quotas, first, late) = (small(), new_peer(), new_peer());
        assert_eq!(subscribe(&mut quotas, first, 1, START), Ok(()));
        for _ in 1..1_024 {
            assert_eq!(subscribe(&mut quotas, new_peer(), 0, SOON), Ok(()));
        }
        assert_eq!(subscribe(&mut quotas, late, 0, SOON), Err(Excess::Neighbours));
        assert_eq!(subscribe(&mut quotas, late, 0, START + SUBSCRIPTION_HOLD), Ok(()));
        assert_eq!(quotas.poll_released(), Some((first, position(1))));
    }
}
