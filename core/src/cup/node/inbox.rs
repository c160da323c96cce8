//! Hands each message that comes in to the key that it is about.

use super::{Node, NodeStorage};
use crate::balancer::HealthModel;
use crate::contract::Update;
use crate::cup::envelope::Source;
use crate::cup::notices::Notice;
use crate::cup::topic::Retention;
use crate::cup::{Decline, Error, Message, Overlay, Verifier};
use crate::units::Instant;

impl<Key, Id, const KEYS: usize, const REPLICAS: usize, const NEIGHBOURS: usize, V, H, S>
    Node<Key, Id, KEYS, REPLICAS, NEIGHBOURS, V, H, S>
where
    Key: Copy + Eq,
    Id: Copy + Eq,
    V: Verifier<Key, Id>,
    H: HealthModel,
    S: NodeStorage<Key>,
{
    /// Takes a message from the neighbour `from`. Whatever it drops is [counted](Self::counters).
    #[inline(always)]
    pub fn handle_message(
        &mut self,
        from: Id,
        message: Message<Key, Id, V::Proof>,
        now: Instant,
        overlay: &impl Overlay<Key, Id>,
    ) {
        self.receive(from, &message, now, overlay);
    }

    /// An update's path, from here to `poll_transmit`, is inlined. That makes relaying one a fifth
    /// quicker in the benchmark. Bare metal keeps the large steps out of line, to save flash.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub(crate) fn receive(
        &mut self,
        from: Id,
        message: &Message<Key, Id, V::Proof>,
        now: Instant,
        overlay: &impl Overlay<Key, Id>,
    ) {
        self.shared.cx.now = now;
        if self.silent_hops.end(&from) {
            self.release_held();
        }
        match message {
            Message::Update { key, update } => match self.find_if_next_hop(key, from) {
                Some(index) if self.verify(key, update).is_ok() => {
                    self.with_topic(index, |topic, shared| topic.on_update(update, shared));
                }
                Some(_) => {}
                None => self.shared.post(from, *key, Notice::ClearBit),
            },
            other => _ = self.handle_other(from, other, overlay),
        }
    }

    /// Nearly all messages are updates, so the rest stay out of their way.
    #[cold]
    fn handle_other(
        &mut self,
        from: Id,
        message: &Message<Key, Id, V::Proof>,
        overlay: &impl Overlay<Key, Id>,
    ) -> Option<()> {
        let (key, replica, version, declined) = match *message {
            Message::Update { .. } => return None,
            Message::Query { key, resume } => {
                let index = self.find_or_add(key, overlay).ok()?;
                return self
                    .with_topic(index, |topic, shared| topic.on_query(from, resume, shared));
            }
            Message::Response { key, ref part, ref update } => {
                let index = self.find_if_next_hop(&key, from)?;
                // The part counts without its update, or one bad proof would block a whole key.
                let update = update.as_ref().filter(|update| self.verify(&key, update).is_ok());
                return self.with_topic(index, |topic, shared| {
                    update.map(|update| topic.learn(update, shared));
                    topic.on_part(part, &shared.cx);
                });
            }
            Message::Publish { key, ref update } => {
                let declined = self.take_publication(from, key, update, overlay)?;
                let (replica, version) = (update.replica, update.version);
                self.shared.post(from, key, Notice::Receipt { replica, version, declined });
                return None;
            }
            Message::ClearBit { key } => {
                let index = self.find(&key)?;
                return self.with_topic(index, |topic, shared| topic.on_clear_bit(&from, shared));
            }
            Message::Ack { key, replica, version } => (key, replica, version, None),
            Message::Decline { key, replica, version, reason } => {
                (key, replica, version, Some(reason))
            }
        };
        let index = self.find_if_next_hop(&key, from)?;
        self.with_topic(index, |topic, shared| topic.on_receipt(replica, version, declined, shared))
    }

    /// Returns the answer to give: taken, or declined for a reason. There is none if the node is
    /// full only for a moment, so that the sender repeats the publication.
    fn take_publication(
        &mut self,
        from: Id,
        key: Key,
        update: &Update<Id, V::Proof>,
        overlay: &impl Overlay<Key, Id>,
    ) -> Option<Option<Decline>> {
        if self.verify(&key, update).is_err() {
            return Some(Some(Decline::Refused));
        }
        let index = match self.find_or_add(key, overlay) {
            Ok(index) => index,
            Err(least) => return (least == Retention::Needed).then_some(Some(Decline::Refused)),
        };
        self.with_topic(index, |topic, shared| {
            match topic.on_publish(update, Source::Neighbour(from), shared) {
                Ok(()) => Some(None),
                Err(Error::Rejected(rejected)) => {
                    Some(topic.reason_to_decline(rejected, &update.replica, &shared.cx))
                }
                Err(_) => None,
            }
        })?
    }
}
