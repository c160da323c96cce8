//! The server's layer, for any protocol.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use max_cap::request::Terms;
use max_cap::{Busy, Contract, Rate};
use tower::util::Oneshot;
use tower::{BoxError, Layer, Service};

use crate::gate::{Gate, Permit, ServerConfig};

/// Refuses a request with the error [`Busy`] if it would wait too long, and learns the server's
/// capacity from the requests that succeed while it is busy.
///
/// All services that it makes, and its clones, share that one capacity. Put it outside any layer
/// that queues, so that it sees the requests which wait. It is always ready: a request that it admits
/// waits for a clone of the inner service.
#[derive(Clone, Debug)]
pub struct AdmissionLayer(pub(crate) Gate);

impl AdmissionLayer {
    /// A server that has served nothing yet.
    pub fn new(config: ServerConfig) -> Self {
        Self(Gate::new(config))
    }

    /// What the server now promises, to send to its clients.
    pub fn contract(&self) -> Contract {
        self.0.contract()
    }

    /// Changes the capacity, and forgets what was learned. Zero drains the server: it refuses
    /// every request, and its contract sends clients away.
    pub fn set_capacity(&self, capacity: Rate) {
        self.0.set_capacity(capacity);
    }
}

impl<S> Layer<S> for AdmissionLayer {
    type Service = Admission<S>;

    fn layer(&self, inner: S) -> Admission<S> {
        Admission { inner, gate: self.0.clone() }
    }
}

/// A service behind an [`AdmissionLayer`].
#[derive(Clone, Debug)]
pub struct Admission<S> {
    inner: S,
    gate: Gate,
}

impl<S: Service<Request, Error: Into<BoxError>> + Clone, Request> Service<Request>
    for Admission<S>
{
    type Response = S::Response;
    type Error = BoxError;
    type Future = AdmissionFuture<Oneshot<S, Request>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), BoxError>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request) -> Self::Future {
        let admitted = self.gate.admit(Terms::default());
        AdmissionFuture {
            verdict: Verdict::new(admitted, || Oneshot::new(self.inner.clone(), request)),
        }
    }
}

pin_project_lite::pin_project! {
    /// A request that is being served, or has been refused.
    #[derive(Debug)]
    #[project = Projected]
    pub(crate) enum Verdict<F> {
        Admitted { #[pin] response: F, permit: Option<Permit> },
        Refused { busy: Busy },
    }
}

impl<F: Future> Verdict<F> {
    pub(crate) fn new(admitted: Result<Permit, Busy>, call: impl FnOnce() -> F) -> Self {
        match admitted {
            Ok(permit) => Self::Admitted { response: call(), permit: Some(permit) },
            Err(busy) => Self::Refused { busy },
        }
    }

    pub(crate) fn poll(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        is_served: impl FnOnce(&F::Output) -> bool,
    ) -> Poll<Result<F::Output, Busy>> {
        Poll::Ready(match self.project() {
            Projected::Refused { busy } => Err(*busy),
            Projected::Admitted { response, permit } => {
                let output = ready!(response.poll(cx));
                if let Some(permit) = permit.take() {
                    permit.finish(is_served(&output));
                }
                Ok(output)
            }
        })
    }
}

pin_project_lite::pin_project! {
    /// The response of an [`Admission`].
    #[derive(Debug)]
    pub struct AdmissionFuture<F> {
        #[pin]
        verdict: Verdict<F>,
    }
}

impl<F: Future<Output = Result<T, E>>, T, E: Into<BoxError>> Future for AdmissionFuture<F> {
    type Output = Result<T, BoxError>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        Poll::Ready(ready!(self.project().verdict.poll(cx, Result::is_ok))?.map_err(Into::into))
    }
}
