//! A node's table of keys: finding one, evicting one, and following up a change to one.

use super::index::Index;
use super::{Node, NodeStorage};
use crate::balancer::HealthModel;
use crate::cup::shared::Shared;
use crate::cup::topic::{Retention, Topic};
use crate::cup::trace::count;
use crate::cup::{Error, Overlay, Verifier};

impl<Key, Id, const KEYS: usize, const REPLICAS: usize, const NEIGHBOURS: usize, V, H, S>
    Node<Key, Id, KEYS, REPLICAS, NEIGHBOURS, V, H, S>
where
    Key: Copy + Eq,
    Id: Copy + Eq,
    V: Verifier<Key, Id>,
    H: HealthModel,
    S: NodeStorage<Key>,
{
    pub(super) fn find(&self, key: &Key) -> Option<usize> {
        if S::GROWS {
            self.index.find(key)
        } else {
            self.topics.iter().position(|topic| topic.key == *key)
        }
    }

    pub(super) fn topic(
        &self,
        key: &Key,
    ) -> Option<&Topic<Key, Id, V::Proof, H, REPLICAS, NEIGHBOURS, S>> {
        self.topics.get(self.find(key)?)
    }

    /// Finds a key for a message that only its next hop may send.
    pub(super) fn find_if_next_hop(&mut self, key: &Key, from: Id) -> Option<usize> {
        let is_next_hop =
            |&index: &usize| self.topics.get(index)?.next_hop().filter(|&id| id == from);
        let index = self.find(key).filter(|index| is_next_hop(index).is_some());
        if index.is_none() {
            count!(self.shared.cx, misdirected);
        }
        index
    }

    /// # Errors
    /// If no key can be evicted, how firmly the least firm of them stays.
    pub(super) fn find_or_add(
        &mut self,
        key: Key,
        overlay: &impl Overlay<Key, Id>,
    ) -> Result<usize, Retention> {
        if let Some(index) = self.find(&key) {
            return Ok(index);
        }
        let index = self.make_room()?;
        let new = Topic::new(key, overlay.next_hop(&key), self.rule, self.health);
        self.index.assign(index, self.topics.get(index).map(|old| &old.key), &key);
        match self.topics.get_mut(index) {
            Some(evicted) => *evicted = new,
            None => self.topics.push(new),
        }
        Ok(index)
    }

    /// Finds a place for a new key. In a full table, it evicts the key that has gone longest
    /// without a query, sparing those in which a neighbour is interested.
    fn make_room(&mut self) -> Result<usize, Retention> {
        let (len, is_full) =
            (self.topics.len(), self.topics.is_full(self.shared.limits.keys.get()));
        // A growing node looks at only some keys each time, going round the table like a clock's
        // hand. While it has room, it looks for one that is spent.
        let window = match (S::GROWS, is_full) {
            (false, true) => len,
            (false, false) => 0,
            (true, true) => len.min(64),
            (true, false) => len.min(2),
        };
        let (mut least, mut place) = (Retention::Needed, len);
        for _ in 0..window {
            let index = if usize::from(self.hand) < len { self.hand.into() } else { 0 };
            self.hand = (index as u16).saturating_add(1);
            let retention = self.topics.get(index).map(|topic| topic.retention(&self.shared.cx));
            if let Some(retention) = retention.filter(|&retention| retention < least) {
                (least, place) = (retention, index);
            }
        }
        match least {
            Retention::Spent => Ok(place),
            _ if !is_full => Ok(len),
            Retention::Busy | Retention::Needed => {
                self.shared.cx.note(Error::KeysFull);
                Err(least)
            }
            _ => self
                .with_topic(place, |topic, shared| topic.on_evicted(shared))
                .map(|()| place)
                .ok_or(least),
        }
    }

    /// Every change to a key goes through here, so that no output or deadline can be missed.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub(super) fn with_topic<T>(
        &mut self,
        index: usize,
        action: impl FnOnce(
            &mut Topic<Key, Id, V::Proof, H, REPLICAS, NEIGHBOURS, S>,
            &mut Shared<Key, Id, V::Proof, S>,
        ) -> T,
    ) -> Option<T> {
        let topic = self.topics.get_mut(index)?;
        self.shared.cx.subject.set_key(Some(index));
        let result = action(topic, &mut self.shared);
        self.shared.cx.subject.set_key(None);
        self.follow_up(index);
        Some(result)
    }

    /// One copy saves a microcontroller 600 bytes of flash.
    #[cfg_attr(target_os = "none", inline(never))]
    #[cfg_attr(not(target_os = "none"), inline(always))]
    fn follow_up(&mut self, index: usize) {
        let Some(topic) = self.topics.get(index) else { return };
        let deadline = topic.deadline();
        self.deadline = self.deadline.min(deadline);
        self.index.schedule(index, deadline);
        if topic.has_output() {
            self.senders.push_back(index);
        }
        if topic.has_event() {
            self.finished.push_back(index);
        }
    }

    pub(super) fn with_each_topic(
        &mut self,
        mut action: impl FnMut(
            &mut Topic<Key, Id, V::Proof, H, REPLICAS, NEIGHBOURS, S>,
            &mut Shared<Key, Id, V::Proof, S>,
        ),
    ) {
        for index in 0..self.topics.len() {
            self.with_topic(index, &mut action);
        }
    }

    /// Lets the keys that waited for a silent neighbour try again.
    #[cold]
    pub(super) fn release_held(&mut self) {
        while let Some(index) = self.held.pop() {
            self.senders.push_back(index);
        }
    }
}
