//! The balancer, as its user sees it.

mod chooser;
mod config;
mod flight;
mod future;
mod pool;
mod shared;

use std::fmt;
use std::hash::Hash;
use std::sync::Arc;
use std::task::{Context, Poll};

use max_cap::Contract;
use tower::discover::Discover;
use tower::{BoxError, Service};

pub use self::config::{Config, Weighted};
pub use self::future::BalanceFuture;
pub use self::pool::NoEndpoints;

use self::pool::Pool;
use self::shared::{Shared, Wait};
use crate::rules::Rules;

/// Sends each request to one of the discovered endpoints, in proportion to their capacities.
///
/// It is ready when any endpoint is, and passes over those that are not. An endpoint whose
/// `poll_ready` fails is dropped until it is discovered again. Put a timeout on each endpoint:
/// one around the balancer only drops the future, and so teaches it nothing.
///
/// Clones share the endpoints and all that is learned of them. If two are told that the last
/// ready endpoint is theirs, the second's future waits for the next.
pub struct Balance<D: Discover, R, Request> {
    shared: Arc<Shared<D, R, Request>>,
    wait: Wait,
}

impl<D, S, R, Request> Balance<D, R, Request>
where
    D: Discover<Service = Weighted<S>, Key: Hash, Error: Into<BoxError>>,
    S: Service<Request, Error: Into<BoxError>>,
    R: Rules<Request, S::Response>,
{
    /// `rules` can be [`NoRetry`](crate::NoRetry), [`Retry`](crate::Retry), those for HTTP, or your
    /// own.
    pub fn new(discover: D, rules: R, config: Config) -> Self {
        Self {
            shared: Arc::new(Shared::new(Pool::new(discover, &config), rules, config)),
            wait: None,
        }
    }

    /// Each endpoint's key, and the contract that it is picked by: its own, or else its configured
    /// capacity. The order is not defined.
    pub fn contracts(&self) -> Vec<(D::Key, Contract)>
    where
        D::Key: Clone,
    {
        let mut pool = self.shared.pool();
        pool.chooser
            .contracts(self.shared.clock.now())
            .map(|(key, held)| (key.clone(), held))
            .collect()
    }
}

impl<D, S, R, Request> Service<Request> for Balance<D, R, Request>
where
    D: Discover<Service = Weighted<S>, Key: Hash, Error: Into<BoxError>>,
    S: Service<Request, Error: Into<BoxError>>,
    R: Rules<Request, S::Response>,
{
    type Response = S::Response;
    type Error = BoxError;
    type Future = BalanceFuture<D, R, Request>;

    /// Fails with an error of discovery, or with [`NoEndpoints`].
    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), BoxError>> {
        let now = self.shared.clock.now();
        self.shared.poll(&mut self.wait, cx, |pool, cx| pool.poll_ready(cx, None, now))
    }

    fn call(&mut self, request: Request) -> Self::Future {
        BalanceFuture::start(Arc::clone(&self.shared), request)
    }
}

impl<D: Discover, R, Request> Clone for Balance<D, R, Request> {
    fn clone(&self) -> Self {
        Self { shared: Arc::clone(&self.shared), wait: None }
    }
}

impl<D: Discover, R, Request> fmt::Debug for Balance<D, R, Request> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Balance").field("config", &self.shared.config).finish_non_exhaustive()
    }
}
