use std::num::NonZeroU16;

use max_cap::{Balancer, Demand, Policy, Rate, Sample};

use crate::support::*;

const LEARNED: Policy = Policy::Headroom(Demand::Learned);

fn loaded(policy: Policy, capacities_and_loads: &[(u32, f64)]) -> Plain {
    let contracts = capacities_and_loads
        .iter()
        .map(|&(capacity, load)| contract(capacity).with_load(Rate::try_from(load).unwrap()));
    fill(Balancer::new(policy), contracts)
}

fn planned(demand: u32, capacities: &[u32]) -> Plain {
    let policy = Policy::Headroom(Demand::Planned(Rate::per_second(demand)));
    fill(Balancer::new(policy), capacities.iter().copied().map(contract))
}

#[test]
fn max_cap_weighs_honored_capacity_and_ignores_load() {
    let contracts = [
        contract(10).with_load(Rate::per_second(500)),
        contract(1).less_extraneous_load(Rate::from_thousandths(400)),
        contract(5).less_extraneous_load(Rate::per_second(9)),
    ];
    assert_shares(&mut fill(Balancer::new(Policy::MaxCap), contracts), START, &[10.0, 0.6, 0.0]);
}

#[test]
fn avail_cap_weighs_what_is_left_and_follows_each_report() {
    let mut balancer = loaded(Policy::AvailCap, &[(10, 4.0), (10, 12.0), (100, 97.0)]);
    assert_shares(&mut balancer, START, &[6.0, 0.0, 3.0]);
    balancer.insert(1, contract(10).with_load(Rate::per_second(9)), START).unwrap();
    assert_shares(&mut balancer, START, &[6.0, 1.0, 3.0]);
}

#[test]
fn avail_cap_falls_back_on_capacities_when_nothing_is_left() {
    let mut balancer = loaded(Policy::AvailCap, &[(10, 10.0), (30, 45.0), (0, 0.0)]);
    assert_shares(&mut balancer, START, &[10.0, 30.0, 0.0]);
}

#[test]
fn inv_load_counts_a_load_under_one_as_one_and_spares_the_drained() {
    let reports = [(1, 0.0), (100, 0.5), (10, 4.0), (0, 0.0)];
    assert_shares(
        &mut loaded(Policy::InvLoad(Sample::All), &reports),
        START,
        &[4.0, 4.0, 1.0, 0.0],
    );
}

#[test]
fn inv_load_weighs_only_its_sample() {
    let sampled = |size| {
        let policy = Policy::InvLoad(Sample::Of(NonZeroU16::new(size).unwrap()));
        loaded(policy, &[(1, 1.0), (1, 1.0), (0, 1.0), (1, 8.0)])
    };
    // Of the three pairs, two hold the loaded replica, which then has one chance in nine.
    let splits =
        [(1, [1.0, 1.0, 0.0, 1.0]), (2, [12.5, 12.5, 0.0, 2.0]), (9, [8.0, 8.0, 0.0, 1.0])];
    for (size, split) in splits {
        let (mut balancer, mut rng) = (sampled(size), rng());
        assert_split(&split, 40_000, |_| balancer.pick(START, &mut rng));
        assert!(balancer.shares(START).is_none());
    }
}

/// With β = 1, capacities 2, 12 and 110 leave rates of 1, 9 and 100.
#[test]
fn headroom_leaves_each_replica_the_same_multiple_of_its_noise() {
    assert_shares(&mut planned(110, &[2, 12, 110, 0]), START, &[1.0, 9.0, 100.0, 0.0]);
}

#[test]
fn headroom_learns_only_the_sum_of_the_loads() {
    for [a, b, c] in [[1.0, 9.0, 100.0], [60.0, 50.0, 0.0]] {
        let mut balancer = loaded(LEARNED, &[(2, a), (12, b), (110, c)]);
        assert_shares(&mut balancer, START, &[1.0, 9.0, 100.0]);
    }
}

#[test]
fn headroom_is_max_cap_at_and_above_full_demand() {
    for demand in [124, 5_000] {
        assert_shares(&mut planned(demand, &[2, 12, 110]), START, &[2.0, 12.0, 110.0]);
    }
}

#[test]
fn headroom_starts_from_eighty_percent_and_stops_at_half() {
    let shares = |mut balancer: Plain| -> Vec<f64> {
        balancer.shares(START).unwrap().map(|(_, share)| share).collect()
    };
    let mut unreported = fill(Balancer::new(LEARNED), [1, 9, 90].map(contract));
    assert_shares(&mut unreported, START, &shares(planned(80, &[1, 9, 90])));
    assert_shares(&mut planned(0, &[1, 9, 90]), START, &shares(planned(50, &[1, 9, 90])));
}
