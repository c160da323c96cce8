//! The server's side of HTTP.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use http::header::RETRY_AFTER;
use http::{Request, Response, StatusCode};
use max_cap::{Busy, Outcome};
use tower::util::Oneshot;
use tower::{Layer, Service};

use super::headers;
use super::rules::outcome;
use crate::admission::{AdmissionLayer, Verdict};
use crate::gate::{DRAIN, Gate};

/// An [`AdmissionLayer`] that speaks HTTP. Each response carries the contract, and a refusal is
/// status 503 with `Retry-After`. A request is in flight until the head of its response is ready.
#[derive(Clone, Debug)]
pub struct HttpAdmissionLayer(Gate);

impl AdmissionLayer {
    /// The layer for HTTP. It shares this one's capacity, so this one can still drain the server.
    pub fn http(&self) -> HttpAdmissionLayer {
        HttpAdmissionLayer(self.0.clone())
    }
}

impl<S> Layer<S> for HttpAdmissionLayer {
    type Service = HttpAdmission<S>;

    fn layer(&self, inner: S) -> HttpAdmission<S> {
        HttpAdmission { inner, gate: self.0.clone() }
    }
}

/// A service behind an [`HttpAdmissionLayer`].
#[derive(Clone, Debug)]
pub struct HttpAdmission<S> {
    inner: S,
    gate: Gate,
}

impl<S, In, Out> Service<Request<In>> for HttpAdmission<S>
where
    S: Service<Request<In>, Response = Response<Out>> + Clone,
    Out: Default,
{
    type Response = Response<Out>;
    type Error = S::Error;
    type Future = HttpAdmissionFuture<Oneshot<S, Request<In>>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, mut request: Request<In>) -> Self::Future {
        let admitted = self.gate.admit(headers::take_terms(request.headers_mut()));
        let verdict = Verdict::new(admitted, || Oneshot::new(self.inner.clone(), request));
        HttpAdmissionFuture { verdict, gate: self.gate.clone() }
    }
}

pin_project_lite::pin_project! {
    /// The response of an [`HttpAdmission`].
    #[derive(Debug)]
    pub struct HttpAdmissionFuture<F> {
        #[pin]
        verdict: Verdict<F>,
        gate: Gate,
    }
}

impl<F: Future<Output = Result<Response<Out>, E>>, Out: Default, E> Future
    for HttpAdmissionFuture<F>
{
    type Output = F::Output;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<F::Output> {
        let this = self.project();
        let is_served = |output: &F::Output| {
            output.as_ref().is_ok_and(|r| outcome(r.status()) == Outcome::Success)
        };
        let mut response =
            ready!(this.verdict.poll(cx, is_served)).unwrap_or_else(|busy| Ok(refusal(busy)))?;
        headers::write_contract(response.headers_mut(), &this.gate.contract());
        Poll::Ready(Ok(response))
    }
}

fn refusal<Out: Default>(busy: Busy) -> Response<Out> {
    // The header counts whole seconds. A drained server cannot say when it will be back.
    let seconds = busy.retry_after.unwrap_or(DRAIN).as_micros().div_ceil(1_000_000);
    let mut response = Response::new(Out::default());
    *response.status_mut() = StatusCode::SERVICE_UNAVAILABLE;
    response.headers_mut().insert(RETRY_AFTER, seconds.into());
    response
}
