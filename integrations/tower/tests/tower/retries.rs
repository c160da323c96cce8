//! Trying another endpoint.

use max_cap_tower::{Busy, Config, NoRetry, Outcome, Retry};

use crate::support::{Fleet, Readiness, waits};

fn all<R>(fleet: &Fleet<R>, outcome: Outcome) {
    fleet.mocks.iter().for_each(|mock| mock.state().outcome = Some(outcome));
}

#[tokio::test(start_paused = true)]
async fn one_retry_hides_a_dead_or_a_busy_endpoint() {
    for outcome in [Outcome::Failure, Outcome::Busy] {
        let fleet = Fleet::new(&[1_000, 1], Retry, Config::default());
        fleet.mocks[0].state().outcome = Some(outcome);
        let (calls, failed) = fleet.load(1_000).await;
        assert_eq!((calls[1], failed), (1_000, 0));
        assert!(calls[0] >= 5);
    }
}

#[tokio::test(start_paused = true)]
async fn a_request_that_may_not_be_copied_is_sent_once() {
    let fleet = Fleet::new(&[1, 1], NoRetry, Config::default());
    all(&fleet, Outcome::Failure);
    assert_eq!(fleet.load(1).await.0.iter().sum::<usize>(), 1);
}

#[tokio::test(start_paused = true)]
async fn no_endpoint_is_tried_twice_and_the_last_answer_is_returned() {
    for (retries, tries) in [(0, 1), (1, 2), (9, 3)] {
        let mut config = Config::default();
        config.retries = retries;
        let fleet = Fleet::new(&[100, 10, 1], Retry, config);
        all(&fleet, Outcome::Busy);
        assert!(fleet.send(0).await.unwrap_err().is::<Busy>());
        let (calls, _) = fleet.load(0).await;
        assert_eq!((calls.iter().sum::<usize>(), calls.iter().max()), (tries, Some(&1)));
    }
}

#[tokio::test(start_paused = true)]
async fn the_budget_stops_a_storm_and_refusals_leave_the_failures_theirs() {
    let fleet = Fleet::new(&[1, 1, 1], Retry, Config::default());
    for outcome in [Outcome::Busy, Outcome::Failure] {
        all(&fleet, outcome);
        // Half of 200 tokens, and each lost retry takes one.
        assert_eq!(fleet.load(1_000).await.0.iter().sum::<usize>(), 1_100);
    }
}

#[tokio::test(start_paused = true)]
async fn a_retry_waits_for_another_endpoint_and_ends_if_that_goes() {
    let fleet = Fleet::new(&[1, 1], Retry, Config::default());
    fleet.mocks[0].state().outcome = Some(Outcome::Failure);
    fleet.mocks[1].set(Readiness::Pending);
    let mut request = std::pin::pin!(fleet.send(0));
    assert!(waits(&mut request).await);
    fleet.remove(1);
    assert_eq!(request.await.unwrap_err().to_string(), "failed");
}

#[tokio::test(start_paused = true)]
async fn a_refusal_does_not_use_up_the_retry_that_hides_a_dead_endpoint() {
    for [first, second] in [[Outcome::Busy, Outcome::Failure], [Outcome::Failure, Outcome::Busy]] {
        let fleet = Fleet::new(&[4_000_000_000, 60_000, 1], Retry, Config::default());
        (fleet.mocks[0].state().outcome, fleet.mocks[1].state().outcome) =
            (Some(first), Some(second));
        assert_eq!(fleet.load(1).await, (vec![1, 1, 1], 0));
    }
}

#[tokio::test(start_paused = true)]
async fn all_that_was_sent_to_a_hanging_endpoint_is_retried() {
    let fleet = Fleet::new(&[1, 1], Retry, Config::default());
    fleet.mocks[0].state().outcome = Some(Outcome::Failure);
    fleet.mocks[0].state().delay = std::time::Duration::from_secs(1);
    let ends = futures::future::join_all((0..1_000).map(|request| fleet.send(request))).await;
    assert_eq!(ends.iter().flatten().count(), 1_000);
}

#[tokio::test(start_paused = true)]
async fn late_failures_of_a_replaced_service_do_not_eject_its_successor() {
    let fleet = Fleet::new(&[1, 1], Retry, Config::default());
    fleet.mocks[0].state().outcome = Some(Outcome::Failure);
    fleet.mocks[0].state().delay = std::time::Duration::from_secs(1);
    let mut late = futures::future::join_all((0..20).map(|request| fleet.send(request)));
    assert!(futures::poll!(&mut late).is_pending());
    *fleet.mocks[0].state() = Default::default();
    fleet.insert(0, 1);
    fleet.load(1).await;
    late.await;
    fleet.load(0).await;
    crate::support::assert_near(&fleet.load(100).await.0, &[50, 50]);
}
