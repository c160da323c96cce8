use std::collections::BTreeSet;

use max_cap::{
    Change, Contract, Cost, Demand, Duration, Instant, Policy, Rate, Replica, ReplicaConfig,
    Version,
};

use crate::support::*;

fn replica(capacity: f64, policy: Policy) -> Replica<u8> {
    let capacity = Rate::try_from(capacity).unwrap();
    Replica::new(0, capacity, ReplicaConfig::new(policy), START, &mut rng())
}

/// The contracts issued before `end`, while a request arrives every `gap`.
fn issued(replica: &mut Replica<u8>, gap: Duration, end: Instant) -> Vec<(Instant, Contract)> {
    let (mut contracts, mut arrival) = (Vec::new(), START);
    while let now = replica.next_deadline()
        && now < end
    {
        while arrival < now {
            replica.record(arrival);
            arrival += gap;
        }
        match replica.poll_update(now).map(|update| update.change) {
            Some(Change::Contract(contract)) => contracts.push((now, contract)),
            other => panic!("{other:?} at the deadline"),
        }
    }
    contracts
}

#[test]
fn under_max_cap_a_replica_only_refreshes_a_minute_before_the_end() {
    let promise = Contract::new(Rate::per_second(10), Duration::from_secs(300));
    let contracts = issued(&mut replica(10.0, Policy::MaxCap), Duration::from_millis(50), at(500));
    assert_eq!(contracts, [0, 240, 480].map(|secs| (at(secs), promise)));
}

#[test]
fn a_new_honored_capacity_is_announced_at_once_but_once_a_period() {
    let mut replica = replica(10.0, Policy::MaxCap);
    replica.poll_update(START);
    replica.set_extraneous_load(Rate::per_second(4), at(5));
    let change = replica.poll_update(at(5)).unwrap().change;
    assert!(matches!(change, Change::Contract(c) if c.capacity() == Rate::per_second(6)));

    replica.set_capacity(Rate::per_second(20), at(5));
    assert_eq!((replica.poll_update(at(5)), replica.next_deadline()), (None, at(6)));
    replica.set_extraneous_load(Rate::per_second(14), at(5));
    assert_eq!(replica.next_deadline(), at(245), "back at what was promised");
}

#[test]
fn reports_come_each_period_and_carry_the_last_seconds_arrivals() {
    for (period, reports) in [(1, 99), (10, 10)] {
        let mut config = ReplicaConfig::new(Policy::AvailCap);
        config.update_period = Duration::from_secs(period);
        let mut replica = Replica::new(0, Rate::per_second(10), config, START, &mut rng());
        let contracts = issued(&mut replica, Duration::from_millis(5), at(100));
        assert_eq!(contracts.len(), 1 + reports);
        for (_, report) in &contracts[1..] {
            assert!((report.load().unwrap().as_f64() - 200.0).abs() <= 1.0, "{report:?}");
        }
    }
}

#[test]
fn load_slides_out_of_the_window() {
    let mut replica = replica(10.0, Policy::AvailCap);
    assert_eq!(replica.load(Instant::from_millis(999)), None);
    (0..8).for_each(|_| replica.record(at(2)));
    let loads = [2_900, 3_050, 3_125, 9_000].map(|ms| replica.load(Instant::from_millis(ms)));
    assert_eq!(loads.map(|load| load.unwrap().as_f64()), [8.0, 4.8, 0.0, 0.0]);
}

#[test]
fn replicas_report_out_of_phase() {
    let (config, mut rng) = (ReplicaConfig::new(Policy::AvailCap), rng());
    let first_reports: BTreeSet<Instant> = (0..10)
        .map(|id| {
            let mut replica = Replica::new(id, Rate::per_second(1), config, START, &mut rng);
            replica.poll_update(START);
            replica.next_deadline()
        })
        .collect();
    assert_eq!(first_reports.len(), 10);
}

