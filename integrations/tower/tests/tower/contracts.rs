//! Contracts and refusals over HTTP.

use std::convert::Infallible;
use std::time::Duration;

use futures::future::join_all;
use http::{HeaderValue, Method, Request, Response, StatusCode};
use max_cap_tower::http::{CONTRACT, HttpRules, PATIENCE};
use max_cap_tower::{AdmissionLayer, Balance, Config, Policy, Rate, Rules, ServerConfig, Weighted};
use tokio::time::sleep;
use tower::discover::{Change, ServiceList};
use tower::util::BoxCloneService;
use tower::{Layer, Service, ServiceExt, service_fn};

use crate::support::assert_near;

type Server = BoxCloneService<Request<()>, Response<String>, Infallible>;
type Client = Balance<ServiceList<Vec<Weighted<Server>>>, HttpRules, Request<()>>;

/// It answers with its name after a second, and learns nothing.
fn server(name: &'static str, capacity: u32) -> (AdmissionLayer, Server) {
    let mut config = ServerConfig::new(Rate::per_second(capacity), 1.try_into().unwrap());
    config.learns = false;
    let work = service_fn(move |request: Request<()>| async move {
        assert!(!request.headers().contains_key(PATIENCE), "a proxy would pass it on");
        sleep(Duration::from_secs(1)).await;
        Ok(Response::new(name.to_owned()))
    });
    let layer = AdmissionLayer::new(config);
    (layer.clone(), Server::new(layer.http().layer(work)))
}

/// It takes every server's capacity to be 10.
fn client(servers: impl IntoIterator<Item = Server>) -> Client {
    let endpoints = servers.into_iter().map(|server| Weighted::new(server, Rate::per_second(10)));
    Balance::new(ServiceList::new(endpoints.collect::<Vec<_>>()), HttpRules, Config::default())
}

async fn served_by_a(client: &Client, requests: usize) -> usize {
    let mut count = 0;
    for _ in 0..requests {
        let response = client.clone().oneshot(Request::new(())).await.unwrap();
        assert_eq!(response.status(), StatusCode::OK);
        count += usize::from(response.body() == "a");
    }
    count
}

#[tokio::test(start_paused = true)]
async fn a_client_follows_contracts_and_goes_back_to_a_drained_server_when_that_contract_ends() {
    let ((a, first), (_, second)) = (server("a", 90), server("b", 10));
    let client = client([first, second]);
    served_by_a(&client, 30).await;
    assert_near(&[served_by_a(&client, 200).await], &[180]);

    a.set_capacity(Rate::ZERO);
    assert_eq!(served_by_a(&client, 4).await, 0);
    a.set_capacity(Rate::per_second(90));
    assert_eq!(served_by_a(&client, 5).await, 0);
    assert!(served_by_a(&client, 100).await > 60);
}

#[tokio::test(start_paused = true)]
async fn a_refusal_is_a_503_that_says_when_to_come_back_and_patience_can_only_shorten_the_wait() {
    for (patience, admitted) in
        [(None, 11), (Some("250"), 3), (Some("60000"), 11), (Some("-1"), 11), (Some("soon"), 11)]
    {
        let (_, server) = server("a", 10);
        let mut request = Request::new(());
        request
            .headers_mut()
            .extend(patience.map(|text| (PATIENCE, HeaderValue::from_static(text))));
        let responses = join_all((0..20).map(|_| server.clone().oneshot(request.clone()))).await;
        let (served, refused): (Vec<_>, Vec<_>) =
            responses.iter().flatten().partition(|one| one.status() == 200);
        assert_eq!(served.len(), admitted, "{patience:?}");
        assert!(
            refused.iter().all(|one| one.status() == 503 && one.headers()["retry-after"] == "1")
        );
        assert!(
            responses
                .iter()
                .flatten()
                .all(|one| one.headers()[CONTRACT] == "capacity=10, lifetime=300")
        );
    }
}

