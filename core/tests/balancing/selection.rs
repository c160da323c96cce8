use max_cap::{Balancer, Contract, Demand, Duration, Policy, Rate};
use proptest::prelude::*;

use crate::support::*;

fn assert_every_mode_splits(capacities: &[u32], picks: u64) {
    let weights: Vec<f64> = capacities.iter().map(|&capacity| capacity.into()).collect();
    for mode in Mode::ALL {
        let (mut balancer, mut rng) = (max_cap(capacities), rng());
        assert_split(&weights, picks, |turn| mode.pick(&mut balancer, START, turn, &mut rng));
    }
}

fn capacities() -> impl Strategy<Value = Vec<u32>> {
    let capacity = prop_oneof![1 => Just(0), 6 => 1..1_000u32, 1 => 0..1u32 << 22];
    prop::collection::vec(capacity, 1..=16)
        .prop_filter("some capacity", |c| c.iter().any(|&c| c > 0))
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn picks_are_proportional_and_never_of_zero(capacities in capacities()) {
        assert_every_mode_splits(&capacities, 4_000);
    }

    #[test]
    fn order_and_scale_do_not_matter(
        (capacities, order) in capacities().prop_flat_map(|capacities| {
            let order: Vec<usize> = (0..capacities.len()).collect();
            (Just(capacities), Just(order).prop_shuffle())
        }),
        scale in 1..1_000u32,
    ) {
        let (mut plain, mut other) = (max_cap(&capacities), Plain::new(Policy::MaxCap));
        for id in order {
            other.insert(id, contract(capacities[id] * scale), START).unwrap();
        }
        let shares: Vec<f64> = plain.shares(START).unwrap().map(|(_, share)| share).collect();
        for (id, share) in other.shares(START).unwrap() {
            prop_assert!((share - shares[id]).abs() < 1e-12);
        }
        let mut rng = rng();
        assert_split(&shares, 4_000, |_| other.pick(START, &mut rng));
        for key in 0..200u32 {
            prop_assert_eq!(plain.pick_keyed(START, &key), other.pick_keyed(START, &key));
        }
    }

    #[test]
    fn a_change_moves_keys_only_to_or_from_the_changed_replica(
        capacities in capacities(), changed in 0..16usize, capacity in 0..2_000u32,
    ) {
        let (mut before, mut after) = (max_cap(&capacities), max_cap(&capacities));
        after.insert(changed, contract(capacity), START).unwrap();
        let grew = capacity > capacities.get(changed).copied().unwrap_or(0);
        for key in 0..500u32 {
            let (old, new) = (before.pick_keyed(START, &key), after.pick_keyed(START, &key));
            let moved = if grew { new } else { old };
            prop_assert!(old == new || moved == Some(changed));
        }
    }

    #[test]
    fn a_ranking_gives_each_serving_replica_once(capacities in capacities()) {
        let mut balancer = max_cap(&capacities);
        let serving: Vec<usize> = (0..capacities.len()).filter(|&id| capacities[id] > 0).collect();
        let random: Vec<usize> = balancer.ranked(START, &mut rng()).collect();
        for mut ranking in [random, balancer.ranked_keyed(START, "chunk").collect()] {
            ranking.sort_unstable();
            prop_assert_eq!(&ranking, &serving);
        }
    }
}

#[test]
fn a_drained_replica_is_never_picked_not_even_on_a_retry() {
    assert_every_mode_splits(&[0, 100, 100], 10_000);
    let (mut balancer, mut rng) = (max_cap(&[0, 100, 100]), rng());
    assert_split(&[0.0, 0.0, 1.0], 1_000, |_| balancer.pick_where(START, &mut rng, |&id| id != 1));
    assert_eq!(balancer.pick_where(START, &mut rng, |&id| id == 0), None);
}

#[test]
fn no_capacity_gives_no_pick() {
    for mode in Mode::ALL {
        assert_eq!(mode.pick(&mut max_cap(&[]), START, 0, &mut rng()), None);
        assert_eq!(mode.pick(&mut max_cap(&[0, 0]), START, 0, &mut rng()), None);
    }
}

#[test]
fn one_and_two_split_one_to_two_in_either_order() {
    assert_every_mode_splits(&[1, 2], 30_000);
    assert_every_mode_splits(&[2, 1], 30_000);
}

#[test]
fn sixteen_of_the_largest_capacity_split_evenly() {
    assert_every_mode_splits(&[u32::MAX; 16], 32_000);
}

#[test]
fn the_first_picks_of_new_peers_are_proportional() {
    for mode in Mode::ALL {
        let mut rng = rng();
        assert_split(&[5.0, 1.0, 1.0, 1.0, 1.0], 9_000, |peer| {
            mode.pick(&mut max_cap(&[5, 1, 1, 1, 1]), START, peer, &mut rng)
        });
    }
}

