use std::num::NonZeroU16;

use max_cap::{
    Balancer, Cap, Duration, Health, Instant, Outcome, Policy, Rate, Share, Tier, UnknownReplica,
};

use crate::support::*;

type Watched = Balancer<usize, 16, Health>;

fn watched(capacities: &[u32], adjust: impl FnOnce(&mut Health)) -> Watched {
    let mut health = Health::new();
    adjust(&mut health);
    fill(Balancer::with_health(Policy::MaxCap, health), capacities.iter().copied().map(contract))
}

fn eject(balancer: &mut Watched, id: usize, now: Instant) {
    (0..5).for_each(|_| balancer.report(&id, Outcome::Failure, now));
}

/// How many of 200 picks go to replica 0.
fn picks_of_first(balancer: &mut Watched, mode: Mode, now: Instant) -> usize {
    let mut rng = rng();
    (0..200).filter(|&turn| mode.pick(balancer, now, turn, &mut rng) == Some(0)).count()
}

#[test]
fn only_failures_in_a_row_eject() {
    let mut balancer = watched(&[1, 1], |_| ());
    for outcome in [[Outcome::Failure; 4], [Outcome::Success; 4], [Outcome::Failure; 4]].concat() {
        balancer.report(&0, outcome, START);
    }
    assert!(!balancer.is_ejected(&0));
    balancer.report(&0, Outcome::Failure, START);
    assert!(balancer.is_ejected(&0));
}

#[test]
fn a_replica_that_is_often_busy_stays_but_one_that_is_always_busy_goes() {
    let mut balancer = watched(&[1, 1], |_| ());
    for turn in 1..=1_000 {
        balancer.report(&0, if turn % 10 == 0 { Outcome::Success } else { Outcome::Busy }, START);
        balancer.report(&1, Outcome::Busy, START);
    }
    assert_eq!([balancer.is_ejected(&0), balancer.is_ejected(&1)], [false, true]);
}

#[test]
fn a_heavy_ejected_replica_does_not_hide_a_light_live_one() {
    for mode in Mode::ALL {
        let mut balancer = watched(&[100, 1], |_| ());
        eject(&mut balancer, 0, START);
        assert_eq!(mode.pick(&mut balancer, START, 0, &mut rng()), Some(1));
    }
}

#[test]
fn each_ejection_ends_in_one_probe_and_lasts_twice_as_long_up_to_a_limit() {
    for mode in Mode::ALL {
        let mut balancer = watched(&[1, 1], |_| ());
        eject(&mut balancer, 0, START);
        for due in [30, 90, 210, 450, 750, 1_050] {
            assert_eq!(picks_of_first(&mut balancer, mode, at(due - 1)), 0);
            assert_eq!(picks_of_first(&mut balancer, mode, at(due)), 1);
            balancer.report(&0, Outcome::Failure, at(due));
        }
    }
}

#[test]
fn an_unreported_probe_is_followed_by_another() {
    let mut balancer = watched(&[1, 1], |_| ());
    eject(&mut balancer, 0, START);
    let probes = [30, 59, 60].map(|secs| picks_of_first(&mut balancer, Mode::Random, at(secs)));
    assert_eq!(probes, [1, 0, 1]);
}

#[test]
fn late_outcomes_neither_lengthen_nor_end_an_ejection() {
    let mut balancer = watched(&[1, 1], |_| ());
    eject(&mut balancer, 0, START);
    eject(&mut balancer, 0, at(1));
    balancer.report(&0, Outcome::Success, at(2));
    let probes = [29, 30].map(|secs| picks_of_first(&mut balancer, Mode::Random, at(secs)));
    assert_eq!(probes, [0, 1]);
}

#[test]
fn only_a_long_good_spell_forgives_past_ejections() {
    for (relapse, wait) in [(100, 60), (330, 30)] {
        let mut balancer = watched(&[1, 1], |_| ());
        eject(&mut balancer, 0, START);
        picks_of_first(&mut balancer, Mode::Random, at(30));
        balancer.report(&0, Outcome::Success, at(30));
        eject(&mut balancer, 0, at(relapse));
        assert_shares(&mut balancer, at(relapse + wait - 1), &[0.0, 1.0]);
        assert_shares(&mut balancer, at(relapse + wait), &[1.0, 1.0]);
    }
}

#[test]
fn withdrawing_is_no_way_out_of_an_ejection() {
    let mut balancer = watched(&[1, 1], |_| ());
    eject(&mut balancer, 0, START);
    balancer.remove(&0, at(1));
    balancer.insert(0, contract(1), at(2)).unwrap();
    assert_shares(&mut balancer, at(2), &[0.0, 1.0]);
}

