//! The future of one request.

use std::fmt;
use std::hash::Hash;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker, ready};

use tower::discover::Discover;
use tower::{BoxError, Service};

use super::config::Weighted;
use super::flight::Flight;
use super::shared::{Shared, Wait};
use crate::rules::Rules;

pin_project_lite::pin_project! {
    /// The response of a [`Balance`](crate::Balance). To drop it counts as no failure.
    pub struct BalanceFuture<D, R, Request>
    where
        D: Discover,
        D::Service: Service<Request>,
    {
        flight: Flight<D, R, Request>,
        #[pin]
        response: Option<<D::Service as Service<Request>>::Future>,
        // What to return if no other try can be made.
        last: Option<Result<<D::Service as Service<Request>>::Response, BoxError>>,
        wait: Wait,
    }
}

impl<D, S, R, Request> BalanceFuture<D, R, Request>
where
    D: Discover<Service = Weighted<S>, Key: Hash, Error: Into<BoxError>>,
    S: Service<Request, Error: Into<BoxError>>,
    R: Rules<Request, S::Response>,
{
    /// Sends the first try at once, unless another clone has just taken the last ready endpoint.
    pub(super) fn start(shared: Arc<Shared<D, R, Request>>, request: Request) -> Self {
        let (mut flight, nobody) = (Flight::new(shared, request), Waker::noop());
        let (response, last) = match flight.poll_send(&mut None, &mut Context::from_waker(nobody)) {
            Poll::Ready(Ok(response)) => (Some(response), None),
            Poll::Ready(Err(error)) => {
                flight.request = None;
                (None, Some(Err(error)))
            }
            Poll::Pending => (None, None),
        };
        Self { flight, response, last, wait: None }
    }
}

impl<D, S, R, Request> Future for BalanceFuture<D, R, Request>
where
    D: Discover<Service = Weighted<S>, Key: Hash, Error: Into<BoxError>>,
    S: Service<Request, Error: Into<BoxError>>,
    R: Rules<Request, S::Response>,
{
    type Output = Result<S::Response, BoxError>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let mut this = self.project();
        loop {
            if let Some(response) = this.response.as_mut().as_pin_mut() {
                let result = ready!(response.poll(cx)).map_err(Into::into);
                this.response.set(None);
                if !this.flight.conclude(&result) {
                    this.flight.request = None;
                }
                *this.last = Some(result);
            }
            if this.flight.request.is_none() {
                return Poll::Ready(this.last.take().expect("polled after it was ready"));
            }
            match ready!(this.flight.poll_send(this.wait, cx)) {
                Ok(response) => {
                    *this.last = None;
                    this.response.set(Some(response));
                }
                Err(error) => return Poll::Ready(this.last.take().unwrap_or(Err(error))),
            }
        }
    }
}

impl<D: Discover<Service: Service<Request>>, R, Request> fmt::Debug
    for BalanceFuture<D, R, Request>
{
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BalanceFuture")
            .field("retries", &self.flight.tries.saturating_sub(1))
            .finish_non_exhaustive()
    }
}
