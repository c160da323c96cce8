//! Who gets the requests.

use std::time::Duration;

use futures::FutureExt;
use max_cap_tower::{Affinity, Config, NoRetry, Outcome, Policy, Rules};
use tower::{Service, ServiceExt};

use crate::support::{Fleet, assert_near};

#[tokio::test(start_paused = true)]
async fn a_host_that_is_meant_to_get_99_percent_gets_that() {
    let fleet = Fleet::new(&[99, 1, 0], NoRetry, Config::default());
    let (calls, _) = fleet.load(10_000).await;
    assert_near(&calls, &[9_900, 100, 0]);
    assert_eq!(calls[2], 0);
}

#[tokio::test(start_paused = true)]
async fn discovery_changes_removes_and_adds_endpoints() {
    let fleet = Fleet::new(&[1, 1, 1], NoRetry, Config::default());
    fleet.load(10).await;
    fleet.insert(0, 3);
    fleet.remove(1);
    assert_near(&fleet.load(1_000).await.0, &[750, 0, 250]);
    fleet.insert(1, 4);
    fleet.insert(2, 0);
    assert_near(&fleet.load(700).await.0, &[300, 400, 0]);
}

#[tokio::test(start_paused = true)]
async fn clones_share_an_ejection_and_the_endpoint_comes_back() {
    for policy in [Policy::MaxCap, Policy::Adaptive] {
        let mut config = Config::default();
        config.policy = policy;
        let fleet = Fleet::new(&[1, 1, 1], NoRetry, config);
        fleet.mocks[0].state().outcome = Some(Outcome::Failure);
        let (_, failed) = fleet.load(1_000).await;
        assert!((5..10).contains(&failed), "{failed}");

        fleet.mocks[0].state().outcome = None;
        tokio::time::sleep(Duration::from_secs(31)).await;
        assert!(fleet.load(1_000).await.0[0] > 200);
    }
}

#[tokio::test(start_paused = true)]
async fn a_dropped_future_is_no_failure() {
    let mut fleet = Fleet::new(&[1, 1], NoRetry, Config::default());
    fleet.mocks[0].state().delay = Duration::from_secs(1);
    for request in 0..1_000 {
        fleet.balance.ready().await.unwrap().call(request).now_or_never();
    }
    assert_near(&fleet.load(0).await.0, &[500, 500]);
}

#[tokio::test(start_paused = true)]
async fn under_adaptive_a_near_endpoint_gets_more_once_it_can_push_back() {
    /// Gives every response the contract of a server that steers.
    struct Steering(max_cap_tower::Contract);

    impl Rules<u32, usize> for Steering {
        fn contract(&self, _: &usize) -> Option<max_cap_tower::Contract> {
            Some(self.0)
        }
    }

    let mut server =
        max_cap_tower::ServerConfig::new(max_cap_tower::Rate::per_second(1), 1.try_into().unwrap());
    let mut config = Config::default();
    (server.policy, config.policy) = (Policy::Adaptive, Policy::Adaptive);
    let fleet = Fleet::new(
        &[1, 1],
        Steering(max_cap_tower::AdmissionLayer::new(server).contract()),
        config,
    );
    fleet.mocks[1].state().delay = Duration::from_millis(100);
    let (calls, _) = fleet.load(1_000).await;
    assert!((1..100).contains(&calls[1]), "{calls:?}");
}

struct Sticky;

impl Rules<u32, usize> for Sticky {
    fn affinity(&self, request: &u32) -> Option<Affinity> {
        Some(Affinity::of(&request.to_string()))
    }
}

async fn homes(fleet: &Fleet<Sticky>) -> Vec<usize> {
    let mut homes = Vec::new();
    for request in 0..1_000 {
        homes.push(fleet.send(request).await.unwrap());
    }
    homes
}

#[tokio::test(start_paused = true)]
async fn clients_agree_on_sticky_requests_and_only_a_lost_endpoints_requests_move() {
    let [one, other] = [(); 2].map(|()| Fleet::new(&[6, 3, 1], Sticky, Config::default()));
    let before = homes(&one).await;
    assert_eq!(before, homes(&other).await);
    assert!((540..660).contains(&before.iter().filter(|&&home| home == 0).count()));

    one.remove(1);
    other.mocks[1].set(crate::support::Readiness::Pending);
    let after = homes(&one).await;
    assert_eq!(after, homes(&other).await);
    assert!(before.iter().zip(after).all(|(&old, new)| (old == new) == (old != 1)));
}
