//! What the engine counts.

use std::collections::BTreeMap;

use max_cap::cup::Message;
use max_cap::{Duration, HealthCounters};
use serde::{Deserialize, Serialize};

use super::responses::Responses;

/// The overlay messages of each kind that were sent. Each hop counts, and so does each part of
/// a response.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Traffic {
    /// Queries, and renewals of interest.
    pub query: u64,
    /// Parts of responses.
    pub response: u64,
    /// Updates pushed down the tree.
    pub update: u64,
    /// Updates on their way up to the authority.
    pub publish: u64,
    /// The answers to those: taken or declined.
    pub ack: u64,
    /// Clear-Bits.
    pub clear_bit: u64,
}

impl Traffic {
    #[inline]
    pub(super) fn count<Key, Id>(&mut self, message: &Message<Key, Id>) {
        match message {
            Message::Update { .. } => self.update += 1,
            Message::Query { .. } => self.query += 1,
            Message::Response { .. } => self.response += 1,
            Message::Publish { .. } => self.publish += 1,
            Message::Ack { .. } | Message::Decline { .. } => self.ack += 1,
            _ => self.clear_bit += 1,
        }
    }

    pub(crate) fn total(&self) -> u64 {
        self.query + self.response + self.update + self.publish + self.ack + self.clear_bit
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Totals {
    pub(crate) requests: u64,
    pub(crate) lost: u64,
    pub(crate) timed_out: u64,
    pub(crate) responses: Responses,
    pub(crate) retries: u64,
    pub(crate) load_probes: u64,
    pub(crate) ejections: u64,
    pub(crate) probes: u64,
    /// The time that requests spent waiting for a query, summed.
    pub(crate) waited: Duration,
    /// The events that were pending when each request arrived, summed.
    pub(crate) pending: u64,
    pub(crate) events: u64,
    pub(crate) fingerprint: u64,
    pub(crate) traffic: Traffic,
    pub(crate) bytes: u64,
    /// The nodes' own counters, summed.
    pub(crate) counters: BTreeMap<String, u64>,
    pub(crate) mean_hops: f64,
    pub(crate) hop_delay: Duration,
}

impl Totals {
    pub(super) fn new(responses: Responses, mean_hops: f64, hop_delay: Duration) -> Self {
        Self {
            requests: 0,
            lost: 0,
            timed_out: 0,
            responses,
            retries: 0,
            load_probes: 0,
            ejections: 0,
            probes: 0,
            waited: Duration::ZERO,
            pending: 0,
            events: 0,
            fingerprint: 0,
            traffic: Traffic::default(),
            bytes: 0,
            counters: BTreeMap::new(),
            mean_hops,
            hop_delay,
        }
    }

    /// Forgets what was counted before the measures began. Each request knows whether it counts.
    pub(super) fn settle(&mut self) {
        (self.retries, self.load_probes, self.ejections, self.probes) = (0, 0, 0, 0);
        (self.waited, self.pending, self.traffic, self.bytes) =
            (Duration::ZERO, 0, Traffic::default(), 0);
    }

    /// Adds what one peer's health did between two readings.
    pub(super) fn count_health(&mut self, before: HealthCounters, after: HealthCounters) {
        self.ejections += u64::from(after.ejections - before.ejections);
        self.probes += u64::from(after.probes - before.probes);
    }

    #[inline]
    pub(super) fn stamp(&mut self, word: u64) {
        const ODD: u64 = 0x2545_F491_4F6C_DD1D;
        self.fingerprint = (self.fingerprint.rotate_left(23) ^ word).wrapping_mul(ODD);
    }
}
