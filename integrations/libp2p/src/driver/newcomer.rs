//! Under Adaptive, a new provider starts steering from where the others are.

use max_cap::Instant;
use max_cap::cup::Lookup;

use super::Driver;
use crate::names::{Peer, Position};

impl Driver {
    /// Asks for the contracts of the keys that a new gate has had requests for.
    pub(super) fn look_around(&mut self, now: Instant) {
        for key in std::mem::take(&mut self.offers.looks) {
            if let Ok(Lookup::Ready(_)) = self.node.request(key, now, &self.routes) {
                self.show_others(&key, now);
            }
        }
    }

    pub(super) fn show_others(&mut self, key: &Position, now: Instant) {
        let Some(cache) = self.node.cache(key) else { return };
        let others = cache.contracts(now).filter(|&(peer, _)| peer != Peer(self.local));
        self.offers.start_beside(key, others.map(|(_, contract)| contract), now);
    }
}
