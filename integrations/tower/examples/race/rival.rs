//! What tower's balancer needs around it to be at its best.

use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use futures::FutureExt;
use futures::future::BoxFuture;
use http::StatusCode;
use max_cap_tower::{Config, http::PATIENCE};
use tokio::time::{Instant, Sleep, sleep_until};
use tower::{BoxError, Service, ServiceExt};

use crate::client::{Client, Request, Response};

/// As long as a connection pool would wait before it dialled again.
const AFTER_FAILURE: Duration = Duration::from_secs(5);

/// An endpoint that is not ready for a while after a refusal or a failure. Both are quick, so
/// without this tower would take that endpoint for the best, and retry there.
pub(crate) struct Resting {
    inner: Client,
    until: Arc<Mutex<Instant>>,
    timer: Pin<Box<Sleep>>,
}

impl Resting {
    pub(crate) fn new(inner: Client) -> Self {
        let now = Instant::now();
        Self { inner, until: Arc::new(Mutex::new(now)), timer: Box::pin(sleep_until(now)) }
    }
}

impl Service<Request> for Resting {
    type Response = Response;
    type Error = BoxError;
    type Future = BoxFuture<'static, Result<Response, BoxError>>;

    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), BoxError>> {
        let until = *self.until.lock().unwrap();
        if Instant::now() < until {
            self.timer.as_mut().reset(until);
            ready!(self.timer.poll_unpin(cx));
        }
        self.inner.poll_ready(cx)
    }

    fn call(&mut self, request: Request) -> Self::Future {
        let until = Arc::clone(&self.until);
        let rest = move |result: &Result<Response, BoxError>| {
            let pause = match result {
                Ok(response) if response.status() == StatusCode::OK => return,
                Ok(_) => Config::default().patience,
                Err(_) => AFTER_FAILURE,
            };
            *until.lock().unwrap() = Instant::now() + pause;
        };
        self.inner.call(request).inspect(rest).boxed()
    }
}

/// As ours does, it asks once to be refused early, and tries again after one refusal and after one
/// failure. It has no budget to run out of.
pub(crate) async fn with_retry(client: Client, request: Request) -> Result<Response, BoxError> {
    let (mut was_refused, mut has_failed) = (false, false);
    loop {
        let mut sent = request.clone();
        if !was_refused {
            sent.headers_mut()
                .insert(PATIENCE, (Config::default().patience.as_millis() as u64).into());
        }
        let result = client.clone().oneshot(sent).await;
        let is_second = match &result {
            Ok(response) if response.status() == StatusCode::OK => return result,
            Ok(_) => std::mem::replace(&mut was_refused, true),
            Err(_) => std::mem::replace(&mut has_failed, true),
        };
        if is_second {
            return result;
        }
    }
}
