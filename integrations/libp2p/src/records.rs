//! Announcing this peer's keys in Kademlia's own provider records.
//!
//! Kademlia keeps a record at the twenty peers nearest to the key, whatever else they run, and
//! republishes it by itself. It does not wait until it knows those peers, so that is done here.

use std::collections::HashMap;

use libp2p_identity::PeerId;
use libp2p_kad::store::{self, RecordStore};
use libp2p_kad::{self as kad, QueryId, QueryStats, RecordKey};
use libp2p_swarm::{ExternalAddresses, FromSwarm};
use max_cap::{Duration, Instant};

use crate::agenda::Agenda;
use crate::names::{Position, position_of};

/// The most announcements under way at once.
const AT_ONCE: usize = 16;
/// The wait after one that reached nobody, or that the store refused.
const RETRY: Duration = Duration::from_secs(30);

/// How far the announcing of a key has come.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Progress {
    /// No announcement has ended yet, except with an empty routing table.
    Pending,
    /// The last one reached nobody.
    Unheard,
    Announced,
    /// This peer's own store has no room for the record.
    Refused,
}

struct Record {
    key: RecordKey,
    /// The size of the routing table when it was last announced.
    table_size: usize,
    progress: Progress,
    /// Whether the user had announced it already, and so keeps it. It is `None` until its first turn.
    is_users: Option<bool>,
}

#[derive(Default)]
pub(crate) struct Records {
    records: HashMap<Position, Record>,
    due: Agenda<Position>,
    open: HashMap<QueryId, Position>,
    addresses: ExternalAddresses,
    table_size: usize,
}

impl Records {
    pub(crate) fn add(&mut self, key: RecordKey, now: Instant) {
        self.records.entry(position_of(&key)).or_insert_with_key(|&position| {
            self.due.set(position, now);
            Record { key, table_size: 0, progress: Progress::Pending, is_users: None }
        });
    }

    /// Other peers keep their copies until those expire.
    pub(crate) fn remove(
        &mut self,
        position: &Position,
        kademlia: &mut kad::Behaviour<impl RecordStore + Send + 'static>,
    ) {
        if let Some(record) = self.records.remove(position) {
            self.due.remove(position);
            if record.is_users == Some(false) {
                kademlia.stop_providing(&record.key);
            }
        }
    }

    pub(crate) fn progress(&self, position: &Position) -> Option<Progress> {
        self.records.get(position).map(|record| record.progress)
    }

    /// A key is announced again when the table has doubled, since nearer peers are then likely.
    pub(crate) fn on_new_table(&mut self, size: usize, now: Instant) {
        if size > std::mem::replace(&mut self.table_size, size) {
            for (&position, _) in self.records.iter().filter(|(_, r)| size >= 2 * r.table_size) {
                self.due.bring_forward(position, now);
            }
        }
    }

    /// A record holds the external addresses of the moment when it was sent.
    pub(crate) fn on_swarm_event(&mut self, event: &FromSwarm, now: Instant) {
        if self.addresses.on_swarm_event(event)
            && matches!(event, FromSwarm::ExternalAddrConfirmed(_))
        {
            self.records.keys().for_each(|&position| self.due.bring_forward(position, now));
        }
    }

    /// Starts those that are due. Returns the keys that the store has newly refused.
    pub(crate) fn announce(
        &mut self,
        kademlia: &mut kad::Behaviour<impl RecordStore + Send + 'static>,
        local: PeerId,
        now: Instant,
    ) -> Vec<(RecordKey, store::Error)> {
        let mut refused = Vec::new();
        while self.open.len() < AT_ONCE
            && let Some(position) = self.due.pop_due(now)
            && let Some(record) = self.records.get_mut(&position)
        {
            record.table_size = self.table_size;
            record
                .is_users
                .get_or_insert_with(|| is_provided(kademlia.store_mut(), &record.key, &local));
            match kademlia.start_providing(record.key.clone()) {
                Ok(query) => _ = self.open.insert(query, position),
                Err(error) => {
                    self.due.set(position, now + RETRY);
                    if std::mem::replace(&mut record.progress, Progress::Refused)
                        != Progress::Refused
                    {
                        refused.push((record.key.clone(), error));
                    }
                }
            }
        }
        refused
    }

    /// Takes the end of a query, and gives its key if it was one of these.
    pub(crate) fn on_query_end(
        &mut self,
        query: QueryId,
        stats: &QueryStats,
        now: Instant,
    ) -> Option<Position> {
        let position = self.open.remove(&query)?;
        if let Some(record) = self.records.get_mut(&position).filter(|r| r.table_size > 0) {
            record.progress = Progress::Announced;
            if stats.num_successes() == 0 {
                record.progress = Progress::Unheard;
                self.due.bring_forward(position, now + RETRY);
            }
        }
        Some(position)
    }

    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        self.due.next_deadline().filter(|_| self.open.len() < AT_ONCE)
    }
}

/// Whether the store has a record that `peer` provides `key`.
pub(crate) fn is_provided(store: &impl RecordStore, key: &RecordKey, peer: &PeerId) -> bool {
    store.providers(key).iter().any(|record| record.provider == *peer)
}
