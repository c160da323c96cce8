//! A content-addressable network (Ratnasamy et al., 2001), built by joins and routed greedily.

mod memo;
#[cfg(test)]
mod tests;
mod zone;

use max_cap::cup::Hop;

pub(crate) use self::memo::Memo;
pub(crate) use self::zone::Point;
use self::zone::{Zone, random_point};
use crate::random::Generator;

/// A peer, by its index. An index is used again after its peer has gone.
pub(crate) type NodeId = u32;

/// An index into the tree of splits.
type CellId = usize;

/// A zone in the tree of splits: one that a node owns, or one that has been halved.
#[derive(Debug)]
struct Cell {
    zone: Zone,
    parent: Option<u32>,
    halves: Option<[u32; 2]>,
    // These two have meaning only while there are no halves.
    owner: NodeId,
    neighbours: Vec<u32>,
}

#[derive(Debug)]
pub(crate) struct Can {
    dimensions: usize,
    cells: Vec<Cell>,
    spare_cells: Vec<CellId>,
    /// Each node's zones: one, more after a takeover, none when it has gone.
    owned: Vec<Vec<CellId>>,
    /// How many joins and leaves there have been.
    changes: u32,
}

impl Can {
    /// Node 0 starts with the whole torus, and the others join in turn.
    pub(crate) fn new(nodes: usize, dimensions: usize, generator: &mut Generator) -> Self {
        let mut cells = Vec::with_capacity(2 * nodes);
        let zone = Zone::whole(dimensions);
        cells.push(Cell { zone, parent: None, halves: None, owner: 0, neighbours: Vec::new() });
        let mut can =
            Self { dimensions, cells, spare_cells: Vec::new(), owned: vec![vec![0]], changes: 0 };
        for node in 1..nodes {
            can.join(node as NodeId, generator);
        }
        can
    }

    pub(crate) fn random_point(&self, generator: &mut Generator) -> Point {
        random_point(self.dimensions, generator)
    }

    pub(crate) fn owner(&self, point: &Point) -> NodeId {
        self.cells[self.cell_at(point)].owner
    }

    /// Whether the node is in the upper half of the first axis.
    pub(crate) fn is_east(&self, node: NodeId) -> bool {
        self.zones(node).next().is_some_and(|cell| cell.zone.low[0] >= 1 << 31)
    }

    /// The neighbour that is nearest to `target`. It is always nearer than `node`.
    pub(crate) fn next_hop(&self, node: NodeId, target: &Point) -> Hop<NodeId> {
        if self.zones(node).any(|cell| cell.zone.distance(target) == 0) {
            return Hop::Authority;
        }
        let nearest = self.around(node).min_by_key(|cell| cell.zone.distance(target));
        nearest.map_or(Hop::Unknown, |cell| Hop::Via(cell.owner))
    }

    /// The hops from each node to `target`, in time linear in the nodes.
    pub(crate) fn route_lengths(&self, target: &Point) -> Vec<u32> {
        let mut lengths: Vec<Option<u32>> = vec![None; self.owned.len()];
        let mut trail = Vec::new();
        for start in 0..self.owned.len() {
            let mut node = start;
            while lengths[node].is_none() {
                match self.next_hop(node as NodeId, target) {
                    Hop::Via(next) => trail.push(std::mem::replace(&mut node, next as usize)),
                    _ => lengths[node] = Some(0),
                }
            }
            while let Some(earlier) = trail.pop() {
                lengths[earlier] = lengths[node].map(|hops| hops + 1);
                node = earlier;
            }
        }
        lengths.into_iter().flatten().collect()
    }

    /// Gives `node` half of the zone that holds a random point, and returns that zone's owner.
    pub(crate) fn join(&mut self, node: NodeId, generator: &mut Generator) -> NodeId {
        self.changes += 1;
        let (parent, zones, side) = loop {
            let point = self.random_point(generator);
            let cell = self.cell_at(&point);
            if let Some(zones) = self.cells[cell].zone.halves() {
                break (cell, zones, self.cells[cell].zone.half_of(&point));
            }
        };
        if self.owned.len() <= node as usize {
            self.owned.resize(node as usize + 1, Vec::new());
        }
        let owner = self.cells[parent].owner;
        let mut candidates = self.vacate(parent);
        let halves = [0, 1].map(|half| {
            let cell = self.new_cell(zones[half], parent);
            self.occupy(cell, if half == side { node } else { owner }, &candidates);
            candidates.push(cell as u32);
            cell as u32
        });
        self.cells[parent].halves = Some(halves);
        owner
    }

