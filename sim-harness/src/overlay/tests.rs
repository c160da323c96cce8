use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::RngExt;

use super::*;
use crate::random::Stream;

/// A CAN after `changes`, each a join or a leave, with the nodes that are left.
fn churned(nodes: usize, dimensions: usize, changes: &[bool], seed: u64) -> (Can, Vec<NodeId>) {
    let mut generator = Stream::Overlay.generator(seed);
    let mut can = Can::new(nodes, dimensions, &mut generator);
    let mut live: Vec<NodeId> = (0..nodes as NodeId).collect();
    for (next, &joins) in (nodes as NodeId..).zip(changes) {
        if joins || live.len() == 1 {
            can.join(next, &mut generator);
            live.push(next);
        } else {
            can.leave(live.swap_remove(RngExt::random_range(&mut generator, 0..live.len())));
        }
    }
    (can, live)
}

fn cans() -> impl Strategy<Value = (Can, Vec<NodeId>)> {
    (1..80usize, 1..=10usize, prop::collection::vec(any::<bool>(), 0..120), any::<u64>())
        .prop_map(|(nodes, dimensions, changes, seed)| churned(nodes, dimensions, &changes, seed))
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 96,
        rng_seed: RngSeed::Fixed(2001),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn the_zones_of_the_live_nodes_tile_the_torus((can, live) in cans()) {
        let zones: Vec<Zone> = live.iter().flat_map(|&node| can.zones(node)).map(|c| c.zone).collect();
        let volume: f64 = zones.iter().map(|zone| 0.5f64.powi(zone.depth.into())).sum();
        prop_assert_eq!(volume, 1.0);
        // Zones made by halving overlap only if one holds the other, and so its corner.
        for zone in &zones {
            prop_assert_eq!(zones.iter().filter(|other| other.distance(&zone.low) == 0).count(), 1);
        }
        prop_assert!(live.iter().all(|&node| can.zones(node).next().is_some()));
    }

    #[test]
    fn neighbours_are_mutual_and_are_exactly_those_that_touch((can, live) in cans()) {
        for &node in &live {
            let neighbours = can.neighbours(node);
            for &other in live.iter().filter(|&&other| other != node) {
                let touch = can.zones(node).any(|a| can.zones(other).any(|b| a.zone.adjoins(&b.zone)));
                prop_assert_eq!(neighbours.contains(&other), touch);
                prop_assert_eq!(can.neighbours(other).contains(&node), touch);
            }
        }
    }

    #[test]
    fn every_route_arrives_by_neighbours((can, live) in cans(), seed: u64) {
        let target = can.random_point(&mut Stream::Picks.generator(seed));
        let lengths = can.route_lengths(&target);
        for &start in &live {
            let (mut node, mut hops) = (start, 0);
            while let Hop::Via(next) = can.next_hop(node, &target) {
                prop_assert!(can.neighbours(node).contains(&next) && hops < live.len());
                (node, hops) = (next, hops + 1);
            }
            prop_assert_eq!(node, can.owner(&target));
            prop_assert_eq!(lengths[start as usize] as usize, hops);
        }
    }
}

#[test]
fn quarters_adjoin_along_a_side_but_not_at_a_corner() {
    let [west, east] = Zone::whole(2).halves().unwrap();
    let ([south_west, north_west], [_, north_east]) =
        (west.halves().unwrap(), east.halves().unwrap());
    assert!(south_west.adjoins(&north_west) && south_west.adjoins(&east));
    assert!(!south_west.adjoins(&north_east) && !south_west.adjoins(&west));
}

#[test]
fn a_leavers_zone_goes_back_to_its_sibling() {
    let mut generator = Stream::Overlay.generator(1);
    let mut can = Can::new(50, 2, &mut generator);
    let zones =
        |can: &Can| -> Vec<Zone> { (0..50).flat_map(|n| can.zones(n)).map(|c| c.zone).collect() };
    let before = zones(&can);
    can.join(50, &mut generator);
    can.leave(50);
    assert_eq!(zones(&can), before);
}

#[test]
fn routes_are_a_little_shorter_than_between_equal_zones() {
    for (dimensions, equal_zones) in [(1, 256.0), (2, 16.0), (5, 5.0)] {
        let mut generator = Stream::Overlay.generator(1);
        let can = Can::new(1_024, dimensions, &mut generator);
        let routes = (0..20).flat_map(|_| can.route_lengths(&can.random_point(&mut generator)));
        let mean = f64::from(routes.sum::<u32>()) / (20.0 * 1_024.0);
        assert!((0.7..1.01).contains(&(mean / equal_zones)), "{mean} in {dimensions} dimensions");
    }
}
