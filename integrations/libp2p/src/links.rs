//! The way out to each neighbour: one batch in flight, and a short queue behind it.
//!
//! That keeps messages in order, and a slow neighbour holds up nobody else.

use std::collections::{HashMap, VecDeque};

use libp2p_identity::PeerId;
use libp2p_request_response::OutboundRequestId;
use max_cap::{Duration, Instant};

use crate::batch::{Batch, Exchange};

/// Each neighbour may have one batch waiting. It may have up to this many while the pool lasts.
const BATCHES_PER_LINK: usize = 16;
const POOLED_BATCHES: usize = 256;

struct Flight {
    id: OutboundRequestId,
    /// The batch, while it has a second try left.
    spare: Option<Batch>,
    deadline: Instant,
}

#[derive(Default)]
struct Link {
    flight: Option<Flight>,
    queue: VecDeque<Batch>,
}

impl Link {
    fn pooled(&self) -> usize {
        self.queue.len().saturating_sub(1)
    }
}

/// Holds a link only while it has something to send.
pub(crate) struct Links {
    links: HashMap<PeerId, Link>,
    timeout: Duration,
    pooled: usize,
    pub(crate) batches_sent: u64,
    pub(crate) frames_dropped: u64,
}

impl Links {
    pub(crate) fn new(timeout: Duration) -> Self {
        Self { links: HashMap::new(), timeout, pooled: 0, batches_sent: 0, frames_dropped: 0 }
    }

    /// Makes sure that some batch goes out, if only an empty one.
    pub(crate) fn probe(&mut self, peer: PeerId) {
        let queue = &mut self.links.entry(peer).or_default().queue;
        if queue.is_empty() {
            queue.push_back(Batch::default());
        }
    }

    /// Queues a frame, or drops it if the queue is full.
    pub(crate) fn send(&mut self, peer: PeerId, frame: &[u8]) {
        let queue = &mut self.links.entry(peer).or_default().queue;
        if queue.back_mut().is_some_and(|last| last.push(frame)) {
            return;
        }
        let is_pooled = !queue.is_empty();
        let has_room =
            !is_pooled || (queue.len() < BATCHES_PER_LINK && self.pooled < POOLED_BATCHES);
        let mut batch = Batch::default();
        if has_room && batch.push(frame) {
            queue.push_back(batch);
            self.pooled += usize::from(is_pooled);
        } else {
            self.frames_dropped += 1;
        }
    }

    /// Sends a batch on each link that is free.
    pub(crate) fn flush(&mut self, exchange: &mut Exchange, now: Instant) {
        self.links.retain(|peer, link| {
            if link.flight.is_none()
                && let Some(batch) = link.queue.pop_front()
            {
                let id = exchange.send_request(peer, batch.clone());
                link.flight = Some(Flight { id, spare: Some(batch), deadline: now + self.timeout });
                self.batches_sent += 1;
            }
            link.flight.is_some()
        });
        self.pooled = self.links.values().map(Link::pooled).sum();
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

    /// Drops whatever waits for `peer`.
    pub(crate) fn close(&mut self, peer: &PeerId) {
        self.links.remove(peer);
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::seeded;

    #[test]
    fn neighbours_that_read_nothing_use_up_the_pool_and_still_leave_room_for_another() {
        let (mut links, frame) = (Links::new(Duration::MAX), [0; 40_000]);
        for peer in (0..100).map(|_| seeded::identity().public().to_peer_id()) {
            (0..20).for_each(|_| links.send(peer, &frame));
        }
        assert_eq!(links.frames_dropped as usize, 100 * 20 - 100 - POOLED_BATCHES);
        assert!(
            links.links.values().all(|link| (1..=BATCHES_PER_LINK).contains(&link.queue.len()))
        );
    }
}
