//! The node whose tables are on the heap.

use alloc::collections::{BTreeMap, BinaryHeap};
use alloc::vec::Vec;
use core::cmp::Reverse;

use super::Node;
use super::index::{Index, Indexed, NodeStorage};
use crate::balancer::{HealthModel, NoHealth};
use crate::cup::{Config, Limits, Unverified, Verifier};
use crate::storage::Heap;
use crate::units::Instant;

/// A [`Node`] whose tables grow as they are needed, up to [`Limits`] that are set at run time.
///
/// It is the same state machine, with the same calls. A key is found in a tree, and only the calls
/// that concern every key, such as a change of routes, visit them all. The place of a key that has
/// fallen out of use goes to the next new one, so memory follows the keys in use at once.
///
/// ```
/// use max_cap::cup::{Config, GrowingNode, Hop, Limits, Unverified};
/// use max_cap::{Instant, NoHealth, Policy};
///
/// let mut limits = Limits::MAX;
/// limits.keys = 10_000.try_into()?;
/// let config = Config::new(Policy::MaxCap);
/// let mut node = GrowingNode::<u64, u32>::with_limits(config, limits, 1, Unverified::new(), NoHealth);
/// for key in 0..10_000 {
///     node.request(key, Instant::ZERO, &|_: &u64| Hop::Via(7))?;
/// }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub type GrowingNode<Key, Id, V = Unverified, H = NoHealth> = Node<Key, Id, 0, 0, 0, V, H, Heap>;

impl<Key: Copy + Ord, Id: Copy + Eq, V: Verifier<Key, Id>, H: HealthModel>
    GrowingNode<Key, Id, V, H>
{
    /// A node that knows no key yet, and has taken no memory. The rest is as for [`Node::with`].
    pub const fn with_limits(
        config: Config,
        limits: Limits,
        seed: u64,
        verifier: V,
        health: H,
    ) -> Self {
        Self::build(config, limits, seed, verifier, health)
    }
}

#[derive(Clone, Debug)]
#[allow(unreachable_pub)]
pub struct HeapIndex<Key> {
    /// A tree needs no secret to withstand keys that a stranger chooses.
    places: BTreeMap<Key, u16>,
    /// Each place's earliest entry in `timers`. Its later ones are out of date.
    scheduled: Vec<Instant>,
    timers: BinaryHeap<Reverse<(Instant, u16)>>,
}

impl<Key: Copy + Ord> NodeStorage<Key> for Heap {}

impl<Key: Copy + Ord> Indexed<Key> for Heap {
    type Index = HeapIndex<Key>;
}

impl<Key: Copy + Ord> Index<Key> for HeapIndex<Key> {
    const EMPTY: Self =
        Self { places: BTreeMap::new(), scheduled: Vec::new(), timers: BinaryHeap::new() };

    fn find(&self, key: &Key) -> Option<usize> {
        self.places.get(key).map(|&place| place.into())
    }

    fn assign(&mut self, place: usize, old: Option<&Key>, new: &Key) {
        match old {
            Some(old) => _ = self.places.remove(old),
            None => self.scheduled.push(Instant::MAX),
        }
        self.places.insert(*new, place as u16);
    }

    fn schedule(&mut self, place: usize, deadline: Instant) {
        if let Some(scheduled) = self.scheduled.get_mut(place).filter(|at| deadline < **at) {
            *scheduled = deadline;
            self.timers.push(Reverse((deadline, place as u16)));
        }
    }

    fn pop_due(&mut self, now: Instant) -> Option<usize> {
        while self.deadline() <= now {
            let Reverse((at, place)) = self.timers.pop()?;
            if let Some(scheduled) =
                self.scheduled.get_mut(usize::from(place)).filter(|first| **first == at)
            {
                *scheduled = Instant::MAX;
                return Some(place.into());
            }
        }
        None
    }

    fn deadline(&self) -> Instant {
        self.timers.peek().map_or(Instant::MAX, |&Reverse((at, _))| at)
    }
}