#[tokio::test(start_paused = true)]
async fn only_a_try_that_would_be_retried_asks_to_be_refused_early() {
    // Each server takes one impatient request at once, and eleven patient ones.
    for (servers, method) in [(2, Method::GET), (2, Method::POST), (1, Method::GET)] {
        let client = client((0..servers).map(|_| server("a", 10).1));
        let request = Request::builder().method(method).body(()).unwrap();
        let responses = join_all((0..9).map(|_| client.clone().oneshot(request.clone()))).await;
        assert!(responses.into_iter().all(|response| response.unwrap().status() == 200));
    }
    let ((_, small), (_, large)) = (server("a", 10), server("b", 1_000));
    let client = client([small, large]);
    let responses = join_all((0..40).map(|_| client.clone().oneshot(Request::new(())))).await;
    assert_eq!(responses.iter().flatten().filter(|response| response.body() == "a").count(), 1);
}

#[tokio::test(start_paused = true)]
async fn a_request_that_was_refused_early_goes_back_if_the_other_endpoint_has_gone() {
    let ((_, first), (_, second)) = (server("a", 10), server("b", 10));
    tokio::spawn(first.clone().oneshot(Request::new(())));
    tokio::task::yield_now().await;
    let (discovery, news) = futures::channel::mpsc::unbounded::<Result<_, Infallible>>();
    for (key, server, capacity) in [(0, first, 4_000_000), (1, second, 1)] {
        let endpoint = Weighted::new(server, Rate::per_second(capacity));
        discovery.unbounded_send(Ok(Change::Insert(key, endpoint))).unwrap();
    }
    let mut client = Balance::new(news, HttpRules, Config::default());
    let response = client.ready().await.unwrap().call(Request::new(()));
    discovery.unbounded_send(Ok(Change::Remove(1))).unwrap();
    assert_eq!(response.await.unwrap().body(), "a");
}

#[test]
fn only_an_idempotent_request_is_copied() {
    for (method, is_copied) in [(Method::GET, true), (Method::PUT, true), (Method::POST, false)] {
        let request = Request::builder().method(method).body(()).unwrap();
        assert_eq!(Rules::<_, Response<()>>::copy(&HttpRules, &request).is_some(), is_copied);
    }
}

/// The capacity that a client holds after one response with these contracts.
async fn believed(values: &[&[u8]]) -> f64 {
    let mut response = Response::new(String::new());
    for value in values {
        response.headers_mut().append(CONTRACT, HeaderValue::from_bytes(value).unwrap());
    }
    let client =
        client([Server::new(service_fn(move |_| std::future::ready(Ok(response.clone()))))]);
    client.clone().oneshot(Request::new(())).await.unwrap();
    client.contracts()[0].1.capacity().as_f64()
}

#[tokio::test(start_paused = true)]
async fn a_malformed_or_absurd_contract_changes_nothing() {
    assert_eq!(believed(&[b"lifetime=1,capacity=2.5;x=y, load=0, later=(a b)"]).await, 2.5);
    assert_eq!(believed(&[b"capacity=10000, lifetime=3600"]).await, 10_000.0);
    let bad: [&[u8]; 16] = [
        b"",
        b"20",
        b"capacity=20",
        b"lifetime=60",
        b"capacity, lifetime=60",
        b"capacity=-20, lifetime=60",
        b"capacity=\"20\", lifetime=60",
        b"capacity=2e1, lifetime=60",
        b"capacity=NaN, lifetime=60",
        b"capacity=10001, lifetime=60",
        b"capacity=999999999999999, lifetime=60",
        b"capacity=20, lifetime=0",
        b"capacity=20, lifetime=3601",
        b"capacity=20, lifetime=60, load=-1",
        b"capacity=20, lifetime=60,",
        b"capacity=20, lifetime=60, \xff",
    ];
    for value in bad {
        assert_eq!(believed(&[value]).await, 10.0, "{}", value.escape_ascii());
    }
    assert_eq!(believed(&[b"capacity=20, lifetime=60", b"capacity=30, lifetime=60"]).await, 10.0);
}

#[tokio::test(start_paused = true)]
async fn a_steering_factor_crosses_the_header_exactly() {
    let mut config = ServerConfig::new(Rate::from_thousandths(12_345), 1.try_into().unwrap());
    config.policy = Policy::Adaptive;
    let layer = AdmissionLayer::new(config);
    let work = service_fn(|_| async { Ok::<_, Infallible>(Response::new(())) });
    let response = layer.http().layer(work).oneshot(Request::new(())).await.unwrap();
    assert!(layer.contract().load().is_some());
    assert_eq!(Rules::<Request<()>, _>::contract(&HttpRules, &response), Some(layer.contract()));
}
