//! What each neighbour may ask of this peer: so many messages a second, and so many keys.

use std::collections::HashMap;

use libp2p_identity::PeerId;
use max_cap::{Duration, Instant};

use crate::limits::{KEYS_PER_PEER, MAX_LIFETIME};
use crate::names::Position;
use crate::node::Message;

const NEIGHBOURS: usize = 1_024;

/// Each message can cost the check of a signature.
const MESSAGES_PER_WINDOW: u32 = 1_000;
const WINDOW: Duration = Duration::from_secs(1);

/// How long a query holds its place, which limits how fast a neighbour can turn over the table.
const QUERY_HOLD: Duration = Duration::from_secs(10);

/// The quota that a message would exceed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Excess {
    Neighbours,
    Messages,
    Keys,
}

#[derive(Default)]
struct Account {
    window_ends: Instant,
    messages: u32,
    /// The keys that the neighbour has asked for or published, and until when each must stay.
    claims: HashMap<Position, Instant>,
}

impl Account {
    fn held_until(&self) -> Instant {
        self.claims.values().copied().fold(self.window_ends, Instant::max)
    }

    fn count_message(&mut self, now: Instant) -> Result<(), Excess> {
        if self.window_ends <= now {
            (self.window_ends, self.messages) = (now + WINDOW, 0);
        }
        self.messages = self.messages.saturating_add(1);
        if self.messages <= MESSAGES_PER_WINDOW { Ok(()) } else { Err(Excess::Messages) }
    }

    /// Returns the key that gave way, if one had to.
    fn claim(
        &mut self,
        key: Position,
        hold: Duration,
        now: Instant,
    ) -> Result<Option<Position>, Excess> {
        let mut lapsed = None;
        if self.claims.len() >= KEYS_PER_PEER && !self.claims.contains_key(&key) {
            let oldest = oldest_lapsed(&self.claims, |&until| until, now).ok_or(Excess::Keys)?;
            lapsed = self.claims.remove_entry(&oldest).map(|(key, _)| key);
        }
        let until = self.claims.entry(key).or_default();
        *until = (now + hold).max(*until);
        Ok(lapsed)
    }
}

/// An account outlives its neighbour's connections, so reconnecting gains nothing.
#[derive(Default)]
pub(crate) struct Quotas {
    accounts: HashMap<PeerId, Account>,
    released: Vec<(PeerId, Position)>,
}

impl Quotas {
    /// Charges `from` for a message.
    pub(crate) fn charge(
        &mut self,
        from: PeerId,
        message: &Message,
        now: Instant,
    ) -> Result<(), Excess> {
        let account = self.account(from, now)?;
        account.count_message(now)?;
        // No other message can add a key to the table.
        let (key, hold) = match message {
            Message::Query { key, .. } => (key, QUERY_HOLD),
            Message::Publish { key, update } => (key, update.change.lifetime()),
            _ => return Ok(()),
        };
        let lapsed = account.claim(*key, hold.min(MAX_LIFETIME.into()), now)?;
        self.released.extend(lapsed.map(|key| (from, key)));
        Ok(())
    }

    /// A claim that gave way to another. The neighbour's interest in that key must end too.
    pub(crate) fn poll_released(&mut self) -> Option<(PeerId, Position)> {
        self.released.pop()
    }

    fn account(&mut self, peer: PeerId, now: Instant) -> Result<&mut Account, Excess> {
        if self.accounts.len() >= NEIGHBOURS && !self.accounts.contains_key(&peer) {
            let idle = oldest_lapsed(&self.accounts, Account::held_until, now)
                .ok_or(Excess::Neighbours)?;
            let claims = self.accounts.remove(&idle).unwrap_or_default().claims;
            self.released.extend(claims.into_keys().map(|key| (idle, key)));
        }
        Ok(self.accounts.entry(peer).or_default())
    }
}

fn oldest_lapsed<K: Copy, V>(
    entries: &HashMap<K, V>,
    held_until: impl Fn(&V) -> Instant,
    now: Instant,
) -> Option<K> {
    let ends = entries.iter().map(|(&key, value)| (key, held_until(value)));
    ends.filter(|&(_, end)| end <= now).min_by_key(|&(_, end)| end).map(|(key, _)| key)
}

#[cfg(test)]
mod tests {
    use super::*;

    const START: Instant = Instant::ZERO;

    fn query(key: usize) -> Message {
        Message::Query { key: [key as u8; 32], resume: 0 }
    }

    #[test]
    fn messages_over_the_rate_are_refused_until_the_next_window() {
        let (mut quotas, loud) = (Quotas::default(), PeerId::random());
        for _ in 0..MESSAGES_PER_WINDOW {
            assert_eq!(quotas.charge(loud, &query(0), START), Ok(()));
        }
        assert_eq!(quotas.charge(loud, &query(0), START), Err(Excess::Messages));
        assert_eq!(quotas.charge(PeerId::random(), &query(0), START), Ok(()));
        assert_eq!(quotas.charge(loud, &query(0), START + WINDOW), Ok(()));
    }

    #[test]
    fn a_key_over_the_quota_waits_for_the_oldest_claim_to_lapse() {
        let (mut quotas, peer) = (Quotas::default(), PeerId::random());
        for key in 0..KEYS_PER_PEER {
            assert_eq!(quotas.charge(peer, &query(key), Instant::from_millis(key as u64)), Ok(()));
        }
        let extra = query(KEYS_PER_PEER);
        assert_eq!(quotas.charge(peer, &extra, START + WINDOW), Err(Excess::Keys));
        assert_eq!(quotas.charge(peer, &extra, START + QUERY_HOLD + WINDOW), Ok(()));
        assert_eq!(quotas.poll_released(), Some((peer, [0; 32])));
        assert_eq!(quotas.poll_released(), None);
    }

    #[test]
    fn a_neighbour_over_the_limit_waits_for_an_idle_one() {
        let (mut quotas, first, late) = (Quotas::default(), PeerId::random(), PeerId::random());
        assert_eq!(quotas.charge(first, &query(1), START), Ok(()));
        for _ in 1..NEIGHBOURS {
            assert_eq!(quotas.charge(PeerId::random(), &query(0), START + WINDOW), Ok(()));
        }
        assert_eq!(quotas.charge(late, &query(0), START + WINDOW), Err(Excess::Neighbours));
        assert_eq!(quotas.charge(late, &query(0), START + QUERY_HOLD), Ok(()));
        assert_eq!(quotas.poll_released(), Some((first, [1; 32])));
    }
}
