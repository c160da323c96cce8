//! The next hop towards a key: Kademlia's routing table, less the peers that are no use as hops.
//!
//! Kademlia lists a dead peer until a live one needs its place. Routes go round such a peer until
//! it answers a probe. Kademlia also lists outsiders, which do not speak this protocol. Their
//! connections say so, and they are never probed.

use std::collections::HashMap;

use libp2p_identity::PeerId;
use libp2p_kad::store::RecordStore;
use libp2p_kad::{self as kad, KBucketKey, Mode};
use max_cap::cup::{Hop, Overlay};
use max_cap::{Duration, Instant};

use crate::agenda::Agenda;
use crate::names::{Peer, Position, position};

/// The wait for the first probe. It doubles with each that fails.
const FIRST_PROBE: Duration = Duration::from_secs(1);
/// How long a new connection has to say what its peer speaks, before that peer is simply tried.
const INTRODUCTION: Duration = Duration::from_secs(1);

struct Detour {
    /// `None` while a probe is out.
    probe_at: Option<Instant>,
    wait: Duration,
}

struct Outsider {
    is_connected: bool,
}

pub(crate) struct Routes {
    local: Position,
    /// Whether Kademlia is in server mode. Nobody routes to a client, so it is never an authority.
    serves: bool,
    listed: HashMap<PeerId, Position>,
    /// Only for peers that are listed.
    detours: HashMap<PeerId, Detour>,
    /// Only for peers that are listed or connected.
    outsiders: HashMap<PeerId, Outsider>,
    newcomers: Agenda<PeerId>,
    longest_wait: Duration,
    /// The usable hops and this peer itself, in order of position.
    hops: Vec<(Position, Hop<Peer>)>,
    are_hops_stale: bool,
    /// Whether a next hop may have moved since that was last asked.
    has_changed: bool,
}

impl Routes {
    pub(crate) fn new(local: PeerId, longest_wait: Duration) -> Self {
        Self {
            local: position(&KBucketKey::from(local)),
            serves: false,
            listed: HashMap::new(),
            detours: HashMap::new(),
            outsiders: HashMap::new(),
            newcomers: Agenda::default(),
            longest_wait,
            hops: Vec::new(),
            are_hops_stale: false,
            has_changed: false,
        }
    }

    pub(crate) fn serves(&self) -> bool {
        self.serves
    }

    /// How many peers Kademlia lists, usable or not.
    pub(crate) fn table_size(&self) -> usize {
        self.listed.len()
    }

    /// Whether any other peer can be a hop.
    pub(crate) fn has_neighbours(&self) -> bool {
        self.hops.len() > usize::from(self.serves)
    }

    pub(crate) fn lists(&self, peer: &PeerId) -> bool {
        self.listed.contains_key(peer)
    }

    pub(crate) fn is_outsider(&self, peer: &PeerId) -> bool {
        self.outsiders.contains_key(peer)
    }

    /// Copies the routing table, which Kademlia shows only to a mutable borrow. Returns whether
    /// it lists other peers than before.
    pub(crate) fn read(
        &mut self,
        kademlia: &mut kad::Behaviour<impl RecordStore + Send + 'static>,
    ) -> bool {
        let mut listed = HashMap::with_capacity(self.listed.len());
        for bucket in kademlia.kbuckets() {
            let keys = bucket.iter().map(|entry| entry.node.key);
            listed.extend(keys.map(|key| (*key.preimage(), position(key))));
        }
        let is_new = listed != self.listed;
        self.detours.retain(|peer, _| listed.contains_key(peer));
        self.outsiders.retain(|peer, outsider| outsider.is_connected || listed.contains_key(peer));
        (self.serves, self.listed) = (kademlia.mode() == Mode::Server, listed);
        self.sort_hops();
        is_new
    }

    fn sort_hops(&mut self) {
        let is_usable = |peer: &PeerId| {
            !self.detours.contains_key(peer)
                && !self.is_outsider(peer)
                && self.newcomers.time_of(peer).is_none()
        };
        let usable = self.listed.iter().filter(|(peer, _)| is_usable(peer));
        let mut hops: Vec<_> = usable.map(|(&peer, &at)| (at, Hop::Via(Peer(peer)))).collect();
        hops.extend(self.serves.then_some((self.local, Hop::Authority)));
        hops.sort_unstable_by_key(|&(at, _)| at);
        self.has_changed |= hops != self.hops;
        (self.hops, self.are_hops_stale) = (hops, false);
    }

