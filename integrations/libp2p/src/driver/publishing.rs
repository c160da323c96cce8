//! Sending this peer's own updates, and telling the user what became of them.

use libp2p_kad::store::RecordStore;
use libp2p_kad::{self as kad, RecordKey};
use max_cap::cup::{Hop, Overlay, Publication};
use max_cap::{Instant, Rate};

use super::Driver;
use crate::direct::Direct;
use crate::error::Error;
use crate::event::Event;
use crate::names::{Position, position_of};
use crate::offers::Signed;
use crate::records::Progress;

impl Driver {
    pub(crate) fn provide(
        &mut self,
        key: RecordKey,
        capacity: Option<Rate>,
        now: Instant,
    ) -> Result<(), Error> {
        let position = position_of(&key);
        let is_new = self.offers.key(&position).is_none();
        self.offers.provide(key.clone(), capacity, now)?;
        if is_new {
            self.unpublished.insert(position, Publication::Pending);
        }
        if self.uses_records {
            self.records.add(key, now);
        }
        self.tell_outcome(&position);
        Ok(())
    }

    pub(crate) fn withdraw(
        &mut self,
        key: &Position,
        kademlia: &mut kad::Behaviour<impl RecordStore + Send + 'static>,
    ) -> bool {
        self.records.remove(key, kademlia);
        self.unpublished.remove(key);
        self.offers.withdraw(key)
    }

    pub(super) fn publish(
        &mut self,
        kademlia: &mut kad::Behaviour<impl RecordStore + Send + 'static>,
        now: Instant,
    ) {
        while let Some(Signed { key, update, subscribers }) = self.offers.poll_update(now) {
            let position = position_of(&key);
            let frame = Direct::Update(position, update.clone()).encode();
            for peer in subscribers {
                self.links.send(peer, &frame);
                self.connections.on_subscription(peer, now);
            }
            match self.node.publish(position, update, now, &self.routes) {
                Ok(()) => self.tell_outcome(&position),
                Err(error) => self.events.push_back(Event::Unpublished { key, error }),
            }
        }
        for (key, error) in self.records.announce(kademlia, self.local, now) {
            self.events.push_back(Event::Unannounced { key: key.clone(), error });
            self.tell_outcome(&position_of(&key));
        }
    }

    /// Tells the user if the key has become published, or has newly been turned away.
    pub(super) fn tell_outcome(&mut self, position: &Position) {
        let Some(key) = self.offers.signed_key(position) else { return };
        let (record, hop) = (self.records.progress(position), self.routes.next_hop(position));
        let is_out = match self.node.publication(position) {
            Some(Publication::Taken) if hop != Hop::Authority => record != Some(Progress::Pending),
            // A key's own authority has taken it with no word from anyone.
            Some(Publication::Taken) => {
                let is_reachable = self.routes.has_neighbours() && self.connections.is_any_open();
                record == Some(Progress::Announced)
                    || (is_reachable && record != Some(Progress::Pending))
            }
            // With no next hop, the record is all that there can be.
            None | Some(Publication::Pending) => {
                record == Some(Progress::Announced) && hop == Hop::Unknown
            }
            Some(reason) => {
                if self.unpublished.insert(*position, reason) != Some(reason) {
                    self.events.push_back(Event::Declined { key: key.clone(), reason });
                }
                false
            }
        };
        if is_out && self.unpublished.remove(position).is_some() {
            self.events.push_back(Event::Published { key: key.clone() });
        }
    }
}
