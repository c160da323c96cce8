//! Steering, learned capacity and early refusal, each alone.

use max_cap::{
    Balancer, Change, Cost, Duration, Instant, Policy, Rate, Replica, ReplicaConfig, ServedKey,
};

use crate::support::*;

const MILLISECOND: Duration = Duration::from_millis(1);

fn machine(id: usize, capacity: u32, policy: Policy, rng: &mut Rng) -> Replica<usize> {
    Replica::new(id, Rate::per_second(capacity), ReplicaConfig::new(policy), START, rng)
}

/// A key's requests a second, which must divide 1,000, and the machines that hold it.
type Key = (u64, &'static [usize]);

/// Each machine's arrivals in each of ten minutes, and the updates that all of them issued.
fn serve(machines: &mut [Replica<usize>], keys: &[Key]) -> ([Vec<u32>; 10], usize) {
    let mut balancers: Vec<Plain> = keys.iter().map(|_| Balancer::new(Policy::Adaptive)).collect();
    let (mut arrivals, mut updates) = ([(); 10].map(|()| vec![0; machines.len()]), 0);
    let mut rng = rng();
    for millis in 0..600_000 {
        let now = Instant::from_millis(millis);
        for update in machines.iter_mut().filter_map(|machine| machine.poll_update(now)) {
            updates += 1;
            let held =
                keys.iter().zip(&mut balancers).filter(|(key, _)| key.1.contains(&update.replica));
            held.for_each(|(_, balancer)| balancer.apply(&update, now).unwrap());
        }
        for (&(rate, _), balancer) in keys.iter().zip(&mut balancers) {
            if millis % (1_000 / rate) == 0 {
                let picked = balancer.pick(now, &mut rng).unwrap();
                machines[picked].record(now);
                arrivals[millis as usize / 60_000][picked] += 1;
            }
        }
    }
    (arrivals, updates)
}

/// Machine 0 holds every key, and Max-Cap would send it one and a half times its capacity.
const SKEWED: [Key; 3] = [(100, &[0, 1]), (100, &[0, 2]), (100, &[0, 3])];

#[test]
fn arrivals_alone_bring_a_machine_with_popular_keys_under_its_capacity_and_keep_it_there() {
    let rng = &mut rng();
    let mut machines = [0, 1, 2, 3].map(|id| machine(id, 100, Policy::Adaptive, rng));
    let (arrivals, updates) = serve(&mut machines, &SKEWED);
    for minute in &arrivals[2..] {
        assert!(minute.iter().all(|count| (4_100..4_900).contains(count)), "{arrivals:?}");
    }
    assert!(updates < 4 * 10 * 2, "{updates} are over two a minute for each");
}

#[test]
fn a_replica_that_does_not_steer_keeps_its_share_of_the_capacity() {
    let rng = &mut rng();
    let policies = [Policy::Adaptive, Policy::Adaptive, Policy::MaxCap, Policy::AvailCap];
    let mut machines = [0, 1, 2, 3].map(|id| machine(id, 100, policies[id], rng));
    // The two that steer are overloaded, and lower their factors as far as they go.
    let (arrivals, _) = serve(&mut machines, &[(200, &[0, 1, 2, 3]), (200, &[0, 1])]);
    assert!(arrivals[9][2..].iter().all(|count| (2_800..3_200).contains(count)), "{arrivals:?}");
}

#[test]
fn a_new_factor_goes_to_the_keys_in_demand_and_a_refresh_to_all() {
    let mut machine = machine(0, 10, Policy::Adaptive, &mut rng());
    let mut keys = [ServedKey::new(); 2];
    let owed = |machine: &mut Replica<usize>, keys: &mut [ServedKey; 2], now| {
        machine.poll_update(now);
        keys.each_mut().map(|key| machine.update_for(key, now).is_some())
    };
    assert_eq!(owed(&mut machine, &mut keys, START), [true, true]);
    for _ in 0..400 {
        machine.record(at(1));
        keys[0].record();
    }
    assert_eq!(owed(&mut machine, &mut keys, at(20)), [true, false]);

    (0..4).for_each(|_| keys[1].record());
    let late = machine.update_for(&mut keys[1], at(25)).unwrap().change;
    assert!(matches!(late, Change::Contract(c) if c.lifetime() == Duration::from_secs(295)));
    assert_eq!(owed(&mut machine, &mut keys, at(240)), [true, true]);
}

#[test]
fn capacity_is_learned_from_service_times_under_any_policy() {
    let mut machine = machine(0, 300, Policy::MaxCap, &mut rng());
    let mut serve = |millis: u64, seconds: std::ops::Range<u64>| {
        for now in seconds.flat_map(|second| [at(second); 40]) {
            machine.learn_capacity(Cost::ONE, MILLISECOND.saturating_mul(millis as _), now);
        }
        machine.honored_capacity().as_f64()
    };
    assert_eq!(serve(10, 0..100), 100.0);
    assert!((47.0..53.0).contains(&serve(20, 100..280)), "it has halved, unannounced");

    machine.set_capacity(Rate::ZERO, at(280));
    (0..100).for_each(|_| machine.learn_capacity(Cost::ONE, MILLISECOND, at(280)));
    assert_eq!(machine.honored_capacity(), Rate::ZERO, "a drained machine stays drained");
}

#[test]
fn a_request_is_refused_at_once_if_the_queue_is_longer_than_a_retry() {
    let mut machine = machine(0, 100, Policy::MaxCap, &mut rng());
    let mut behind = |ahead| {
        let patience = Duration::from_millis(150);
        machine
            .admit_behind(Cost(ahead), Cost::ONE, patience, START)
            .map_err(|busy| busy.retry_after)
    };
    assert_eq!(
        [0, 15, 16].map(&mut behind),
        [Ok(()), Ok(()), Err(Some(Duration::from_millis(10)))]
    );
}

#[test]
fn extraneous_load_is_taken_off_a_learned_capacity_once() {
    let mut machine = machine(0, 100, Policy::MaxCap, &mut rng());
    machine.set_extraneous_load(Rate::per_second(50), START);
    (0..100).for_each(|_| machine.learn_capacity(Cost::ONE, Duration::from_millis(40), START));
    assert_eq!(machine.honored_capacity(), Rate::per_second(25));
    machine.set_extraneous_load(Rate::per_second(80), START);
    assert_eq!(machine.honored_capacity(), Rate::per_second(20), "what it learned cannot drain it");
}

#[test]
fn one_long_pause_does_not_pass_for_the_capacity() {
    let mut machine = machine(0, 10, Policy::MaxCap, &mut rng());
    (0..100).for_each(|_| machine.learn_capacity(Cost::ONE, Duration::from_millis(100), START));
    machine.learn_capacity(Cost::ONE, Duration::from_secs(600), at(1));
    assert_eq!(machine.honored_capacity(), Rate::per_second(10));
}

#[test]
fn a_newcomer_that_starts_beside_the_others_gets_its_share_of_the_capacity() {
    let rng = &mut rng();
    let mut old = [0, 1].map(|id| machine(id, 100, Policy::Adaptive, rng));
    serve(&mut old, &[(250, &[0, 1])]);
    let mut key = Plain::new(Policy::Adaptive);
    for machine in &old {
        key.apply(&machine.update_for(&mut ServedKey::new(), at(600)).unwrap(), at(600)).unwrap();
    }
    let mut new = machine(2, 10, Policy::Adaptive, rng);
    new.start_beside(key.contracts(at(600)).map(|(_, contract)| contract));
    key.apply(&new.poll_update(START).unwrap(), at(600)).unwrap();
    let (_, share) = key.shares(at(600)).unwrap().find(|&(id, _)| id == 2).unwrap();
    assert!((share - 10.0 / 210.0).abs() < 1e-3, "{share}");
}

#[test]
fn a_key_that_outlives_its_machine_is_published_for_the_next() {
    let (rng, mut key) = (&mut rng(), ServedKey::new());
    let [mut old, mut new] = [0, 1].map(|id| machine(id, 10, Policy::MaxCap, rng));
    [0, 240, 480].iter().for_each(|&secs| _ = old.poll_update(at(secs)));
    old.update_for(&mut key, at(480)).unwrap();
    new.poll_update(at(480));
    assert!(new.update_for(&mut key, at(480)).is_some());
}
