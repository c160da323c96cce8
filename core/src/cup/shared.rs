//! What all the keys of a node share.

use heapless::Deque;

use super::counters::bump;
use super::{Config, Counters, Message, Transmit};
use crate::contract::Version;
use crate::units::Duration;

/// A host that polls after each call needs one, except when many routes change at once. A
/// dropped notice is provoked again by the next update or publication.
const NOTICES: usize = 8;

/// A Clear-Bit, or with `ack` an acknowledgement.
#[derive(Clone, Debug)]
struct Notice<Key, Id> {
    to: Id,
    key: Key,
    ack: Option<(Id, Version)>,
}

/// The settings, the counters, and the messages that belong to no key's state.
#[derive(Clone, Debug)]
pub(super) struct Shared<Key, Id> {
    pub(super) config: Config,
    /// How long before a contract's end this node asks for its refresh.
    pub(super) repair_lead: Duration,
    pub(super) counters: Counters,
    notices: Deque<Notice<Key, Id>, NOTICES>,
}

impl<Key, Id> Shared<Key, Id> {
    pub(super) const fn new(config: Config, seed: u64) -> Self {
        // From 16 to 40 parts in 256: after the refresh, which comes at 51, with time to retry.
        let jitter = (crate::select::mix(seed) & 0xFF).wrapping_mul(25) >> 8;
        let repair_lead = config.lifetime.in_256ths((jitter as u8).wrapping_add(16));
        Self { config, repair_lead, counters: Counters::ZERO, notices: Deque::new() }
    }

    pub(super) fn clear_bit(&mut self, to: Id, key: Key) {
        self.post(Notice { to, key, ack: None });
    }

    pub(super) fn ack(&mut self, to: Id, key: Key, replica: Id, version: Version) {
        self.post(Notice { to, key, ack: Some((replica, version)) });
    }

    #[inline]
    pub(super) fn poll_notice<Proof>(&mut self) -> Option<Transmit<Key, Id, Proof>> {
        let Notice { to, key, ack } = self.notices.pop_front()?;
        let message = match ack {
            Some((replica, version)) => Message::Ack { key, replica, version },
            None => Message::ClearBit { key },
        };
        Some(Transmit { to, message })
    }

    fn post(&mut self, notice: Notice<Key, Id>) {
        if self.notices.push_back(notice).is_err() {
            bump(&mut self.counters.notices_dropped);
        }
    }
}
