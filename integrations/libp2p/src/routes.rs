//! The next hop towards a key: Kademlia's routing table, less the peers that are no use as hops.
//!
//! Kademlia lists a dead peer until a live one needs its place, and it lists peers that do not
//! speak this protocol. Routes go round such a peer until it answers a probe.

use std::collections::HashMap;

use libp2p_identity::PeerId;
use libp2p_kad::store::RecordStore;
use libp2p_kad::{self as kad, KBucketKey, Mode};
use max_cap::cup::{Hop, Overlay};
use max_cap::{Duration, Instant};

use crate::names::{Peer, Position, position};

/// The wait for the first probe. It doubles with each that fails.
const FIRST_PROBE: Duration = Duration::from_secs(1);

struct Detour {
    /// `None` while a probe is out.
    probe_at: Option<Instant>,
    wait: Duration,
}

pub(crate) struct Routes {
    local: Position,
    /// Whether Kademlia is in server mode. Nobody routes to a client, so it is never an authority.
    serves: bool,
    listed: HashMap<PeerId, Position>,
    /// Only for peers that are listed.
    detours: HashMap<PeerId, Detour>,
    longest_wait: Duration,
    changed: bool,
}

impl Routes {
    pub(crate) fn new(local: PeerId, longest_wait: Duration) -> Self {
        Self {
            local: position(&KBucketKey::from(local)),
            serves: false,
            listed: HashMap::new(),
            detours: HashMap::new(),
            longest_wait,
            changed: false,
        }
    }

    pub(crate) fn serves(&self) -> bool {
        self.serves
    }

    /// Copies the routing table, which Kademlia shows only to a mutable borrow.
    pub(crate) fn read(
        &mut self,
        kademlia: &mut kad::Behaviour<impl RecordStore + Send + 'static>,
    ) {
        let mut listed = HashMap::with_capacity(self.listed.len());
        for bucket in kademlia.kbuckets() {
            let keys = bucket.iter().map(|entry| entry.node.key);
            listed.extend(keys.map(|key| (*key.preimage(), position(key))));
        }
        let serves = kademlia.mode() == Mode::Server;
        self.changed |= (serves, &listed) != (self.serves, &self.listed);
        self.detours.retain(|peer, _| listed.contains_key(peer));
        (self.serves, self.listed) = (serves, listed);
    }

    /// Whether any next hop may have moved since the last call.
    pub(crate) fn take_change(&mut self) -> bool {
        std::mem::take(&mut self.changed)
    }

    pub(crate) fn avoid(&mut self, peer: PeerId, now: Instant) {
        if self.listed.contains_key(&peer) {
            let last = self.detours.get(&peer).map(|detour| detour.wait);
            let wait = last.map_or(FIRST_PROBE, |wait| (wait + wait).min(self.longest_wait));
            self.detours.insert(peer, Detour { probe_at: Some(now + wait), wait });
            self.changed |= last.is_none();
        }
    }

    pub(crate) fn restore(&mut self, peer: &PeerId) {
        self.changed |= self.detours.remove(peer).is_some();
    }

    /// Brings the probe forward, for a peer that has shown a sign of life.
    pub(crate) fn probe_soon(&mut self, peer: &PeerId, now: Instant) {
        if let Some(Detour { probe_at: Some(at), .. }) = self.detours.get_mut(peer) {
            *at = now.min(*at);
        }
    }

    /// The peers to probe. Each must then be [avoided](Self::avoid) or [restored](Self::restore).
    pub(crate) fn take_probes(&mut self, now: Instant) -> impl Iterator<Item = PeerId> {
        let detours = self.detours.iter_mut();
        detours.filter_map(move |(&peer, d)| d.probe_at.take_if(|at| *at <= now).map(|_| peer))
    }

    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        self.detours.values().filter_map(|detour| detour.probe_at).min()
    }
}

impl Overlay<Position, Peer> for Routes {
    /// Each hop from a server is nearer to the key, so routes cannot loop.
    fn next_hop(&self, key: &Position) -> Hop<Peer> {
        let distance = |from: &Position| -> Position { std::array::from_fn(|i| from[i] ^ key[i]) };
        let usable = self.listed.iter().filter(|(peer, _)| !self.detours.contains_key(peer));
        let hops = usable.map(|(&peer, at)| (distance(at), Hop::Via(Peer(peer))));
        let here = self.serves.then(|| (distance(&self.local), Hop::Authority));
        hops.chain(here).min_by_key(|&(distance, _)| distance).map_or(Hop::Unknown, |(_, hop)| hop)
    }
}
