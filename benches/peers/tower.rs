//! One call through a tower balancer, to endpoints that answer at once.

use std::convert::Infallible;
use std::future::{Ready, ready};
use std::hint::black_box;
use std::pin::pin;
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use criterion::Criterion;
use max_cap_tower::{Balance, Config, Policy, Rate, Retry, Weighted};
use tower::balance::p2c;
use tower::discover::ServiceList;
use tower::load::{CompleteOnResponse, PeakEwmaDiscover, PendingRequestsDiscover};
use tower::{Service, service_fn};

fn echo(request: u32) -> Ready<Result<u32, Infallible>> {
    ready(Ok(request))
}

/// Both balancers may yield once, when they have polled all of their endpoints.
fn call<S: Service<u32, Response = u32>>(service: &mut S) -> u32 {
    let cx = &mut Context::from_waker(Waker::noop());
    while service.poll_ready(cx).is_pending() {}
    match pin!(service.call(black_box(7))).poll(cx) {
        Poll::Ready(Ok(response)) => response,
        _ => unreachable!("every endpoint answers at once"),
    }
}

pub(crate) fn bench(criterion: &mut Criterion) {
    for count in [8, 64] {
        let mut group = criterion.benchmark_group(format!("a tower call among {count} endpoints"));
        let endpoints = || (1..=count).map(|_| service_fn(echo));
        for (name, policy) in [("ours", Policy::MaxCap), ("ours, Adaptive", Policy::Adaptive)] {
            let mut config = Config::default();
            config.policy = policy;
            let weighted =
                endpoints().zip(1..).map(|(one, n)| Weighted::new(one, Rate::per_second(n)));
            let mut ours = Balance::new(ServiceList::new(weighted), Retry, config);
            group.bench_function(name, |bencher| bencher.iter(|| call(&mut ours)));
        }
        let (list, done) = (|| ServiceList::new(endpoints()), CompleteOnResponse::default());
        let (first, decay) = (Duration::from_millis(30), Duration::from_secs(10));
        let mut peak = p2c::Balance::new(PeakEwmaDiscover::new(list(), first, decay, done));
        group.bench_function("PeakEwma", |bencher| bencher.iter(|| call(&mut peak)));
        let mut pending = p2c::Balance::new(PendingRequestsDiscover::new(list(), done));
        group.bench_function("PendingRequests", |bencher| bencher.iter(|| call(&mut pending)));
    }
}
