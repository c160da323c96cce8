//! What is known of the peers that provider records name, whatever the key.

use std::collections::{HashMap, HashSet};

use libp2p_core::Multiaddr;
use libp2p_identity::PeerId;

use crate::names::Position;

/// The most addresses that strangers can make this peer dial for one provider.
const MAX_ADDRESSES: usize = 16;

#[derive(Default)]
struct Provider {
    /// The newest first.
    addresses: Vec<Multiaddr>,
    /// Whether it has shown that it takes no direct subscriptions.
    is_plain: bool,
    /// The keys whose searches list it. It is forgotten with the last.
    keys: HashSet<Position>,
}

#[derive(Default)]
pub(super) struct Providers(HashMap<PeerId, Provider>);

impl Providers {
    pub(super) fn list(&mut self, peer: PeerId, key: Position, addresses: Vec<Multiaddr>) {
        let provider = self.0.entry(peer).or_default();
        provider.keys.insert(key);
        let mut seen = HashSet::new();
        let all = addresses.into_iter().chain(provider.addresses.drain(..));
        provider.addresses =
            all.filter(|new| seen.insert(new.clone())).take(MAX_ADDRESSES).collect();
    }

    pub(super) fn unlist(&mut self, peer: &PeerId, key: &Position) {
        if let Some(provider) = self.0.get_mut(peer)
            && provider.keys.remove(key)
            && provider.keys.is_empty()
        {
            self.0.remove(peer);
        }
    }

    pub(super) fn addresses(&self, peer: &PeerId) -> &[Multiaddr] {
        self.0.get(peer).map_or(&[], |provider| &provider.addresses)
    }

    pub(super) fn keys(&self, peer: &PeerId) -> Vec<Position> {
        self.0.get(peer).into_iter().flat_map(|provider| &provider.keys).copied().collect()
    }

    pub(super) fn is_plain(&self, peer: &PeerId) -> bool {
        self.0.get(peer).is_some_and(|provider| provider.is_plain)
    }

    /// Returns whether that is news.
    pub(super) fn set_plain(&mut self, peer: &PeerId, is_plain: bool) -> bool {
        let provider = self.0.get_mut(peer);
        provider.is_some_and(|known| std::mem::replace(&mut known.is_plain, is_plain) != is_plain)
    }
}