#[test]
fn learned_headroom_reports_a_minutes_average_once_a_minute() {
    let mut replica = replica(10.0, Policy::Headroom(Demand::Learned));
    let contracts = issued(&mut replica, Duration::from_secs(2), at(600));
    assert_eq!((contracts.len(), contracts[0].1.load()), (10, None));
    for pair in contracts.windows(2) {
        assert!(pair[1].0 - pair[0].0 >= Duration::from_secs(60));
        assert!((pair[1].1.load().unwrap().as_f64() - 0.5).abs() < 0.02);
    }
}

#[test]
fn a_withdrawal_outranks_and_outlives_every_contract() {
    let mut replica = replica(10.0, Policy::MaxCap);
    assert_eq!(replica.poll_update(START).unwrap().version, Version::new(0, 1));
    let delete = replica.withdraw();
    assert_eq!(delete.version, Version::new(0, 2));
    assert_eq!(delete.change, Change::Delete { remember: Duration::from_secs(300) });
}

#[test]
fn admission_allows_a_seconds_burst_and_then_the_contract() {
    for (capacity, admitted) in [(10.0, 10 + 999), (0.5, 1 + 49), (0.0, 0)] {
        let mut replica = replica(capacity, Policy::MaxCap);
        let tries = (0..100_000).map(Instant::from_millis);
        assert_eq!(tries.filter(|&now| replica.admit(now).is_ok()).count(), admitted);
    }
}

#[test]
fn busy_says_exactly_when_to_retry() {
    let mut replica = replica(3.0, Policy::MaxCap);
    (0..3).for_each(|_| replica.admit(START).unwrap());
    let wait = replica.admit(START).unwrap_err().retry_after.unwrap();
    assert!(replica.admit(START + wait - Duration::from_micros(1)).is_err());
    assert!(replica.admit(START + wait).is_ok());

    replica.set_extraneous_load(Rate::per_second(3), at(9));
    assert_eq!(replica.admit(at(9)).unwrap_err().retry_after, None);
}

#[test]
fn a_client_at_the_promised_rate_is_not_refused_for_jitter() {
    for capacity in [1, 2, 10] {
        let mut replica = replica(capacity.into(), Policy::MaxCap);
        for second in 1..1_000 {
            let now = Instant::from_millis(1_000 * second + second * 7 % 5 - 2);
            assert!((0..capacity).all(|_: u8| replica.admit(now).is_ok()), "at {now:?}");
        }
    }
}

#[test]
fn the_burst_says_how_much_an_idle_replica_admits_at_once() {
    for (millis, admitted) in [(0, 1), (250, 25), (5_000, 500)] {
        let mut config = ReplicaConfig::new(Policy::MaxCap);
        config.burst = Duration::from_millis(millis);
        let mut replica = Replica::new(0, Rate::per_second(100), config, START, &mut rng());
        for now in [START, at(100)] {
            assert_eq!((0..1_000).filter(|_| replica.admit(now).is_ok()).count(), admitted);
        }
    }
}

#[test]
fn capacity_and_load_can_be_bytes_a_second() {
    let mut replica = replica(1e6, Policy::MaxCap);
    let offered =
        (0..100_000).map(|ms| (Instant::from_millis(ms), [100, 1_500, 7_400][ms as usize % 3]));
    let admitted = offered.filter(|&(now, bytes)| replica.admit_cost(Cost(bytes), now).is_ok());
    let bytes: u32 = admitted.map(|(_, bytes)| bytes).sum();
    assert!(bytes.abs_diff(101_000_000) < 10_000, "{bytes} in 100 s, with the burst");
    assert!((replica.load(at(100)).unwrap().as_f64() - 3e6).abs() < 1e4);
}

#[test]
fn a_request_larger_than_the_bucket_is_admitted_and_then_paid_for() {
    let mut replica = replica(1_000.0, Policy::MaxCap);
    assert_eq!(replica.admit_cost(Cost(10_000), START), Ok(()));
    let wait = replica.admit_cost(Cost(500), START).unwrap_err().retry_after;
    assert_eq!(wait, Some(Duration::from_millis(9_500)));
    assert_eq!(replica.admit_cost(Cost(u32::MAX), at(10)), Ok(()));
    assert!(replica.admit(at(4_000_000)).is_err() && replica.admit(at(4_300_000)).is_ok());
}
