//! Tower's `Balance`, through its public API. It takes no seed, so these runs differ.

use std::convert::Infallible;
use std::future::{Ready, ready};
use std::task::{Context, Poll};
use std::time::Duration;

use futures::channel::mpsc::{UnboundedReceiver, UnboundedSender, unbounded};
use max_cap_fairness::{Law, Subject};
use max_cap_tower::{Affinity, Balance, Config, Rate, Rules, Weighted};
use tokio::runtime::{Builder, Runtime};
use tower::discover::Change;
use tower::{BoxError, Service, ServiceExt};

use crate::support::assert_keeps;

#[derive(Clone, Copy, PartialEq)]
enum Request {
    Plain,
    Sticky(u64),
    FailsAt(usize),
}

struct RetryAndStick;

impl Rules<Request, usize> for RetryAndStick {
    fn copy(&self, request: &Request) -> Option<Request> {
        Some(*request)
    }

    fn affinity(&self, request: &Request) -> Option<Affinity> {
        if let Request::Sticky(key) = request { Some(Affinity::of(key)) } else { None }
    }
}

/// It answers with its own number.
struct Endpoint(usize);

impl Service<Request> for Endpoint {
    type Response = usize;
    type Error = BoxError;
    type Future = Ready<Result<usize, BoxError>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), BoxError>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request) -> Self::Future {
        ready(if request == Request::FailsAt(self.0) { Err("failed".into()) } else { Ok(self.0) })
    }
}

type News = Result<Change<usize, Weighted<Endpoint>>, Infallible>;

struct Client<'a> {
    runtime: &'a Runtime,
    balance: Balance<UnboundedReceiver<News>, RetryAndStick, Request>,
    discovery: UnboundedSender<News>,
}

impl<'a> Client<'a> {
    fn new(runtime: &'a Runtime, weights: &[u32]) -> Self {
        let (_context, (discovery, news)) = (runtime.enter(), unbounded());
        let balance = Balance::new(news, RetryAndStick, Config::default());
        let mut client = Self { runtime, balance, discovery };
        (0..).zip(weights).for_each(|(replica, &weight)| client.discover(replica, weight));
        client
    }

    fn discover(&mut self, replica: usize, weight: u32) {
        let endpoint = Weighted::new(Endpoint(replica), Rate::per_second(weight));
        self.discovery.unbounded_send(Ok(Change::Insert(replica, endpoint))).unwrap();
    }

    /// With no endpoint it would wait for one to be discovered. The paused clock cuts that short.
    fn send(&mut self, request: Request) -> Option<usize> {
        let response = (&mut self.balance).oneshot(request);
        self.runtime.block_on(async {
            tokio::time::timeout(Duration::from_secs(1), response).await.ok()?.ok()
        })
    }
}

fn paused() -> Runtime {
    Builder::new_current_thread().enable_time().start_paused(true).build().unwrap()
}

/// A whole request takes far longer than a pick.
const COARSE: f64 = 0.2;

#[test]
fn plain_and_sticky_requests() {
    let runtime = paused();
    let subject = Subject::new(|weights, _| Client::new(&runtime, weights))
        .pick(|client| client.send(Request::Plain))
        .set_weight(Client::discover)
        .keyed(|client, key| client.send(Request::Sticky(key)));
    let laws: Vec<Law> = Law::ALL.iter().copied().filter(|&law| law != Law::Retry).collect();
    assert_keeps(&laws, subject.least_bias(COARSE));
}

#[test]
fn a_request_that_one_endpoint_fails() {
    // Each request has a new client, since an old one would eject the endpoint and retry no more.
    let runtime = paused();
    let subject = Subject::new(|weights, _| weights.to_vec())
        .retry(|weights, failed| Client::new(&runtime, weights).send(Request::FailsAt(failed)));
    assert_keeps(&[Law::Answer, Law::Zero, Law::Retry], subject.least_bias(COARSE));
}
