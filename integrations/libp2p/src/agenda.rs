//! A set of things, each with a time, from which the earliest can be taken.

use std::collections::{BTreeSet, HashMap};
use std::hash::Hash;

use max_cap::Instant;

pub(crate) struct Agenda<T> {
    times: HashMap<T, Instant>,
    order: BTreeSet<(Instant, T)>,
}

impl<T> Default for Agenda<T> {
    fn default() -> Self {
        Self { times: HashMap::new(), order: BTreeSet::new() }
    }
}

impl<T: Copy + Ord + Hash> Agenda<T> {
    pub(crate) fn len(&self) -> usize {
        self.times.len()
    }

    pub(crate) fn items(&self) -> impl Iterator<Item = T> {
        self.times.keys().copied()
    }

    pub(crate) fn time_of(&self, item: &T) -> Option<Instant> {
        self.times.get(item).copied()
    }

    /// Makes `item` due at `at`, unless it is due earlier.
    pub(crate) fn bring_forward(&mut self, item: T, at: Instant) {
        if self.time_of(&item).is_none_or(|due| at < due) {
            self.set(item, at);
        }
    }

    pub(crate) fn set(&mut self, item: T, at: Instant) {
        if let Some(old) = self.times.insert(item, at) {
            self.order.remove(&(old, item));
        }
        self.order.insert((at, item));
    }

    /// Returns whether it was there.
    pub(crate) fn remove(&mut self, item: &T) -> bool {
        self.times.remove(item).is_some_and(|at| self.order.remove(&(at, *item)))
    }

    pub(crate) fn pop_due(&mut self, now: Instant) -> Option<T> {
        let &(_, item) = self.order.first().filter(|&&(at, _)| at <= now)?;
        self.remove(&item);
        Some(item)
    }

    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        self.order.first().map(|&(at, _)| at)
    }

    pub(crate) fn last_deadline(&self) -> Option<Instant> {
        self.order.last().map(|&(at, _)| at)
    }
}
