//! A node's table of keys: finding one, evicting one, and following up a change to one.

use super::Node;
use crate::balancer::HealthModel;
use crate::cup::counters::bump;
use crate::cup::shared::Shared;
use crate::cup::topic::{Requester, Topic};
use crate::cup::{Error, Overlay, Verifier};
use crate::units::Instant;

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

    /// Finds a key for a message that only its next hop may send.
    #[inline]
    pub(super) fn find_below(&mut self, key: &Key, from: Id) -> Option<usize> {
        let is_below = |&index: &usize| self.topics.get(index)?.next_hop().filter(|&id| id == from);
        let index = self.find(key).filter(|index| is_below(index).is_some());
        if index.is_none() {
            bump(&mut self.shared.counters.misdirected);
        }
        index
    }

    pub(super) fn find_or_add(
        &mut self,
        key: Key,
        now: Instant,
        overlay: &impl Overlay<Key, Id>,
    ) -> Result<usize, Error> {
        if let Some(index) = self.find(&key) {
            return Ok(index);
        }
        let index = if self.topics.is_full() { self.evict(now)? } else { self.topics.len() };
        let new = Topic::new(key, overlay.next_hop(&key), self.rule, self.health);
        match self.topics.get_mut(index) {
            Some(evicted) => *evicted = new,
            None => drop(self.topics.push(new)),
        }
        Ok(index)
    }

    /// Gives up the key that has gone longest without a query, sparing those in which a
    /// neighbour is interested, and returns its place.
    fn evict(&mut self, now: Instant) -> Result<usize, Error> {
        let worth = |index| Some((self.topics.get::<usize>(index)?.worth(now)?, index));
        let least = (0..KEYS).filter_map(worth).min();
        let Some((index, topic)) = least.and_then(|(_, i)| Some((i, self.topics.get(i)?))) else {
            return Err(self.shared.counters.note(Error::KeysFull));
        };
        bump(&mut self.shared.counters.keys_evicted);
        topic.leave_next_hop(&mut self.shared);
        Ok(index)
    }

    /// Every change to a key goes through here, so that no output or deadline can be missed.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub(super) fn act<T>(
        &mut self,
        index: usize,
        action: impl FnOnce(
            &mut Topic<Key, Id, V::Proof, H, REPLICAS, NEIGHBOURS>,
            &mut Shared<Key, Id>,
        ) -> T,
    ) -> Option<T> {
        let result = action(self.topics.get_mut(index)?, &mut self.shared);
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
        if !matches!(topic.requester, Requester::Absent | Requester::Waiting) {
            self.finished.push_back(index);
        }
    }

    pub(super) fn act_on_all(
        &mut self,
        mut action: impl FnMut(
            &mut Topic<Key, Id, V::Proof, H, REPLICAS, NEIGHBOURS>,
            &mut Shared<Key, Id>,
        ),
    ) {
        for index in 0..self.topics.len() {
            self.act(index, &mut action);
        }
    }
}
