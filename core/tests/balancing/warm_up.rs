use max_cap::{Duration, Outcome, Share, Tier};

use crate::support::*;

fn warming(capacities: &[u32]) -> Watched {
    watched(capacities, |health| health.warm_up = Duration::from_secs(60))
}

#[test]
fn warm_up_ends_and_a_refresh_does_not_restart_it() {
    let mut balancer = warming(&[1]);
    for (secs, weight) in [(100, 0.1), (130, 0.55), (159, 0.985), (160, 1.0), (500, 1.0)] {
        balancer.insert(1, contract(1), at(secs)).unwrap();
        assert_shares(&mut balancer, at(secs), &[1.0, weight]);
    }
}

#[test]
fn a_recovered_replica_gets_its_whole_weight_back() {
    let mut balancer = warming(&[90, 10]);
    eject(&mut balancer, 0, at(100));
    assert_eq!(picks_of_first(&mut balancer, Mode::Random, at(130)), 1);
    balancer.report(&0, Outcome::Success, at(130));
    assert_shares(&mut balancer, at(130), &[9.0, 10.0]);
    let mut rng = rng();
    assert_split(&[90.0, 10.0], 20_000, |_| balancer.pick(at(190), &mut rng));
}

#[test]
fn warm_up_starts_whenever_a_replica_becomes_pickable() {
    type Switch = fn(&mut Watched, bool, u64);
    let switches: [Switch; 4] = [
        |balancer, on, secs| balancer.insert(1, contract(100 * u32::from(on)), at(secs)).unwrap(),
        |balancer, on, _| balancer.set_draining(&1, !on).unwrap(),
        |balancer, on, _| balancer.set_bias(&1, Share::percent(100 * u8::from(on))).unwrap(),
        |balancer, on, _| balancer.set_tier(&1, Tier((!on).into())).unwrap(),
    ];
    for switch in switches {
        let mut balancer = warming(&[100, 100]);
        switch(&mut balancer, false, 0);
        switch(&mut balancer, true, 60);
        for (secs, weight) in [(60, 10.0), (90, 55.0), (120, 100.0)] {
            assert_shares(&mut balancer, at(secs), &[100.0, weight]);
        }
    }
}

#[test]
fn a_recovered_primary_takes_over_from_the_backups_gradually() {
    for backup in [1, 100, 10_000] {
        let mut balancer = warming(&[100, backup]);
        balancer.set_tier(&1, Tier::BACKUP).unwrap();
        assert_shares(&mut balancer, START, &[1.0, 0.0]);
        eject(&mut balancer, 0, at(100));
        balancer.report(&1, Outcome::Failure, at(101));
        assert_eq!(picks_of_first(&mut balancer, Mode::Random, at(130)), 1);
        balancer.report(&0, Outcome::Success, at(130));
        for (secs, share) in [(130, 0.1), (160, 0.55), (190, 1.0)] {
            assert_shares(&mut balancer, at(secs), &[share, 1.0 - share]);
        }
    }
}

#[test]
fn a_trickle_of_new_primaries_does_not_keep_the_backups_in_use() {
    let mut balancer = warming(&[100]);
    balancer.set_tier(&0, Tier::BACKUP).unwrap();
    assert_shares(&mut balancer, START, &[1.0]);
    let mut backups_share = |id, secs| {
        balancer.insert(id, contract(100), at(secs)).unwrap();
        balancer.shares(at(secs)).unwrap().next().unwrap().1
    };
    assert!(backups_share(1, 100) > 0.89 && backups_share(2, 130) > 0.0);
    assert_eq!(backups_share(3, 160), 0.0);
}

#[test]
fn warm_up_gives_way_when_the_warm_replicas_lose_requests() {
    let mut balancer = warming(&[100]);
    balancer.insert(1, contract(100), at(100)).unwrap();
    assert_shares(&mut balancer, at(100), &[100.0, 10.0]);
    (0..8).for_each(|_| balancer.report(&1, Outcome::Busy, at(100)));
    assert_shares(&mut balancer, at(100), &[100.0, 10.0]);
    for weight in [55.0, 100.0] {
        (0..8).for_each(|_| balancer.report(&0, Outcome::Busy, at(100)));
        assert_shares(&mut balancer, at(100), &[100.0, weight]);
    }
}