    /// Brings the next hops up to date, and returns whether any may have moved since the last call.
    pub(crate) fn take_change(&mut self, now: Instant) -> bool {
        while self.newcomers.pop_due(now).is_some() {
            self.are_hops_stale = true;
        }
        if self.are_hops_stale {
            self.sort_hops();
        }
        std::mem::take(&mut self.has_changed)
    }

    /// Goes round a peer that did not answer, or that is no server.
    pub(crate) fn avoid(&mut self, peer: PeerId, now: Instant) {
        if self.lists(&peer) && !self.is_outsider(&peer) {
            let last = self.detours.get(&peer).map(|detour| detour.wait);
            let wait = last.map_or(FIRST_PROBE, |wait| (wait + wait).min(self.longest_wait));
            self.detours.insert(peer, Detour { probe_at: Some(now + wait), wait });
            self.are_hops_stale = true;
        }
    }

    pub(crate) fn restore(&mut self, peer: &PeerId) {
        self.are_hops_stale |= self.detours.remove(peer).is_some();
    }

    pub(crate) fn on_speaker(&mut self, peer: &PeerId) {
        self.are_hops_stale |= self.outsiders.remove(peer).is_some() | self.newcomers.remove(peer);
    }

    pub(crate) fn on_outsider(&mut self, peer: PeerId, is_connected: bool) {
        if is_connected || self.lists(&peer) {
            self.outsiders.insert(peer, Outsider { is_connected });
            self.detours.remove(&peer);
            self.are_hops_stale = true;
        }
    }

    pub(crate) fn on_connected(&mut self, peer: PeerId, now: Instant) {
        if let Some(outsider) = self.outsiders.get_mut(&peer) {
            outsider.is_connected = true;
        } else if let Some(Detour { probe_at: Some(at), .. }) = self.detours.get_mut(&peer) {
            *at = now.min(*at);
        } else if !self.lists(&peer) {
            self.newcomers.set(peer, now + INTRODUCTION);
        }
    }

    pub(crate) fn on_disconnected(&mut self, peer: PeerId) {
        if self.outsiders.remove(&peer).is_some() {
            self.on_outsider(peer, false);
        }
    }

    /// The peers to probe. Each must then be [avoided](Self::avoid) or [restored](Self::restore).
    pub(crate) fn take_probes(&mut self, now: Instant) -> impl Iterator<Item = PeerId> {
        let detours = self.detours.iter_mut();
        detours.filter_map(move |(&peer, d)| d.probe_at.take_if(|at| *at <= now).map(|_| peer))
    }

    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        let probes = self.detours.values().filter_map(|detour| detour.probe_at);
        probes.chain(self.newcomers.next_deadline()).min()
    }
}

impl Overlay<Position, Peer> for Routes {
    /// Each hop from a server is nearer to the key, so routes cannot loop.
    fn next_hop(&self, key: &Position) -> Hop<Peer> {
        nearest(&self.hops, key).unwrap_or(Hop::Unknown)
    }
}

/// The entry at the least XOR distance from `key`, among some that are in order of position.
fn nearest<T: Copy>(mut entries: &[(Position, T)], key: &Position) -> Option<T> {
    for bit in 0..8 * key.len() {
        if entries.len() <= 1 {
            break;
        }
        // Those left agree in all earlier bits, so the ones with a zero in this bit come first.
        let is_one = |at: &Position| at[bit / 8] & (0x80 >> (bit % 8)) != 0;
        let (zeros, ones) = entries.split_at(entries.partition_point(|(at, _)| !is_one(at)));
        let (same, other) = if is_one(key) { (ones, zeros) } else { (zeros, ones) };
        entries = if same.is_empty() { other } else { same };
    }
    entries.first().map(|&(_, entry)| entry)
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn the_nearest_entry_is_the_one_that_a_full_scan_finds() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        for len in 0..200 {
            let mut entries: Vec<(Position, usize)> = (0..len).map(|n| (rng.random(), n)).collect();
            entries.sort_unstable();
            let key: Position = rng.random();
            let distance = |at: &Position| -> Position { std::array::from_fn(|i| at[i] ^ key[i]) };
            let scanned = entries.iter().min_by_key(|(at, _)| distance(at)).map(|&(_, n)| n);
            assert_eq!(nearest(&entries, &key), scanned);
        }
    }
}
