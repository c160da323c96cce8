//! One request, from its first try to its last.

use std::fmt;
use std::hash::Hash;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker, ready};

use max_cap::{Instant, Outcome};
use tower::discover::Discover;
use tower::{BoxError, Service};

use super::chooser::{Generation, Id};
use super::config::Weighted;
use super::shared::{Shared, Wait};
use crate::rules::Rules;

/// The try that is under way.
struct Try {
    endpoint: Id,
    generation: Option<Generation>,
    sent_at: Instant,
    /// Whether the server was told that a refusal would be retried.
    is_impatient: bool,
}

/// The tries that have come to nothing.
#[derive(Default)]
struct History {
    endpoints: Vec<Id>,
    refusals: usize,
}

impl History {
    /// Whether a try that ends so could be followed by another.
    fn allows_retry(&self, outcome: Outcome, retries: u8) -> bool {
        let alike = if outcome == Outcome::Busy {
            self.refusals
        } else {
            self.endpoints.len() - self.refusals
        };
        alike < retries.into()
    }
}

pin_project_lite::pin_project! {
    /// The response of a [`Balance`](crate::Balance). To drop it counts as no failure.
    pub struct BalanceFuture<D, R, Request>
    where
        D: Discover,
        D::Service: Service<Request>,
    {
        shared: Arc<Shared<D, R, Request>>,
        // What the next try will send.
        request: Option<Request>,
        #[pin]
        response: Option<<D::Service as Service<Request>>::Future>,
        current: Option<Try>,
        history: History,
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
        let (mut request, nobody) = (Some(request), &mut Context::from_waker(Waker::noop()));
        let history = History::default();
        let (response, current, last) =
            match send(&shared, &mut request, &history, &mut None, nobody) {
                Poll::Ready(Ok((response, current))) => (Some(response), Some(current), None),
                Poll::Ready(Err(error)) => {
                    request = None;
                    (None, None, Some(Err(error)))
                }
                Poll::Pending => (None, None, None),
            };
        Self { shared, request, response, current, history, last, wait: None }
    }
}

/// Sends `request` to an endpoint that has not been tried. If a retry could follow, a copy is
/// left in its place.
fn send<D, S, R, Request>(
    shared: &Shared<D, R, Request>,
    request: &mut Option<Request>,
    history: &History,
    wait: &mut Wait,
    cx: &mut Context<'_>,
) -> Poll<Result<(S::Future, Try), BoxError>>
where
    D: Discover<Service = Weighted<S>, Key: Hash, Error: Into<BoxError>>,
    S: Service<Request, Error: Into<BoxError>>,
    R: Rules<Request, S::Response>,
{
    let Shared { rules, config, clock, .. } = shared;
    let (affinity, now) =
        (request.as_ref().and_then(|request| rules.affinity(request)), clock.now());
    shared.poll(wait, cx, |pool, cx| {
        let endpoint = ready!(pool.poll_pick(cx, affinity, &history.endpoints, now))?;
        let mut sent = request.take().expect("a request is sent only while there is one");
        let [if_refused, if_failed] =
            [Outcome::Busy, Outcome::Failure].map(|end| history.allows_retry(end, config.retries));
        if (if_refused || if_failed) && pool.chooser.len() > history.endpoints.len() + 1 {
            *request = rules.copy(&sent);
        }
        let is_impatient = request.is_some() && if_refused && pool.may_retry(Outcome::Busy);
        if is_impatient {
            rules.set_patience(&mut sent, config.patience);
        }
        let generation = pool.chooser.generation(&endpoint);
        let current = Try { endpoint, generation, sent_at: now, is_impatient };
        Poll::Ready(Ok((pool.call(&endpoint, sent), current)))
    })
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
            if let Some((response, current)) =
                this.response.as_mut().as_pin_mut().zip(this.current.as_ref())
            {
                let result = ready!(response.poll(cx)).map_err(Into::into);
                this.response.set(None);
                let (outcome, is_in_budget) = conclude(this.shared, current, &result);
                let is_allowed = this.history.allows_retry(outcome, this.shared.config.retries);
                if !(is_in_budget && is_allowed && this.request.is_some()) {
                    return Poll::Ready(result);
                }
                this.history.endpoints.push(current.endpoint);
                this.history.refusals += usize::from(outcome == Outcome::Busy);
                *this.last = Some(result);
            }
            if this.request.is_none() {
                return Poll::Ready(this.last.take().expect("polled after it was ready"));
            }
            match ready!(send(this.shared, this.request, this.history, this.wait, cx)) {
                Ok((response, current)) => {
                    (*this.current, *this.last) = (Some(current), None);
                    this.response.set(Some(response));
                }
                Err(error) => return Poll::Ready(this.last.take().unwrap_or(Err(error))),
            }
        }
    }
}

/// Learns from a try. Returns its outcome, and whether that calls for a retry that the budget allows.
fn conclude<D, S, R, Request>(
    shared: &Shared<D, R, Request>,
    sent: &Try,
    result: &Result<S::Response, BoxError>,
) -> (Outcome, bool)
where
    D: Discover<Service = Weighted<S>, Key: Hash, Error: Into<BoxError>>,
    S: Service<Request, Error: Into<BoxError>>,
    R: Rules<Request, S::Response>,
{
    let (outcome, now) = (shared.rules.judge(result), shared.clock.now());
    let contract = result.as_ref().ok().and_then(|response| shared.rules.contract(response));
    let mut pool = shared.pool();
    // A service that has been replaced says nothing of its successor.
    if pool.chooser.generation(&sent.endpoint) == sent.generation {
        pool.chooser.report(&sent.endpoint, outcome, now - sent.sent_at, now);
        if let Some(contract) = contract {
            pool.chooser.on_contract(sent.endpoint, contract, now);
        }
    }
    pool.spend(sent.endpoint, outcome, now);
    // A refusal that this client asked for is retried even if the budget has run out since.
    (outcome, pool.may_retry(outcome) || (sent.is_impatient && outcome == Outcome::Busy))
}

impl<D: Discover<Service: Service<Request>>, R, Request> fmt::Debug
    for BalanceFuture<D, R, Request>
{
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BalanceFuture")
            .field("retries", &self.history.endpoints.len())
            .finish_non_exhaustive()
    }
}
