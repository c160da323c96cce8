//! A node's table of keys: finding one, evicting one, and following up a change to one.

use super::Node;
use crate::balancer::HealthModel;
use crate::cup::shared::Shared;
use crate::cup::topic::{Retention, Topic};
use crate::cup::trace::count;
use crate::cup::{Error, Overlay, Verifier};

impl<Key, Id, const KEYS: usize, const REPLICAS: usize, const NEIGHBOURS: usize, V, H>
    Node<Key, Id, KEYS, REPLICAS, NEIGHBOURS, V, H>
where
    Key: Copy + Eq,
    Id: Copy + Eq,
    V: Verifier<Key, Id>,
    H: HealthModel,
{
    #[inline]
    pub(super) fn find(&self, key: &Key) -> Option<usize> {
        self.topics.iter().position(|topic| topic.key == *key)
    }

    pub(super) fn topic(
        &self,
        key: &Key,
    ) -> Option<&Topic<Key, Id, V::Proof, H, REPLICAS, NEIGHBOURS>> {
        self.topics.get(self.find(key)?)
    }

    /// Finds a key for a message that only its next hop may send.
    #[inline]
    pub(super) fn find_if_next_hop(&mut self, key: &Key, from: Id) -> Option<usize> {
        let is_next_hop =
            |&index: &usize| self.topics.get(index)?.next_hop().filter(|&id| id == from);
        let index = self.find(key).filter(|index| is_next_hop(index).is_some());
        if index.is_none() {
            count!(self.shared, misdirected);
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
        let index = if self.topics.is_full() { self.evict()? } else { self.topics.len() };
        let new = Topic::new(key, overlay.next_hop(&key), self.rule, self.health);
        match self.topics.get_mut(index) {
            Some(evicted) => *evicted = new,
            None => drop(self.topics.push(new)),
        }
        Ok(index)
    }

    /// Gives up the key that has gone longest without a query, sparing those in which a
    /// neighbour is interested, and returns its place.
    fn evict(&mut self) -> Result<usize, Retention> {
        let (mut least, mut place) = (Retention::Needed, 0);
        for (index, topic) in self.topics.iter().enumerate() {
            let retention = topic.retention(&self.shared);
            if retention < least {
                (least, place) = (retention, index);
            }
        }
        if least >= Retention::Busy {
            self.shared.note(Error::KeysFull);
            return Err(least);
        }
        self.act(place, |topic, shared| topic.on_evicted(shared));
        Ok(place)
    }

    /// Every change to a key goes through here, so that no output or deadline can be missed.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub(super) fn act<T>(
        &mut self,
        index: usize,
        action: impl FnOnce(
            &mut Topic<Key, Id, V::Proof, H, REPLICAS, NEIGHBOURS>,
            &mut Shared<Key, Id, V::Proof>,
        ) -> T,
    ) -> Option<T> {
        let topic = self.topics.get_mut(index)?;
        self.shared.subject.set_key(Some(index));
        let result = action(topic, &mut self.shared);
        self.shared.subject.set_key(None);
        self.follow_up(index);
        Some(result)
    }

    /// One copy saves a microcontroller 600 bytes of flash.
    #[cfg_attr(target_os = "none", inline(never))]
    #[cfg_attr(not(target_os = "none"), inline(always))]
    fn follow_up(&mut self, index: usize) {
        let Some(topic) = self.topics.get(index) else { return };
        self.deadline = self.deadline.min(topic.deadline());
        if topic.has_output() {
            self.senders.push_back(index);
        }
        if topic.has_event() {
            self.finished.push_back(index);
        }
    }

    pub(super) fn act_on_all(
        &mut self,
        mut action: impl FnMut(
            &mut Topic<Key, Id, V::Proof, H, REPLICAS, NEIGHBOURS>,
            &mut Shared<Key, Id, V::Proof>,
        ),
    ) {
        // The keys queue to send in this order. A silent neighbour takes one repeat at a time, so
        // the key that had the last one comes last.
        let first = usize::from(self.last_repeater).saturating_add(1).min(self.topics.len());
        for index in (first..self.topics.len()).chain(0..first) {
            self.act(index, &mut action);
        }
    }

    #[cold]
    pub(super) fn follow_up_all(&mut self) {
        (0..self.topics.len()).for_each(|index| self.follow_up(index));
    }
}
