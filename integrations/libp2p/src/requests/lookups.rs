//! Looking up Kademlia's provider records, so many at a time.

use std::collections::HashSet;

use libp2p_core::{Endpoint, Multiaddr};
use libp2p_identity::PeerId;
use libp2p_kad::store::RecordStore;
use libp2p_kad::{self as kad, QueryId, QueryStats, RecordKey};
use libp2p_swarm::{ConnectionId, NetworkBehaviour};
use max_cap::Instant;

use super::Requests;
use super::listing::Listing;
use super::search::{Lookup, Search};
use crate::names::Position;

/// Kademlia drops streams beyond 32 on a connection, and a lookup asks three peers at a time.
const AT_ONCE: usize = 64;

/// The providers that one search lists, stale ones included. An honest lookup names fewer.
const MAX_LISTED: usize = 512;

impl Requests {
    /// A lookup that a request waits for goes ahead of those that only check CUP's answer.
    pub(super) fn queue_lookup(&mut self, key: Position, search: &Search) {
        if search.lookup == Lookup::Due {
            let order = search.waiting.first().map_or(Instant::MAX, |request| request.made_at);
            self.queued_lookups.set(key, order);
        }
    }

    pub(crate) fn start_lookups(
        &mut self,
        kademlia: &mut kad::Behaviour<impl RecordStore + Send + 'static>,
    ) {
        while self.open_lookups.len() < AT_ONCE
            && let Some(key) = self.queued_lookups.pop_due(Instant::MAX)
            && let Some(search) = self.searches.get_mut(&key)
        {
            search.on_lookup_start();
            self.open_lookups.insert(kademlia.get_providers(search.key.clone()), key);
        }
    }

    pub(crate) fn is_lookup(&self, query: &QueryId) -> bool {
        self.open_lookups.contains_key(query)
    }

    pub(crate) fn on_found(
        &mut self,
        query: &QueryId,
        found: &HashSet<PeerId>,
        stats: &QueryStats,
        kademlia: &mut kad::Behaviour<impl RecordStore + Send + 'static>,
    ) {
        let Some(key) = self.open_lookups.get(query) else { return };
        let Some(search) = self.searches.get_mut(key) else { return };
        for &peer in found.iter().filter(|&&peer| peer != self.local) {
            if search.listed.len() < MAX_LISTED || search.listed.contains_key(&peer) {
                search.listed.entry(peer).or_insert(Listing::NEW).is_current = true;
                self.providers.list(peer, *key, addresses(kademlia, &search.key, peer));
            }
        }
        // The first step may come from this peer's own store.
        search.is_heard |= stats.num_successes() > 0;
        search.invalidate();
        self.due.bring_forward(*key, Instant::ZERO);
    }

    pub(crate) fn on_lookup_end(&mut self, query: &QueryId, stats: &QueryStats, now: Instant) {
        let Some(key) = self.open_lookups.remove(query) else { return };
        let mut unlisted = Vec::new();
        self.change(&key, |search| unlisted = search.on_lookup_end(stats.num_successes() > 0, now));
        unlisted.iter().for_each(|peer| self.providers.unlist(peer, &key));
    }
}

/// Kademlia's event names a provider without its addresses. It gives them only to a dial, and
/// only while the lookup runs.
fn addresses(
    kademlia: &mut kad::Behaviour<impl RecordStore + Send + 'static>,
    key: &RecordKey,
    peer: PeerId,
) -> Vec<Multiaddr> {
    let no_dial = ConnectionId::new_unchecked(0);
    let heard =
        kademlia.handle_pending_outbound_connection(no_dial, Some(peer), &[], Endpoint::Dialer);
    let stored =
        kademlia.store_mut().providers(key).into_iter().filter(|record| record.provider == peer);
    stored.flat_map(|record| record.addresses).chain(heard.unwrap_or_default()).collect()
}
