//! What the balancer must be told about the user's requests and responses.

use std::error::Error;
use std::hash::{Hash, Hasher};
use std::time::Duration;

use max_cap::request::Terms;
use max_cap::{Busy, Contract, Outcome};
use siphasher::sip::SipHasher13;
use tower::BoxError;

/// Says what counts as busy or failed, and what may be retried. Every method has a default.
pub trait Rules<Request, Response> {
    /// How a try went. By default a response is a success, an error that was caused by [`Busy`]
    /// is busy, and any other error is a failure.
    fn judge(&self, result: &Result<Response, BoxError>) -> Outcome {
        let Err(error) = result else { return Outcome::Success };
        let mut causes = std::iter::successors(Some(&**error as &dyn Error), |&e| e.source());
        if causes.any(<dyn Error>::is::<Busy>) { Outcome::Busy } else { Outcome::Failure }
    }

    /// A copy to keep for a retry, if the request is safe to send twice. By default none is.
    fn copy(&self, _request: &Request) -> Option<Request> {
        None
    }

    /// Requests with the same affinity go to the same endpoint while it is ready and healthy.
    fn affinity(&self, _request: &Request) -> Option<Affinity> {
        None
    }

    /// Tells the server to refuse this try if it would wait longer than `patience`. It is called
    /// only when a refusal would be retried.
    fn set_patience(&self, _request: &mut Request, _patience: Duration) {}

    /// Tells the server all the `terms` of this try, and returns whether they will reach it. If so,
    /// a request that was refused early may go back there. By default it calls
    /// [`set_patience`](Self::set_patience), and returns false.
    fn set_terms(&self, request: &mut Request, terms: Terms) -> bool {
        if let Some(patience) = terms.patience {
            self.set_patience(request, patience.into());
        }
        false
    }

    /// The contract that came with a response, if the protocol carries one.
    fn contract(&self, _response: &Response) -> Option<Contract> {
        None
    }
}

/// The default [`Rules`]: no request is retried.
#[derive(Clone, Copy, Debug, Default)]
pub struct NoRetry;

impl<Request, Response> Rules<Request, Response> for NoRetry {}

/// The default [`Rules`], except that every request may be retried.
#[derive(Clone, Copy, Debug, Default)]
pub struct Retry;

impl<Request: Clone, Response> Rules<Request, Response> for Retry {
    fn copy(&self, request: &Request) -> Option<Request> {
        Some(request.clone())
    }
}

/// What a sticky request sticks by, such as a user or a chunk.
///
/// Clients agree on its endpoint if they have discovered the same capacities under the same keys.
/// Of a server's own contract only a drain counts, so what it learns moves no request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Affinity(u64);

impl Affinity {
    /// Strings hash alike on all platforms. Integers and slices depend on byte order and word size.
    pub fn of(value: &(impl Hash + ?Sized)) -> Self {
        Self(digest(value))
    }
}

/// Unlike std's hasher, this gives the same in every process and with every compiler.
pub(crate) fn digest(value: &(impl Hash + ?Sized)) -> u64 {
    let mut hasher = SipHasher13::new();
    value.hash(&mut hasher);
    hasher.finish()
}
