//! Back-pressure, and endpoints that are not ready.

use std::error::Error;
use std::time::Duration;

use futures::future::join_all;
use max_cap_tower::{Balance, Config, NoEndpoints, NoRetry, Outcome, Rate, Retry, Weighted};
use tokio::time::timeout;
use tower::{BoxError, Service, ServiceExt, discover::ServiceList, service_fn};

use crate::support::{Fleet, Readiness, assert_near, waits};

#[tokio::test(start_paused = true)]
async fn an_endpoint_that_is_not_ready_is_passed_over() {
    let fleet = Fleet::new(&[1_000, 1], NoRetry, Config::default());
    fleet.load(1).await;
    fleet.mocks[0].set(Readiness::Pending);
    assert_eq!(fleet.load(100).await, (vec![0, 100], 0));
    fleet.mocks[0].set(Readiness::Ready);
    assert_near(&fleet.load(100).await.0, &[100, 0]);
}

#[tokio::test(start_paused = true)]
async fn it_is_not_ready_until_an_endpoint_is_discovered_and_ready() {
    let mut fleet = Fleet::new(&[0], NoRetry, Config::default());
    assert!(waits(fleet.balance.ready()).await);
    fleet.mocks[0].set(Readiness::Pending);
    fleet.insert(0, 1);
    assert!(waits(fleet.balance.ready()).await);
    fleet.mocks[0].set(Readiness::Ready);
    assert!(!waits(fleet.balance.ready()).await);
}

#[tokio::test(start_paused = true)]
async fn every_waiting_task_is_served_though_an_endpoint_remembers_one_waker() {
    let fleet = Fleet::new(&[1], NoRetry, Config::default());
    fleet.mocks[0].set(Readiness::Pending);
    let mut tasks: Vec<_> =
        (0..20).map(|n| tokio::spawn(fleet.balance.clone().oneshot(n))).collect();
    assert!(waits(&mut tasks[0]).await);
    // The last to wait gives up, and must not take the wake-up with it.
    tasks.pop().unwrap().abort();
    for turn in 1..=19 {
        fleet.mocks[0].set(Readiness::Once);
        assert!(waits(std::future::pending::<()>()).await);
        assert_eq!(fleet.mocks[0].state().calls, turn);
    }
    assert!(join_all(tasks).await.into_iter().all(|end| end.unwrap().is_ok()));
}

#[tokio::test(start_paused = true)]
async fn of_two_clones_that_were_both_told_ready_the_second_waits() {
    let fleet = Fleet::new(&[1], NoRetry, Config::default());
    fleet.mocks[0].set(Readiness::Once);
    let mut first = fleet.balance.clone().ready_oneshot().await.unwrap();
    let mut second = fleet.balance.clone().ready_oneshot().await.unwrap();
    assert!(first.call(1).await.is_ok());
    let mut late = tokio::spawn(second.call(2));
    assert!(waits(&mut late).await);
    fleet.mocks[0].set(Readiness::Once);
    assert!(late.await.unwrap().is_ok());
}

#[tokio::test(start_paused = true)]
async fn a_broken_endpoint_is_dropped_and_the_last_one_ends_the_balancer_with_its_cause() {
    let fleet = Fleet::new(&[1, 1], NoRetry, Config::default());
    fleet.mocks[0].set(Readiness::Broken);
    assert_eq!(fleet.load(10).await, (vec![0, 10], 0));
    fleet.mocks[1].set(Readiness::Broken);
    assert!(waits(fleet.send(0)).await, "discovery may still bring another");

    fleet.mocks[1].set(Readiness::Ready);
    fleet.insert(1, 1);
    assert_eq!(fleet.send(0).await.unwrap(), 1);
    fleet.mocks[1].set(Readiness::Broken);
    fleet.discovery.close_channel();
    let error = fleet.send(0).await.unwrap_err().downcast::<NoEndpoints>().unwrap();
    assert_eq!(error.source().unwrap().to_string(), "broken");
}

#[tokio::test(start_paused = true)]
async fn an_ejected_endpoint_takes_what_finds_the_others_full_only_after_a_second() {
    let mut fleet = Fleet::new(&[1, 1], Retry, Config::default());
    fleet.mocks[0].state().outcome = Some(Outcome::Failure);
    assert_eq!(fleet.load(100).await.1, 0);
    fleet.mocks[1].set(Readiness::Pending);
    fleet.mocks[0].state().outcome = None;
    assert!(timeout(Duration::from_millis(990), fleet.send(0)).await.is_err());
    assert!(!waits(fleet.balance.ready()).await);
    assert_eq!(fleet.send(0).await.unwrap(), 0);
}

#[tokio::test(start_paused = true)]
async fn an_endpoint_that_panics_is_dropped_and_no_retry_waits_for_it() {
    let endpoints = [true, false].map(|is_faulty| {
        let service = service_fn(move |()| {
            assert!(!is_faulty, "on purpose");
            async { Err::<(), BoxError>("failed".into()) }
        });
        Weighted::new(service, Rate::per_second(1))
    });
    let balance = Balance::new(ServiceList::new(endpoints), Retry, Config::default());
    assert!(tokio::spawn(balance.clone().oneshot(())).await.unwrap_err().is_panic());
    assert!(!waits(balance.oneshot(())).await);
}
