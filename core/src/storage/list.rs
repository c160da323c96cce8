use core::fmt;
use core::ops::{Deref, DerefMut};

use super::{Items, Storage};

/// A vector in either storage. Its owner checks the limit before it pushes.
pub(crate) struct List<T, const N: usize, S: Storage>(S::Items<T, N>);

impl<T, const N: usize, S: Storage> List<T, N, S> {
    pub(crate) const fn new() -> Self {
        Self(Items::EMPTY)
    }

    /// Whether it holds `N` items or, on the heap, `limit`.
    pub(crate) fn is_full(&self, limit: u16) -> bool {
        self.len() >= if S::GROWS { limit.into() } else { N }
    }

    pub(crate) fn push(&mut self, item: T) {
        self.0.add(item);
    }

    /// Lengthens it to at least `len`.
    pub(crate) fn fill_to(&mut self, len: usize, item: T)
    where
        T: Copy,
    {
        (self.len()..len).for_each(|_| self.push(item));
    }

    pub(crate) fn clear(&mut self) {
        while self.0.take_last().is_some() {}
    }

    /// Removes an item and keeps the order of the rest.
    ///
    /// It swaps, because `memmove` would take 1,300 bytes of a Cortex-M0's flash.
    pub(crate) fn remove(&mut self, index: usize) -> Option<T> {
        let mut rest = self.get_mut(index..)?;
        while let [first, tail @ ..] = rest {
            if let Some(second) = tail.first_mut() {
                core::mem::swap(first, second);
            }
            rest = tail;
        }
        self.0.take_last()
    }
}

impl<T, const N: usize, S: Storage> Deref for List<T, N, S> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0
    }
}

impl<T, const N: usize, S: Storage> DerefMut for List<T, N, S> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.0
    }
}

impl<T: Clone, const N: usize, S: Storage> Clone for List<T, N, S> {
    fn clone(&self) -> Self {
        let mut copy = Self::new();
        self.iter().for_each(|item| copy.push(item.clone()));
        copy
    }
}

impl<T: fmt::Debug, const N: usize, S: Storage> fmt::Debug for List<T, N, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.deref().fmt(f)
    }
}
