//! How a node finds a key, and the keys whose timers are due.
//!
//! A fixed node looks through its few keys. A growing one keeps an index, so that it need not.

use crate::storage::{Fixed, Storage};
use crate::units::Instant;

/// A [`Storage`] that can hold a node with keys of this type: [`Fixed`] for any, and `Heap` for
/// those that are `Ord`. No other type can implement it.
pub trait NodeStorage<Key>: Storage + Indexed<Key> {}

#[allow(unreachable_pub)]
pub trait Indexed<Key> {
    type Index: Index<Key>;
}

/// The defaults are those of no index at all.
#[allow(unreachable_pub)]
pub trait Index<Key>: Clone {
    const EMPTY: Self;

    fn find(&self, _: &Key) -> Option<usize> {
        None
    }

    /// Gives a place to a key, which takes it from the `old` one.
    fn assign(&mut self, _place: usize, _old: Option<&Key>, _new: &Key) {}

    /// Makes sure that the key at `place` comes up no later than `deadline`.
    fn schedule(&mut self, _place: usize, _deadline: Instant) {}

    /// A key whose timer may be due.
    fn pop_due(&mut self, _now: Instant) -> Option<usize> {
        None
    }

    fn deadline(&self) -> Instant {
        Instant::MAX
    }
}

impl<Key> NodeStorage<Key> for Fixed {}

impl<Key> Indexed<Key> for Fixed {
    type Index = ();
}

impl<Key> Index<Key> for () {
    const EMPTY: Self = ();
}