#[test]
fn the_last_replicas_are_never_all_ejected() {
    let mut balancer = watched(&[3, 1], |_| ());
    eject(&mut balancer, 0, START);
    eject(&mut balancer, 1, START);
    assert_shares(&mut balancer, START, &[3.0, 1.0]);

    let mut balancer = watched(&[3, 1, 1], |health| health.floor = NonZeroU16::new(2).unwrap());
    eject(&mut balancer, 0, START);
    assert_shares(&mut balancer, START, &[0.0, 1.0, 1.0]);
    balancer.remove(&2, START);
    assert_shares(&mut balancer, START, &[3.0, 1.0]);
}

#[test]
fn an_outage_of_the_peers_own_link_leaves_no_replica_ejected() {
    for mode in Mode::ALL {
        let (mut balancer, mut rng) = (watched(&[1; 10], |_| ()), rng());
        for turn in 0..700 {
            let now = Instant::from_millis(10 * turn);
            let outcome = if turn < 500 { Outcome::Failure } else { Outcome::Success };
            let replica = mode.pick(&mut balancer, now, turn, &mut rng).unwrap();
            balancer.report(&replica, outcome, now);
        }
        assert!((0..10).all(|id| !balancer.is_ejected(&id)));
    }
}

#[test]
fn tries_that_the_floor_forces_do_not_lengthen_an_ejection() {
    let mut balancer = watched(&[1], |_| ());
    for _ in 0..100 {
        assert_eq!(balancer.pick(START, &mut rng()), Some(0));
        balancer.report(&0, Outcome::Failure, START);
    }
    balancer.insert(1, contract(1), START).unwrap();
    let probes = [29, 30].map(|secs| picks_of_first(&mut balancer, Mode::Random, at(secs)));
    assert_eq!(probes, [0, 1]);
}

#[test]
fn warm_up_ends_and_a_refresh_does_not_restart_it() {
    let mut balancer = watched(&[1], |health| health.warm_up = Duration::from_secs(60));
    for (secs, weight) in [(100, 0.1), (130, 0.55), (159, 0.985), (160, 1.0), (500, 1.0)] {
        balancer.insert(1, contract(1), at(secs)).unwrap();
        assert_shares(&mut balancer, at(secs), &[1.0, weight]);
    }
}

#[test]
fn a_recovered_replica_gets_its_whole_weight_back() {
    let mut balancer = watched(&[90, 10], |health| health.warm_up = Duration::from_secs(60));
    eject(&mut balancer, 0, at(100));
    assert_eq!(picks_of_first(&mut balancer, Mode::Random, at(130)), 1);
    balancer.report(&0, Outcome::Success, at(130));
    assert_shares(&mut balancer, at(130), &[9.0, 10.0]);
    let mut rng = rng();
    assert_split(&[90.0, 10.0], 20_000, |_| balancer.pick(at(190), &mut rng));
}

#[test]
fn backups_serve_only_when_no_primary_is_left() {
    let (mut balancer, mut rng) = (watched(&[1, 30, 10, 500], |_| ()), rng());
    for (id, tier) in [(1, Tier::BACKUP), (2, Tier::BACKUP), (3, Tier(2))] {
        balancer.set_tier(&id, tier).unwrap();
    }
    for mode in Mode::ALL {
        assert_eq!(picks_of_first(&mut balancer, mode, START), 200);
    }
    let backups = [0.0, 3.0, 1.0, 0.0];
    assert_split(&backups, 4_000, |_| balancer.pick_where(START, &mut rng, |&id| id != 0));
    assert_eq!(balancer.ranked(START, &mut rng).last(), Some(3));
    eject(&mut balancer, 0, START);
    assert_split(&backups, 4_000, |_| balancer.pick(START, &mut rng));
}

#[test]
fn bias_and_draining_outlast_refreshes() {
    let mut balancer = watched(&[10, 10, 10], |_| ());
    balancer.set_bias(&1, Share::percent(25)).unwrap();
    balancer.set_draining(&2, true).unwrap();
    balancer = fill(balancer, [20, 20, 20].map(contract));
    assert_shares(&mut balancer, START, &[4.0, 1.0, 0.0]);
    assert_eq!(balancer.pick_where(START, &mut rng(), |&id| id == 2), None);
    balancer.set_draining(&2, false).unwrap();
    assert_shares(&mut balancer, START, &[4.0, 1.0, 4.0]);
    assert_eq!(balancer.set_draining(&3, true), Err(UnknownReplica));
}

#[test]
fn a_cap_limits_what_is_believed_even_when_half_lie() {
    let claims = [1, 10, 0, 20, u32::MAX, u32::MAX, u32::MAX];
    let mut absolute =
        watched(&claims, |health| health.cap = Some(Cap::Absolute(Rate::per_second(15))));
    assert_shares(&mut absolute, START, &[1.0, 10.0, 0.0, 15.0, 15.0, 15.0, 15.0]);
    let times = Cap::TimesMedian(NonZeroU16::new(3).unwrap());
    let mut relative = watched(&claims, |health| health.cap = Some(times));
    assert_shares(&mut relative, START, &[1.0, 10.0, 0.0, 20.0, 60.0, 60.0, 60.0]);
}
