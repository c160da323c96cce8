use std::num::NonZeroU16;

use max_cap::{
    Balancer, Cap, Duration, Health, Instant, Outcome, Policy, Rate, Share, Tier, UnknownReplica,
};

use crate::support::*;

#[test]
fn a_few_failures_eject_only_in_a_row() {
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

#[test]
fn tiny_backups_do_not_lower_the_cap_on_the_primaries() {
    let times = Cap::TimesMedian(NonZeroU16::new(100).unwrap());
    let mut balancer = watched(&[100, 900, 1, 1], |health| health.cap = Some(times));
    [2, 3].iter().for_each(|id| balancer.set_tier(id, Tier::BACKUP).unwrap());
    assert_shares(&mut balancer, START, &[10.0, 90.0, 0.0, 0.0]);

    // Nor do tiny primaries that of the backups, nor drained replicas that of any.
    [0, 1].iter().for_each(|id| balancer.set_tier(id, Tier(2)).unwrap());
    let mut rng = rng();
    assert_split(&[10.0, 90.0], 2_000, |_| balancer.pick_where(START, &mut rng, |&id| id < 2));
    for id in [2, 3] {
        balancer.set_tier(&id, Tier(2)).unwrap();
        balancer.set_draining(&id, true).unwrap();
    }
    assert_shares(&mut balancer, START, &[10.0, 90.0, 0.0, 0.0]);
}

#[test]
fn backups_join_when_over_half_of_the_primaries_capacity_is_ejected() {
    let mut balancer = watched(&[40, 30, 30, 50], |_| ());
    balancer.set_tier(&3, Tier::BACKUP).unwrap();
    eject(&mut balancer, 0, START);
    assert_shares(&mut balancer, START, &[0.0, 30.0, 30.0, 0.0]);
    eject(&mut balancer, 1, START);
    assert_shares(&mut balancer, START, &[0.0, 0.0, 30.0, 50.0]);
}

#[test]
fn backups_take_the_overflow_of_full_primaries_for_a_while() {
    let mut balancer = watched(&[10, 30], |_| ());
    balancer.set_tier(&1, Tier::BACKUP).unwrap();
    assert_shares(&mut balancer, START, &[1.0, 0.0]);
    balancer.report(&0, Outcome::Busy, START);
    assert_shares(&mut balancer, START, &[1.0, 3.0]);
    (0..136).for_each(|_| balancer.report(&1, Outcome::Success, START));
    assert_shares(&mut balancer, START, &[1.0, 0.0]);
}

#[test]
fn a_replica_that_was_only_busy_is_probed_after_a_second() {
    let mut balancer = watched(&[1, 1], |_| ());
    (0..32).for_each(|_| balancer.report(&0, Outcome::Busy, START));
    let probes = [999, 1_000]
        .map(|ms| picks_of_first(&mut balancer, Mode::Random, Instant::from_millis(ms)));
    assert_eq!(probes, [0, 1]);
}

#[test]
fn a_probe_that_is_answered_busy_shows_that_the_replica_is_back() {
    let mut balancer = watched(&[1, 1], |_| ());
    eject(&mut balancer, 0, START);
    assert_eq!(picks_of_first(&mut balancer, Mode::Random, at(30)), 1);
    balancer.report(&0, Outcome::Busy, at(30));
    assert!(!balancer.is_ejected(&0));
}

#[test]
fn listing_a_replica_does_not_spend_its_probe() {
    for is_keyed in [false, true] {
        let (mut balancer, mut rng) = (watched(&[1; 16], |_| ()), rng());
        eject(&mut balancer, 0, START);
        for turn in 0..450 {
            let now = Instant::from_millis(100 * turn);
            let list: Vec<usize> = match is_keyed {
                true => balancer.ranked_keyed(now, &turn).take(10).collect(),
                false => balancer.ranked(now, &mut rng).take(10).collect(),
            };
            balancer.report(&list[0], Outcome::Success, now);
        }
        assert!(!balancer.is_ejected(&0), "back within 45 s");
        assert_eq!(balancer.counters().probes, 1);
    }
}

#[test]
fn a_listed_replica_that_is_contacted_has_had_its_probe() {
    let mut balancer = watched(&[1, 1_000_000], |_| ());
    eject(&mut balancer, 0, START);
    assert_eq!(balancer.ranked_keyed(at(30), "chunk").collect::<Vec<_>>(), [1, 0]);
    balancer.report(&0, Outcome::Failure, at(30));
    let listed = [89, 90].map(|secs| balancer.ranked_keyed(at(secs), "chunk").count());
    assert_eq!(listed, [1, 2]);
}

#[test]
fn an_older_failure_does_not_spoil_a_probe() {
    let mut balancer = watched(&[1, 1], |_| ());
    eject(&mut balancer, 0, START);
    assert_eq!(picks_of_first(&mut balancer, Mode::Random, at(30)), 1);
    balancer.report(&0, Outcome::Failure, at(30));
    balancer.report(&0, Outcome::Success, at(30));
    assert_shares(&mut balancer, at(30), &[1.0, 1.0]);

    // Nor does it count against the replica later: the second ejection lasts 60 s, not 120.
    eject(&mut balancer, 0, at(40));
    assert_shares(&mut balancer, at(99), &[0.0, 1.0]);
    assert_shares(&mut balancer, at(100), &[1.0, 1.0]);
}

#[test]
fn older_failures_do_not_eject_a_replica_that_has_just_come_back() {
    let mut balancer = watched(&[1, 1], |_| ());
    let in_flight = picks_of_first(&mut balancer, Mode::Random, START) - 5;
    eject(&mut balancer, 0, START);
    assert_eq!(picks_of_first(&mut balancer, Mode::Random, at(30)), 1);
    balancer.report(&0, Outcome::Success, at(30));
    (0..in_flight).for_each(|_| balancer.report(&0, Outcome::Failure, at(31)));
    assert!(!balancer.is_ejected(&0));
    eject(&mut balancer, 0, at(32));
    assert!(balancer.is_ejected(&0), "later ones count");
}

#[test]
fn what_is_known_of_a_replica_is_kept_while_there_is_room() {
    let mut balancer = Balancer::<u8, 4, Health>::with_health(Policy::MaxCap, Health::new());
    let brief = contract(1).with_lifetime(Duration::from_secs(1));
    (0..3).for_each(|id| balancer.insert(id, brief, START).unwrap());
    balancer.set_draining(&0, true).unwrap();
    (0..5).for_each(|_| balancer.report(&1, Outcome::Failure, START));

    // Two slots hold nothing that matters, so two newcomers displace nothing.
    [3, 4, 0, 1].into_iter().for_each(|id| balancer.insert(id, contract(1), at(20)).unwrap());
    let mut shares: Vec<_> = balancer.shares(at(20)).unwrap().collect();
    shares.sort_by_key(|&(id, _)| id);
    assert_eq!(shares, [(0, 0.0), (1, 0.0), (3, 0.5), (4, 0.5)]);
}

#[test]
fn a_peer_counts_its_ejections_and_probes() {
    let mut balancer = watched(&[1, 1], |_| ());
    (0..2).for_each(|_| eject(&mut balancer, 0, START));
    for due in [30, 90] {
        picks_of_first(&mut balancer, Mode::Random, at(due));
        balancer.report(&0, Outcome::Failure, at(due));
    }
    assert_eq!((balancer.counters().ejections, balancer.counters().probes), (1, 2));
}

#[test]
fn requests_that_were_never_reported_excuse_no_failure_long_afterwards() {
    let mut balancer = watched(&[1, 1], |_| ());
    picks_of_first(&mut balancer, Mode::Random, START);
    eject(&mut balancer, 0, START);
    picks_of_first(&mut balancer, Mode::Random, at(30));
    balancer.report(&0, Outcome::Success, at(30));
    eject(&mut balancer, 0, at(60));
    assert!(balancer.is_ejected(&0));
}
