//! The client's side of HTTP.

use std::time::Duration;

use http::{Request, Response, StatusCode};
use max_cap::request::Terms;
use max_cap::{Contract, Outcome};
use tower::BoxError;

use super::headers;
use crate::rules::{Affinity, Rules};

/// The [`Rules`] for HTTP.
///
/// - Status 429 or 503 is busy. An error, or status 500, 502 or 504, is a failure.
/// - A request is retried if its method is idempotent.
/// - It is sticky if it has an [`Affinity`] among its extensions.
///
/// The request's body must be `Clone`, as `String` and `Full<Bytes>` are. For any other, write
/// rules of your own, and take `judge` and `contract` from `Rules<Request<()>, _>` of these.
#[derive(Clone, Copy, Debug, Default)]
pub struct HttpRules;

impl<In: Clone, Out> Rules<Request<In>, Response<Out>> for HttpRules {
    fn judge(&self, result: &Result<Response<Out>, BoxError>) -> Outcome {
        result.as_ref().map_or(Outcome::Failure, |response| outcome(response.status()))
    }

    fn copy(&self, request: &Request<In>) -> Option<Request<In>> {
        request.method().is_idempotent().then(|| request.clone())
    }

    fn affinity(&self, request: &Request<In>) -> Option<Affinity> {
        request.extensions().get().copied()
    }

    fn set_patience(&self, request: &mut Request<In>, patience: Duration) {
        headers::write_patience(request.headers_mut(), patience.into());
    }

    fn set_terms(&self, request: &mut Request<In>, terms: Terms) -> bool {
        headers::write_terms(request.headers_mut(), terms);
        true
    }

    fn contract(&self, response: &Response<Out>) -> Option<Contract> {
        headers::read_contract(response.headers())
    }
}

pub(super) fn outcome(status: StatusCode) -> Outcome {
    match status.as_u16() {
        429 | 503 => Outcome::Busy,
        500 | 502 | 504 => Outcome::Failure,
        _ => Outcome::Success,
    }
}
