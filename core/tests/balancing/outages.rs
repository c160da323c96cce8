//! What health does to a stream of requests, with real replicas admitting them.

use max_cap::{Duration, Instant, Outcome, Share, Tier};

use crate::support::*;
use crate::traffic::{PAPER, World, steady};

/// Outcomes that are known at once, and ones that take a round trip or a timeout.
fn with_each_delay(world: &World) -> [World; 2] {
    let (round_trip, timeout) = (Duration::from_millis(50), Duration::from_secs(1));
    [world.clone(), World { round_trip, timeout, ..world.clone() }]
}

#[test]
fn an_outage_of_the_peers_own_link_costs_little_once_it_is_over() {
    for millis in [50, 100, 200, 300, 400, 700, 1_000, 3_000, 40_000, 400_000] {
        let back = 100 + millis as usize / 10;
        let arrivals: Vec<_> = steady(START, 100, back as u64 + 3_000).collect();
        let link_down = arrivals[100]..arrivals[back];
        for mode in Mode::ALL {
            for world in
                with_each_delay(&World { link_down: link_down.clone(), mode, ..World::new(&PAPER) })
            {
                let lost = world.with_health(&arrivals).lost(back..back + 3_000);
                assert!(lost < 30, "{lost} of 3,000 after {millis} ms, in {world:?}");
            }
        }
    }
}

#[test]
fn a_burst_of_any_size_ejects_nobody_for_long() {
    for burst in [310, 390, 400, 500, 3_000, 30_000] {
        let after = steady(Instant::from_millis(5), 200, 6_000);
        let arrivals: Vec<_> = std::iter::repeat_n(START, burst).chain(after).collect();
        for retries in 0..3 {
            for world in with_each_delay(&World { retries, ..World::new(&[100; 3]) }) {
                let lost = world.with_health(&arrivals).lost(burst..burst + 6_000);
                assert!(lost < 60, "{lost} of 6,000 after {burst}, in {world:?}");
            }
        }
    }
}

#[test]
fn the_only_replica_that_returns_is_found_within_a_few_tries() {
    for (tier, capacity) in [(Tier::BACKUP, 1_000), (Tier::PRIMARY, 10)] {
        for secs in [2, 29, 1_000] {
            let mut world = World::new(&[1_000, capacity]);
            world.servers[0].down = START..Instant::MAX;
            (world.servers[1].down, world.servers[1].tier) = (START..at(secs), tier);
            let back = 10 * secs as usize;
            let arrivals: Vec<_> = steady(START, 10, back as u64 + 100).collect();
            let lost = world.with_health(&arrivals).lost(back..back + 100);
            assert!(lost <= 5, "{lost} after {secs} s in {tier:?}");
        }
    }
}

#[test]
fn a_replica_that_fails_four_in_five_keeps_under_a_quarter_of_its_share() {
    for capacities in [[100, 100, 100], [1_000, 100, 100], [10, 100, 100]] {
        let (mut balancer, mut rng, mut tries) = (watched(&capacities, |_| ()), rng(), 0);
        for now in steady(START, 50, 10_000) {
            let id = balancer.pick(now, &mut rng).unwrap();
            tries += u32::from(id == 0);
            let fails = id == 0 && tries % 5 != 0;
            balancer.report(&id, if fails { Outcome::Failure } else { Outcome::Success }, now);
        }
        let share = 10_000 * capacities[0] / capacities.iter().sum::<u32>();
        assert!(tries < share / 4, "{tries} of its {share}");
    }
}

#[test]
fn a_replica_that_fails_half_loses_its_share_only_while_the_others_have_room() {
    let mut world = World::new(&[100, 100]);
    world.servers[0].fails = Share::percent(50);
    let tries = [50, 190].map(|rate| {
        world.with_health(&steady(START, rate, 10_000).collect::<Vec<_>>()).tries_at(0)
    });
    assert!(tries[0] < 500 && tries[1] > 4_000, "{tries:?} of its 5,000");
}

#[test]
fn a_dead_replica_gets_under_one_percent_even_if_the_rest_cannot_cope() {
    for retries in [0, 2] {
        for rate in [10, 100] {
            let mut world = World { retries, ..World::new(&[1_000, 10, 10]) };
            world.servers[0].down = START..Instant::MAX;
            let tries =
                world.with_health(&steady(START, rate, 6_000).collect::<Vec<_>>()).tries_at(0);
            let all = if rate > 20 { 6_000 * (1 + retries) } else { 6_000 };
            assert!(tries < all / 100, "{tries} at {rate} a second, with {retries} retries");
        }
    }
}

#[test]
fn a_lossy_link_leaves_the_split_as_it_was() {
    let mut world = World::new(&PAPER);
    world.servers.iter_mut().for_each(|server| server.fails = Share::percent(30));
    let log = world.with_health(&steady(START, 200, 20_000).collect::<Vec<_>>());
    for large in 7..10 {
        assert!(log.tries_at(large).abs_diff(20_000 * 100 / 361) < 600, "{}", log.tries_at(large));
    }
}

#[test]
fn a_backup_that_fails_a_little_still_takes_the_overflow_of_a_full_primary() {
    for percent in [0, 1, 5] {
        let mut world = World::new(&[100, 1_000]);
        (world.servers[1].tier, world.servers[1].fails) = (Tier::BACKUP, Share::percent(percent));
        let arrivals: Vec<_> = steady(START, 200, 40_000).collect();
        let lost = world.with_health(&arrivals).lost(0..40_000);
        assert!(lost < 400 * (1 + 2 * usize::from(percent)), "{lost} at {percent} %");
    }
}
