//! Each batch that comes in: charged to its sender, and handed to whom it concerns.

use libp2p_identity::PeerId;
use libp2p_kad::{RecordKey, store::RecordStore};
use max_cap::{Change, Instant, wire};

use super::Driver;
use crate::batch::Batch;
use crate::direct::Direct;
use crate::names::{Peer, Position, position_of};
use crate::node::Message;
use crate::proof::Update;
use crate::quotas::{Claim, Excess};
use crate::records::is_provided;
use crate::requests::Standing;

impl Driver {
    pub(super) fn on_batch(
        &mut self,
        from: PeerId,
        batch: &Batch,
        store: &impl RecordStore,
        now: Instant,
    ) {
        let Some(frames) = batch.frames() else { return self.drops.malformed += 1 };
        for frame in frames {
            if let Some(direct) = Direct::decode(frame) {
                self.on_direct(from, direct, store, now);
            } else if let Ok(messages) = wire::decode(frame) {
                messages.for_each(|message| self.on_message(from, message, now));
            } else {
                self.drops.malformed += 1;
            }
            self.drain_node(now);
        }
    }

    fn on_message(&mut self, from: PeerId, message: Message, now: Instant) {
        let claim = match &message {
            Message::Query { key, .. } => Claim::Subscription(key),
            Message::Publish { key, update }
            | Message::Update { key, update }
            | Message::Response { key, update: Some(update), .. } => Claim::Contract(key, update),
            _ => Claim::Nothing,
        };
        if !self.charge(from, claim, now) {
            return;
        }
        if let Claim::Contract(key, _) = claim {
            self.requests.on_update(key);
        }
        if shows_subscription(&message) {
            self.connections.on_subscription(from, now);
        }
        let acknowledged = if let Message::Ack { key, .. } = message { Some(key) } else { None };
        self.node.handle_message(Peer(from), message, now, &self.routes);
        acknowledged.inspect(|key| self.tell_outcome(key));
    }

    fn on_direct(&mut self, from: PeerId, direct: Direct, store: &impl RecordStore, now: Instant) {
        match direct {
            Direct::Subscribe(key) => self.on_subscribe(from, &key, store, now),
            Direct::Update(key, update) => self.on_direct_update(from, key, update, now),
            Direct::Plain(key) if self.charge(from, Claim::Nothing, now) => {
                self.requests.on_answer(&key, &from, Standing::Plain);
            }
            Direct::Absent(key) if self.charge(from, Claim::Nothing, now) => {
                self.requests.on_answer(&key, &from, Standing::Absent);
            }
            Direct::Plain(_) | Direct::Absent(_) => {}
        }
    }

    fn on_subscribe(
        &mut self,
        from: PeerId,
        key: &RecordKey,
        store: &impl RecordStore,
        now: Instant,
    ) {
        let position = position_of(key);
        let is_offered = self.offers.key(&position).is_some() && self.offers.can_be_dialled();
        if !self.charge(
            from,
            if is_offered { Claim::Subscription(&position) } else { Claim::Nothing },
            now,
        ) {
            return;
        }
        let answer = if is_offered {
            self.connections.on_subscription(from, now);
            self.offers
                .subscribe(&position, from, now)
                .map(|update| Direct::Update(position, update))
        } else if self.offers.key(&position).is_some() || is_provided(store, key, &self.local) {
            Some(Direct::Plain(position))
        } else {
            Some(Direct::Absent(position))
        };
        if let Some(answer) = answer {
            self.links.send(from, &answer.encode());
        }
    }

    /// The node takes it as a publication. So it is checked and stored like any other, and goes
    /// on to this peer's authority, which evidently lacked it.
    fn on_direct_update(&mut self, from: PeerId, key: Position, update: Update, now: Instant) {
        let is_wanted = update.replica == Peer(from) && self.requests.is_searching(&key);
        if !self.charge(
            from,
            if is_wanted { Claim::Contract(&key, &update) } else { Claim::Nothing },
            now,
        ) || !is_wanted
        {
            return;
        }
        let is_withdrawal = matches!(update.change, Change::Delete { .. });
        self.node.handle_message(
            Peer(self.local),
            Message::Publish { key, update },
            now,
            &self.routes,
        );
        let is_held =
            self.node.cache(&key).is_some_and(|cache| cache.get(&Peer(from), now).is_some());
        let standing = match (is_held, is_withdrawal) {
            (true, _) => Standing::Subscribed,
            (false, true) => Standing::Absent,
            // There was no room, or the clocks disagree. It is still a provider.
            (false, false) => Standing::Plain,
        };
        self.requests.on_answer(&key, &from, standing);
        self.connections.on_subscription(from, now);
    }

    /// Returns whether the message is within its sender's quotas.
    fn charge(&mut self, from: PeerId, claim: Claim, now: Instant) -> bool {
        let charged = self.quotas.charge(from, claim, now);
        while let Some((peer, key)) = self.quotas.poll_released() {
            self.offers.unsubscribe(&key, &peer);
            self.node.handle_message(Peer(peer), Message::ClearBit { key }, now, &self.routes);
        }
        match charged {
            Ok(()) => {}
            Err(Excess::Neighbours) => self.drops.over_neighbour_quota += 1,
            Err(Excess::Messages) => self.drops.over_message_quota += 1,
            Err(Excess::Entries) => self.drops.over_key_quota += 1,
        }
        charged.is_ok()
    }
}

/// While a subscription lasts, one of these passes at least once a lifetime.
pub(super) fn shows_subscription(message: &Message) -> bool {
    matches!(message, Message::Query { .. } | Message::Response { .. } | Message::Update { .. })
}
