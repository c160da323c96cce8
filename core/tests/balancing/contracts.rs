use max_cap::{
    Balancer, Change, Contract, Duration, Full, GrowingBalancer, Health, Instant, Outcome, Policy,
    Rejected, Update, Version,
};

use crate::support::*;

fn lasting(secs: u64) -> Contract {
    contract(10).with_lifetime(Duration::from_secs(secs))
}

fn update(sequence: u32, contract: Contract) -> Update<usize> {
    Update::new(0, Version::new(0, sequence), Change::Contract(contract))
}

#[test]
fn an_ended_contract_is_never_picked_with_no_sweep() {
    for mode in Mode::ALL {
        let mut balancer = fill(Balancer::new(Policy::MaxCap), [lasting(60), lasting(120)]);
        let mut rng = rng();
        assert_split(&[1.0, 1.0], 500, |turn| mode.pick(&mut balancer, at(59), turn, &mut rng));
        assert_split(&[0.0, 1.0], 500, |turn| mode.pick(&mut balancer, at(60), turn, &mut rng));
        assert_eq!(mode.pick(&mut balancer, at(120), 0, &mut rng), None);
    }
}

#[test]
fn a_shorter_renewal_ends_sooner() {
    let mut balancer = fill(Balancer::new(Policy::MaxCap), [lasting(60)]);
    assert_eq!(balancer.pick(START, &mut rng()), Some(0));
    balancer.insert(0, lasting(5), at(1)).unwrap();
    assert_eq!(balancer.pick(at(6), &mut rng()), None);
}

#[test]
fn a_life_of_zero_is_not_for_ever() {
    let mut balancer = fill(Balancer::new(Policy::MaxCap), [lasting(0)]);
    assert_eq!(balancer.pick(START, &mut rng()), None);
    assert_eq!(balancer.apply(&update(1, lasting(0)), START), Err(Rejected::Expired));
}

#[test]
fn a_full_balancer_refuses_only_new_replicas_and_only_while_all_are_live() {
    let mut balancer = fill(Balancer::new(Policy::MaxCap), [lasting(60); 16]);
    assert_eq!(balancer.insert(16, lasting(60), at(59)), Err(Full));
    assert_eq!(balancer.insert(3, lasting(60), at(59)), Ok(()));
    assert_eq!(balancer.insert(16, lasting(60), at(60)), Ok(()));
    let mut live: Vec<_> = balancer.contracts(at(60)).collect();
    live.sort_by_key(|&(id, _)| id);
    assert_eq!(live, [(3, lasting(59)), (16, lasting(60))]);
}

#[test]
fn a_removed_replica_is_gone_at_once() {
    let mut balancer = fill(Balancer::new(Policy::MaxCap), [lasting(60)]);
    assert_eq!(balancer.pick(START, &mut rng()), Some(0));
    assert_eq!(balancer.remove(&0, at(20)), Some(lasting(40)));
    assert_eq!(balancer.pick(at(20), &mut rng()), None);
    assert_eq!(balancer.remove(&0, at(20)), None);
}

#[test]
fn a_renewal_extends_life_and_a_replay_does_not() {
    let mut balancer = max_cap(&[]);
    balancer.apply(&update(1, lasting(60)), START).unwrap();
    balancer.apply(&update(2, lasting(60)), at(40)).unwrap();
    assert_eq!(balancer.apply(&update(2, lasting(60)), at(90)), Err(Rejected::Duplicate));
    assert_eq!(balancer.get(&0, at(90)), Some(lasting(10)));
}

#[test]
fn a_late_old_contract_undoes_neither_a_newer_one_nor_a_delete() {
    let mut balancer = max_cap(&[]);
    balancer.apply(&update(2, lasting(60)), START).unwrap();
    assert_eq!(balancer.apply(&update(1, contract(99)), START), Err(Rejected::Outdated));

    let delete = Update::new(0, Version::new(0, 3), Change::Delete { remember: Duration::ZERO });
    balancer.apply(&delete, at(1)).unwrap();
    assert_eq!(balancer.apply(&update(2, lasting(1)), at(59)), Err(Rejected::Outdated));
    assert!(balancer.is_empty(at(59)));
}

#[test]
fn a_growing_balancer_takes_any_number_and_forgets_those_that_have_long_gone() {
    let mut balancer = GrowingBalancer::growing(Policy::MaxCap, Health::new());
    let now = Instant::ZERO;
    (0..1_000).for_each(|id| balancer.insert(id, lasting(60), now).unwrap());
    assert_eq!(balancer.contracts(now).count(), 1_000);

    // One replica after another comes, is ejected, and goes.
    let mut balancer = GrowingBalancer::growing(Policy::MaxCap, Health::new());
    for id in 0..1_000 {
        balancer.insert(id, lasting(60), now).unwrap();
        (0..5).for_each(|_| balancer.report(&id, Outcome::Failure, now));
        balancer.remove(&id, now);
    }
    let remembered = (0..1_000).filter(|id| balancer.is_ejected(id)).count();
    assert!((1..=16).contains(&remembered), "{remembered}");
}