    /// Gives each of the node's zones to its sibling, or else to the smallest neighbour. There
    /// must be another node.
    pub(crate) fn leave(&mut self, node: NodeId) {
        self.changes += 1;
        // A zone that is walled in by the leaver's other zones waits for one of those to go.
        while let Some((cell, heir)) =
            (self.owned[node as usize].iter()).find_map(|&cell| Some((cell, self.heir_of(cell)?)))
        {
            let neighbours = self.vacate(cell);
            self.occupy(cell, heir, &neighbours);
            self.merge_upwards(cell);
        }
    }

    /// The other nodes that `node` touches, in order.
    pub(crate) fn neighbours(&self, node: NodeId) -> Vec<NodeId> {
        let mut owners: Vec<NodeId> = self.around(node).map(|cell| cell.owner).collect();
        owners.sort_unstable();
        owners.dedup();
        owners
    }

    fn zones(&self, node: NodeId) -> impl Iterator<Item = &Cell> {
        self.owned[node as usize].iter().map(|&cell| &self.cells[cell])
    }

    fn around(&self, node: NodeId) -> impl Iterator<Item = &Cell> {
        let cells = self.zones(node).flat_map(|cell| &cell.neighbours);
        cells.map(|&cell| &self.cells[cell as usize]).filter(move |cell| cell.owner != node)
    }

    fn cell_at(&self, point: &Point) -> CellId {
        let mut cell = 0;
        while let Some(halves) = self.cells[cell].halves {
            cell = halves[self.cells[cell].zone.half_of(point)] as usize;
        }
        cell
    }

    /// The other half of the cell's parent, if it has not been halved itself.
    fn whole_sibling(&self, cell: CellId) -> Option<CellId> {
        let halves = self.cells[self.cells[cell].parent? as usize].halves?;
        let sibling = halves[usize::from(halves[0] as usize == cell)] as usize;
        self.cells[sibling].halves.is_none().then_some(sibling)
    }

    fn heir_of(&self, cell: CellId) -> Option<NodeId> {
        let is_other = |&owner: &NodeId| owner != self.cells[cell].owner;
        let volume = |&node: &NodeId| -> f64 {
            self.zones(node).map(|cell| 0.5f64.powi(cell.zone.depth.into())).sum()
        };
        let sibling = self.whole_sibling(cell).map(|sibling| self.cells[sibling].owner);
        sibling.filter(is_other).or_else(|| {
            let owners = self.cells[cell].neighbours.iter().map(|&c| self.cells[c as usize].owner);
            owners.filter(is_other).min_by(|a, b| volume(a).total_cmp(&volume(b)))
        })
    }

    /// Joins the cell with its sibling for as long as one node owns both.
    fn merge_upwards(&mut self, mut cell: CellId) {
        let owner = self.cells[cell].owner;
        while let Some(sibling) = self.whole_sibling(cell).filter(|&c| self.cells[c].owner == owner)
            && let Some(parent) = self.cells[cell].parent
        {
            let mut candidates = [self.vacate(cell), self.vacate(sibling)].concat();
            candidates.retain(|&candidate| candidate as usize != sibling);
            candidates.sort_unstable();
            candidates.dedup();
            self.spare_cells.extend([cell, sibling]);
            cell = parent as usize;
            self.cells[cell].halves = None;
            self.occupy(cell, owner, &candidates);
        }
    }

    fn new_cell(&mut self, zone: Zone, parent: CellId) -> CellId {
        let parent = Some(parent as u32);
        let cell = Cell { zone, parent, halves: None, owner: 0, neighbours: Vec::new() };
        if let Some(spare) = self.spare_cells.pop() {
            self.cells[spare] = cell;
            return spare;
        }
        self.cells.push(cell);
        self.cells.len() - 1
    }

    /// Takes the cell from its owner and its neighbours, and returns those.
    fn vacate(&mut self, cell: CellId) -> Vec<u32> {
        self.owned[self.cells[cell].owner as usize].retain(|&other| other != cell);
        let neighbours = std::mem::take(&mut self.cells[cell].neighbours);
        for &neighbour in &neighbours {
            self.cells[neighbour as usize].neighbours.retain(|&other| other as usize != cell);
        }
        neighbours
    }

    /// Gives the cell an owner, and as neighbours those of the `candidates` that it adjoins.
    fn occupy(&mut self, cell: CellId, owner: NodeId, candidates: &[u32]) {
        self.cells[cell].owner = owner;
        self.owned[owner as usize].push(cell);
        for &candidate in candidates {
            if self.cells[cell].zone.adjoins(&self.cells[candidate as usize].zone) {
                self.cells[cell].neighbours.push(candidate);
                self.cells[candidate as usize].neighbours.push(cell as u32);
            }
        }
    }
}