#[test]
fn updates_before_every_pick_leave_the_shares_alone() {
    for mode in Mode::ALL {
        let (mut balancer, mut rng) = (max_cap(&[]), rng());
        assert_split(&[128.0, 10.0], 20_000, |turn| {
            // Every other update changes both weights, and so rebuilds the table too.
            let scale = 1 + (turn / 2 % 2) as u32;
            balancer.insert(0, contract(128 * scale), at(turn)).unwrap();
            balancer.insert(1, contract(10 * scale), at(turn)).unwrap();
            mode.pick(&mut balancer, at(turn), turn, &mut rng)
        });
    }
}

#[test]
fn a_retry_avoids_the_failed_replica_and_keeps_the_proportions() {
    let mut rng = rng();
    for (capacities, left) in [(&[1_000, 1][..], &[0.0, 1.0][..]), (&[6, 3, 1], &[0.0, 3.0, 1.0])] {
        let mut balancer = max_cap(capacities);
        assert_split(left, 20_000, |_| balancer.pick_where(START, &mut rng, |&id| id != 0));
    }
}

#[test]
fn a_retry_finds_the_least_capacity_beside_the_greatest() {
    let least = Contract::new(Rate::from_thousandths(1), Duration::from_secs(1));
    let mut balancer = fill(Balancer::new(Policy::MaxCap), [contract(u32::MAX), least]);
    assert_eq!(balancer.pick_where(START, &mut rng(), |&id| id != 0), Some(1));
}

#[test]
fn the_second_of_a_ranking_is_proportional_among_the_rest() {
    let (mut balancer, mut rng) = (max_cap(&[6, 3, 1]), rng());
    let second = [0.3 * 6.0 / 7.0 + 0.1 * 6.0 / 9.0, 0.45 + 0.1 / 3.0, 0.15 + 0.3 / 7.0];
    assert_split(&second, 20_000, |_| balancer.ranked(START, &mut rng).nth(1));
    assert_split(&second, 20_000, |turn| balancer.ranked_keyed(START, &turn).nth(1));
}

#[test]
fn smooth_picks_stay_within_a_few_of_their_share() {
    let capacities = [10, 1, 10, 10, 10, 10, 10, 100, 100, 100];
    let (mut balancer, mut rng, mut counts) = (max_cap(&capacities), rng(), [0.0; 10]);
    for picks in 1..=20_000 {
        counts[balancer.pick_smooth(START, &mut rng).unwrap()] += 1.0;
        for (count, capacity) in counts.iter().zip(capacities) {
            // Random picks would stray by about 60.
            assert!((count - f64::from(picks * capacity) / 361.0).abs() < 10.0);
        }
    }
}

#[test]
fn a_pick_takes_exactly_one_draw() {
    let (mut used, mut expected) = (rng(), rng());
    max_cap(&[1, 10, 100]).pick(START, &mut used);
    max_cap::rand_core::Rng::next_u32(&mut expected);
    assert_eq!(used, expected);
}

/// Peers of different releases must agree on keyed picks, and users pin seeded ones.
#[test]
fn seeded_and_keyed_picks_are_stable() {
    let (mut balancer, mut rng) = (max_cap(&[3, 1, 4, 2]), rng());
    let random: Vec<_> = (0..12).filter_map(|_| balancer.pick(START, &mut rng)).collect();
    let keyed: Vec<_> = (0..12u32).filter_map(|key| balancer.pick_keyed(START, &key)).collect();
    let named: Vec<_> = balancer.ranked_keyed(START, "a longer name").collect();
    assert_eq!(random, [2, 0, 0, 2, 3, 0, 1, 0, 0, 0, 0, 2]);
    assert_eq!(keyed, [2, 2, 1, 1, 0, 0, 0, 0, 2, 0, 3, 3]);
    assert_eq!(named, [0, 2, 3, 1]);
}

/// This is why the manual recommends Max-Cap for keyed picks.
#[test]
fn only_max_cap_moves_no_key_between_replicas_that_stay() {
    let moved = |policy| {
        let mut balancer = fill(Balancer::new(policy), [1, 10, 100, 100].map(contract));
        let owners = |balancer: &mut Plain| -> Vec<_> {
            (0..5_000).map(|key: u32| balancer.pick_keyed(START, &key)).collect()
        };
        let before = owners(&mut balancer);
        balancer.remove(&3, START);
        let pairs = before.into_iter().zip(owners(&mut balancer));
        pairs.filter(|&(before, after)| before != Some(3) && before != after).count()
    };
    assert_eq!(moved(Policy::MaxCap), 0);
    assert!(moved(Policy::Headroom(Demand::Planned(Rate::per_second(110)))) > 0);
}
