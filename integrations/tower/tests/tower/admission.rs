//! The server's layer.

use std::time::Duration;

use futures::FutureExt;
use futures::future::join_all;
use max_cap_tower::{AdmissionLayer, Busy, Rate, ServerConfig};
use tokio::time::sleep;
use tower::limit::ConcurrencyLimit;
use tower::util::BoxCloneService;
use tower::{BoxError, Layer, ServiceExt, service_fn};

/// A request says whether it will be served. If so, it takes one of the workers 100 ms.
fn server(told: u32, workers: u32) -> (AdmissionLayer, BoxCloneService<bool, (), BoxError>) {
    let layer =
        AdmissionLayer::new(ServerConfig::new(Rate::per_second(told), workers.try_into().unwrap()));
    let work = service_fn(|()| async {
        sleep(Duration::from_millis(100)).await;
        Ok::<_, BoxError>(())
    });
    let work = ConcurrencyLimit::new(work, workers as usize);
    let work = service_fn(move |is_good: bool| {
        let work = work.clone();
        async move { if is_good { work.oneshot(()).await } else { Err("failed".into()) } }
    });
    (layer.clone(), BoxCloneService::new(layer.layer(work)))
}

#[tokio::test(start_paused = true)]
async fn a_request_that_would_wait_over_a_second_is_refused_at_once() {
    let (_, service) = server(40, 4);
    let ends = join_all((0..100).map(|_| service.clone().oneshot(true))).await;
    // Four are served at once, and forty more within the second.
    assert_eq!(ends.iter().flatten().count(), 44);
    assert!(ends[44..].iter().all(|end| end.as_ref().unwrap_err().is::<Busy>()));
}

#[tokio::test(start_paused = true)]
async fn dropped_requests_give_up_their_places() {
    let (_, service) = server(10, 1);
    for _ in 0..3 {
        let burst = join_all((0..11).map(|_| service.clone().oneshot(true)));
        assert!(tokio::time::timeout(Duration::from_millis(1), burst).await.is_err());
    }
    assert!(service.oneshot(true).await.is_ok());
}

#[tokio::test(start_paused = true)]
async fn a_wrong_capacity_is_corrected_only_while_the_server_is_busy_and_quick_failures_do_not_count()
 {
    for (told, gap, right) in [(400, 500, 400.0), (4, 500, 4.0), (400, 10, 40.0), (8, 10, 40.0)] {
        let (layer, service) = server(told, 4);
        for _ in 0..60_000 / gap {
            tokio::spawn(service.clone().oneshot(true));
            tokio::spawn(service.clone().oneshot(false));
            sleep(Duration::from_millis(gap)).await;
        }
        let learned = layer.contract().capacity().as_f64();
        assert!(
            (0.85..1.15).contains(&(learned / right)),
            "told {told}, one each {gap} ms: {learned}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_drained_server_refuses_everything_until_it_has_a_capacity_again() {
    let (layer, service) = server(10, 1);
    layer.set_capacity(Rate::ZERO);
    assert_eq!(layer.contract().capacity(), Rate::ZERO);
    assert!(service.clone().oneshot(true).await.unwrap_err().is::<Busy>());
    layer.set_capacity(Rate::per_second(10));
    assert!(service.oneshot(true).await.is_ok());
}

#[tokio::test(start_paused = true)]
async fn requests_that_wait_for_the_inner_service_to_be_ready_are_counted() {
    let (layer, service) = server(40, 4);
    let work = service_fn(|()| sleep(Duration::from_millis(100)).map(Ok::<_, BoxError>));
    let limited = layer.layer(ConcurrencyLimit::new(work, 4));
    let ends = join_all((0..100).map(|_| limited.clone().oneshot(()))).await;
    assert_eq!(ends.iter().flatten().count(), 44);
    assert!(service.oneshot(true).await.is_ok());
}

#[tokio::test(start_paused = true)]
async fn a_new_capacity_holds_at_once_and_a_drain_is_announced_only_briefly() {
    let (layer, service) = server(400, 1);
    join_all((0..300).map(|_| service.clone().oneshot(true))).await;
    assert!(layer.contract().capacity() < Rate::per_second(20));
    for (capacity, seconds) in [(400, 300), (0, 10), (5, 300)] {
        layer.set_capacity(Rate::per_second(capacity));
        let (rate, life) = (Rate::per_second(capacity), Duration::from_secs(seconds));
        assert_eq!(layer.contract(), max_cap::Contract::new(rate, life.into()));
    }
}
