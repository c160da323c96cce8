//! Endpoints that do as they are told.

use std::convert::Infallible;
use std::sync::{Arc, Mutex, MutexGuard};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use futures::FutureExt;
use futures::channel::mpsc::{UnboundedReceiver, UnboundedSender, unbounded};
use futures::future::BoxFuture;
use max_cap::{Instant, Replica, ReplicaConfig};
use max_cap_tower::{Balance, Busy, Config, Outcome, Policy, Rate, Rules, Weighted};
use tower::discover::Change;
use tower::{BoxError, Service, ServiceExt};

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Readiness {
    #[default]
    Ready,
    Pending,
    /// Ready for one call, and then pending.
    Once,
    Broken,
}

#[derive(Default)]
pub(crate) struct State {
    pub(crate) calls: usize,
    /// What it answers, if not success.
    pub(crate) outcome: Option<Outcome>,
    pub(crate) delay: Duration,
    readiness: Readiness,
    was_polled_ready: bool,
    waker: Option<Waker>,
}

/// It answers with its own number.
#[derive(Clone)]
pub(crate) struct Mock(usize, Arc<Mutex<State>>);

impl Mock {
    pub(crate) fn state(&self) -> MutexGuard<'_, State> {
        self.1.lock().unwrap()
    }

    pub(crate) fn set(&self, readiness: Readiness) {
        self.state().readiness = readiness;
        let waker = self.state().waker.take();
        waker.into_iter().for_each(Waker::wake);
    }
}

fn busy() -> Busy {
    let (config, now) = (ReplicaConfig::new(Policy::MaxCap), Instant::ZERO);
    Replica::new((), Rate::ZERO, config, now, &mut rand::rng()).admit(now).unwrap_err()
}

impl Service<u32> for Mock {
    type Response = usize;
    type Error = BoxError;
    type Future = BoxFuture<'static, Result<usize, BoxError>>;

    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), BoxError>> {
        let mut state = self.state();
        state.waker = Some(cx.waker().clone());
        state.was_polled_ready = matches!(state.readiness, Readiness::Ready | Readiness::Once);
        match state.readiness {
            Readiness::Ready | Readiness::Once => Poll::Ready(Ok(())),
            Readiness::Pending => Poll::Pending,
            Readiness::Broken => Poll::Ready(Err("broken".into())),
        }
    }

    fn call(&mut self, _: u32) -> Self::Future {
        let mut state = self.state();
        assert!(std::mem::take(&mut state.was_polled_ready), "it was called before it was ready");
        state.calls += 1;
        if state.readiness == Readiness::Once {
            state.readiness = Readiness::Pending;
        }
        let result = match state.outcome {
            Some(Outcome::Busy) => Err(busy().into()),
            Some(_) => Err("failed".into()),
            None => Ok(self.0),
        };
        tokio::time::sleep(state.delay).map(|()| result).boxed()
    }
}

type News = Result<Change<usize, Weighted<Mock>>, Infallible>;

pub(crate) struct Fleet<R> {
    pub(crate) balance: Balance<UnboundedReceiver<News>, R, u32>,
    pub(crate) mocks: Vec<Mock>,
    pub(crate) discovery: UnboundedSender<News>,
}

impl<R: Rules<u32, usize>> Fleet<R> {
    pub(crate) fn new(capacities: &[u32], rules: R, config: Config) -> Self {
        let (discovery, news) = unbounded();
        let mocks = (0..capacities.len()).map(|number| Mock(number, Arc::default())).collect();
        let fleet = Self { balance: Balance::new(news, rules, config), mocks, discovery };
        capacities
            .iter()
            .enumerate()
            .for_each(|(number, &capacity)| fleet.insert(number, capacity));
        fleet
    }

    pub(crate) fn insert(&self, number: usize, capacity: u32) {
        let endpoint = Weighted::new(self.mocks[number].clone(), Rate::per_second(capacity));
        self.discovery.unbounded_send(Ok(Change::Insert(number, endpoint))).unwrap();
    }

    pub(crate) fn remove(&self, number: usize) {
        self.discovery.unbounded_send(Ok(Change::Remove(number))).unwrap();
    }

    /// By a new clone.
    pub(crate) async fn send(&self, request: u32) -> Result<usize, BoxError> {
        self.balance.clone().oneshot(request).await
    }

    /// Sends so many in turn. Returns each endpoint's calls, and how many requests failed.
    pub(crate) async fn load(&self, requests: u32) -> (Vec<usize>, usize) {
        let mut failed = 0;
        for request in 0..requests {
            failed += usize::from(self.send(request).await.is_err());
        }
        (self.mocks.iter().map(|mock| std::mem::take(&mut mock.state().calls)).collect(), failed)
    }
}

/// With the clock paused, this means that it would wait for ever.
pub(crate) async fn waits(work: impl Future) -> bool {
    tokio::time::timeout(Duration::from_secs(3_600), work).await.is_err()
}

/// Smooth picks stray by only a few.
#[track_caller]
pub(crate) fn assert_near(counts: &[usize], expected: &[usize]) {
    assert!(counts.iter().zip(expected).all(|(got, want)| got.abs_diff(*want) <= 12), "{counts:?}");
}
