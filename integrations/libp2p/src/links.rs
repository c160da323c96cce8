//! The way out to each neighbour: one batch in flight, and one filling behind it.
//!
//! That keeps messages in order, and a slow neighbour holds up nobody else.

use std::collections::HashMap;

use libp2p_identity::PeerId;
use libp2p_request_response::OutboundRequestId;
use max_cap::{Duration, Instant};

use crate::batch::{Batch, Exchange};

struct Flight {
    id: OutboundRequestId,
    /// The batch, while it has a second try left.
    spare: Option<Batch>,
    deadline: Instant,
}

#[derive(Default)]
struct Link {
    flight: Option<Flight>,
    next: Option<Batch>,
}

/// Holds a link only while it has something to send.
pub(crate) struct Links {
    links: HashMap<PeerId, Link>,
    timeout: Duration,
}

impl Links {
    pub(crate) fn new(timeout: Duration) -> Self {
        Self { links: HashMap::new(), timeout }
    }

    /// The batch that goes out next. Left empty, it is a probe.
    pub(crate) fn batch_for(&mut self, peer: PeerId) -> &mut Batch {
        self.links.entry(peer).or_default().next.get_or_insert_default()
    }

    /// Sends a batch on each link that is free.
    pub(crate) fn flush(&mut self, exchange: &mut Exchange, now: Instant) {
        self.links.retain(|peer, link| {
            if link.flight.is_none()
                && let Some(batch) = link.next.take()
            {
                let id = exchange.send_request(peer, batch.clone());
                link.flight = Some(Flight { id, spare: Some(batch), deadline: now + self.timeout });
            }
            link.flight.is_some()
        });
    }

    pub(crate) fn on_receipt(&mut self, peer: &PeerId, id: OutboundRequestId) {
        if let Some(link) = self.links.get_mut(peer) {
            link.flight.take_if(|flight| flight.id == id);
        }
    }

    /// Tries once more, since a batch can cross the closing of an idle connection. After that the
    /// link is [lost](Self::take_lost).
    pub(crate) fn on_failure(
        &mut self,
        peer: &PeerId,
        id: OutboundRequestId,
        exchange: &mut Exchange,
    ) {
        let flight = self.links.get_mut(peer).and_then(|link| link.flight.as_mut());
        let Some(flight) = flight.filter(|flight| flight.id == id) else { return };
        match flight.spare.take() {
            Some(batch) => flight.id = exchange.send_request(peer, batch),
            None => flight.deadline = Instant::ZERO,
        }
    }

    /// The neighbours that did not take a batch in time. What was waiting for them is dropped.
    pub(crate) fn take_lost(&mut self, now: Instant) -> Vec<PeerId> {
        let is_late = |link: &Link| link.flight.as_ref().is_some_and(|f| f.deadline <= now);
        self.links.extract_if(|_, link| is_late(link)).map(|(peer, _)| peer).collect()
    }

    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        self.links.values().filter_map(|link| Some(link.flight.as_ref()?.deadline)).min()
    }
}
