//! Each of the core's ways to pick.

use max_cap::{
    Balancer, ByCaller, Contract, GrowingBalancer, Health, HealthModel, Machines, NoHealth,
    Outcome, Policy, Storage,
};
use max_cap_fairness::{Law, Subject};
use rand::Rng;

use crate::support::*;

type Any<const N: usize, H, S> = Balancer<usize, N, H, ByCaller, S>;

fn plain() -> Balancer<usize, REPLICAS> {
    Balancer::new(Policy::MaxCap)
}

fn with_health() -> Balancer<usize, REPLICAS, Health> {
    Balancer::with_health(Policy::MaxCap, Health::new())
}

fn random<const N: usize, H: HealthModel + 'static, S: Storage + 'static>(
    empty: fn() -> Any<N, H, S>,
) -> Subject<'static, Peer<Any<N, H, S>>> {
    subject(empty)
        .pick(|Peer { it, rng }| it.pick(NOW, rng))
        .retry(|Peer { it, rng }, failed| it.pick_where(NOW, rng, |&id| id != failed))
        .keyed(|Peer { it, .. }, key| it.pick_keyed(NOW, &key))
}

fn ranked<const N: usize, H: HealthModel + 'static, S: Storage + 'static>(
    empty: fn() -> Any<N, H, S>,
) -> Subject<'static, Peer<Any<N, H, S>>> {
    subject(empty)
        .pick(|Peer { it, rng }| it.ranked(NOW, rng).next())
        .retry(|Peer { it, rng }, failed| it.ranked(NOW, rng).find(|&id| id != failed))
        .keyed(|Peer { it, .. }, key| it.ranked_keyed(NOW, &key).next())
}

#[test]
fn random_filtered_and_keyed_picks() {
    assert_keeps(Law::ALL, random(plain).least_bias(0.03));
}

#[test]
fn the_largest_capacities() {
    assert_keeps(Law::ALL, random(plain).weights(0..=u32::MAX));
}

#[test]
fn smooth_picks() {
    assert_keeps(PICKING, subject(plain).pick(|Peer { it, rng }| it.pick_smooth(NOW, rng)));
    assert_keeps(PICKING, subject(with_health).pick(|Peer { it, rng }| it.pick_smooth(NOW, rng)));
}

#[test]
fn ranked_picks() {
    assert_keeps(Law::ALL, ranked(plain));
    assert_keeps(Law::ALL, ranked(with_health));
}

#[test]
fn the_replica_that_a_key_falls_back_on() {
    let subject = subject(plain).retry(|Peer { it, rng }, failed| {
        it.ranked_keyed(NOW, &rng.next_u64()).find(|&id| id != failed)
    });
    assert_keeps(&[Law::Retry, Law::Update], subject);
}

#[test]
fn with_health_and_reported_successes() {
    let subject = random(with_health).pick(|Peer { it, rng }| {
        it.pick(NOW, rng).inspect(|id| it.report(id, Outcome::Success, NOW))
    });
    assert_keeps(Law::ALL, subject);
}

#[test]
fn a_growing_table_of_many_replicas() {
    let growing = || GrowingBalancer::growing(Policy::MaxCap, NoHealth);
    assert_keeps(Law::ALL, random(growing).replicas(1..=40).least_bias(0.2));
}

struct ThroughMachines {
    machines: Machines<usize, REPLICAS>,
    key: Balancer<usize, REPLICAS>,
}

impl Holder for ThroughMachines {
    fn hold(&mut self, replica: usize, contract: Contract) {
        self.key.hold(replica, contract);
    }
}

#[test]
fn through_machines() {
    let subject =
        subject(|| ThroughMachines { machines: Machines::new(Health::new()), key: plain() })
            .pick(|Peer { it, rng }| it.machines.pick(&mut it.key, NOW, rng, |_| true))
            .retry(|Peer { it, rng }, failed| {
                it.machines.pick(&mut it.key, NOW, rng, |&id| id != failed)
            });
    assert_keeps(&[PICKING, &[Law::Retry]].concat(), subject);
}
