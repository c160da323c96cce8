//! What runs over each open connection, and so what its closing calls for.

use std::collections::{HashMap, HashSet};

use libp2p_identity::PeerId;
use max_cap::{Duration, Instant};

use crate::agenda::Agenda;

/// The wait before subscribing again, so that a peer which closes every connection causes no storm.
const REDIAL: Duration = Duration::from_millis(500);

#[derive(Default)]
struct Use {
    /// Whether the peer has sent more than probes.
    is_active: bool,
    /// Until when a subscription holds the connection open.
    held_until: Instant,
}

pub(super) struct Connections {
    open: HashMap<PeerId, Use>,
    span: Duration,
    /// The peers whose connections are to be held for another span.
    pub(super) holds: HashSet<PeerId>,
    /// The peers at which this one must subscribe again.
    pub(super) redials: Agenda<PeerId>,
}

impl Connections {
    pub(super) fn new(span: Duration) -> Self {
        Self { open: HashMap::new(), span, holds: HashSet::new(), redials: Agenda::default() }
    }

    pub(super) fn is_open(&self, peer: &PeerId) -> bool {
        self.open.contains_key(peer)
    }

    pub(super) fn is_any_open(&self) -> bool {
        !self.open.is_empty()
    }

    pub(super) fn on_opened(&mut self, peer: PeerId) {
        self.open.entry(peer).or_default();
    }

    pub(super) fn on_messages(&mut self, peer: PeerId) {
        self.open.entry(peer).and_modify(|used| used.is_active = true);
    }

    pub(super) fn on_subscription(&mut self, peer: PeerId, now: Instant) {
        if let Some(used) = self.open.get_mut(&peer) {
            used.held_until = now + self.span;
            self.holds.insert(peer);
        }
    }

    /// Takes the closing of the last connection, and returns whether the peer had been active.
    ///
    /// The far side drops a subscriber that it cannot dial, and one that has restarted knows of
    /// none. So it is the subscriber that must come back.
    pub(super) fn on_closed(&mut self, peer: PeerId, now: Instant) -> bool {
        let used = self.open.remove(&peer).unwrap_or_default();
        if now < used.held_until {
            self.redials.bring_forward(peer, now + REDIAL);
        }
        used.is_active
    }
}
