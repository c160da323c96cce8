//! Which replicas hold which keys, and the most demand that they can then carry.

use max_cap::Rate;
use petgraph::algo::dinics;
use petgraph::graph::{DiGraph, NodeIndex};
use rand::seq::index;

use crate::random::Stream;

/// The replicas that hold each key at the start.
#[derive(Debug)]
pub(crate) struct Placement(Vec<Vec<usize>>);

impl Placement {
    pub(super) fn new(keys: usize, copies: usize, replicas: usize, seed: u64) -> Self {
        let mut generator = Stream::Placement.generator(seed);
        Self(
            (0..keys).map(|_| index::sample(&mut generator, replicas, copies).into_vec()).collect(),
        )
    }

    pub(crate) fn keys_of(&self, replica: usize) -> impl Iterator<Item = u32> {
        (0..)
            .zip(&self.0)
            .filter(move |(_, holders)| holders.contains(&replica))
            .map(|(key, _)| key)
    }

    /// The highest demand, in requests a second, that any split among the holders can carry.
    ///
    /// A demand can be carried if all of it can flow from the keys to their holders' capacities.
    /// The keys' `shares` of it need not add up to 1.
    pub(super) fn highest_demand(&self, capacities: &[Rate], shares: &[f64]) -> f64 {
        /// Flows are whole numbers, in which all the capacity is this.
        const WHOLE: f64 = 1e12;
        let total: f64 = capacities.iter().map(|rate| rate.as_f64()).sum();
        let sum: f64 = shares.iter().sum();

        let mut graph = DiGraph::<(), u64>::new();
        let [source, sink] = [(); 2].map(|()| graph.add_node(()));
        let replicas: Vec<NodeIndex> = capacities.iter().map(|_| graph.add_node(())).collect();
        for (&replica, capacity) in replicas.iter().zip(capacities) {
            graph.add_edge(replica, sink, (WHOLE * capacity.as_f64() / total).ceil() as u64);
        }
        let mut inlets = Vec::new();
        for holders in &self.0 {
            let key = graph.add_node(());
            inlets.push(graph.add_edge(source, key, 0));
            holders
                .iter()
                .for_each(|&holder| _ = graph.add_edge(key, replicas[holder], WHOLE as u64));
        }
        let mut can_carry = |load: f64| {
            let demands = shares.iter().map(|share| (WHOLE * load * share / sum) as u64);
            inlets.iter().zip(demands.clone()).for_each(|(&inlet, demand)| graph[inlet] = demand);
            dinics(&graph, source, sink).0 == demands.sum::<u64>()
        };
        let (mut low, mut high) = (0.0, 1.0);
        if can_carry(high) {
            return total;
        }
        // Bisect, to a part in ten thousand.
        while high - low > 1e-4 * high && high > 1e-9 {
            let middle = (low + high) / 2.0;
            if can_carry(middle) { low = middle } else { high = middle }
        }
        low * total
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_highest_demand_is_set_by_the_keys_with_the_least_capacity_behind_them() {
        let capacities = [10, 20, 100].map(Rate::per_second);
        // The keys have 6, 3 and 2 elevenths of the demand.
        let placement = Placement(vec![vec![0, 1], vec![1], vec![2]]);
        let highest = [[6.0, 3.0, 2.0], [2.0, 3.0, 6.0]]
            .map(|shares| placement.highest_demand(&capacities, &shares));
        assert!(
            (highest[0] - 30.0 * 11.0 / 9.0).abs() < 0.01
                && (highest[1] - 30.0 * 11.0 / 5.0).abs() < 0.01
        );
        assert_eq!(Placement(vec![vec![0, 1, 2]]).highest_demand(&capacities, &[1.0]), 130.0);
    }
}
