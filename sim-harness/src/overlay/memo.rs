//! Each node's last next hop. A node asks for one at every timer, and in a large CAN to work it out
//! afresh takes a quarter of a run.

use std::cell::Cell;

use max_cap::cup::Hop;

use super::{Can, NodeId, Point};

#[derive(Clone, Copy, Debug)]
struct Entry {
    target: u32,
    /// The CAN's count of joins and leaves when this was worked out.
    changes: u32,
    hop: Hop<NodeId>,
}

#[derive(Debug)]
pub(crate) struct Memo(Vec<Cell<Option<Entry>>>);

impl Memo {
    /// Nodes beyond these are not remembered.
    pub(crate) fn new(nodes: usize) -> Self {
        Self(vec![Cell::new(None); nodes])
    }

    /// The next hop towards the point that has the index `target`.
    pub(crate) fn next_hop(
        &self,
        can: &Can,
        node: NodeId,
        points: &[Point],
        target: u32,
    ) -> Hop<NodeId> {
        let place = self.0.get(node as usize);
        let is_current = |entry: &Entry| (entry.target, entry.changes) == (target, can.changes);
        place.and_then(Cell::get).filter(is_current).map(|entry| entry.hop).unwrap_or_else(|| {
            let hop = can.next_hop(node, &points[target as usize]);
            place.inspect(|place| place.set(Some(Entry { target, changes: can.changes, hop })));
            hop
        })
    }
}
