//! The endpoints that all clones of a balancer share, and which of them are ready.

use std::hash::Hash;
use std::pin::Pin;
use std::task::{Context, Poll};

use max_cap::{Instant, Outcome, Rate, RetryBudget};
use tower::discover::{Change, Discover};
use tower::ready_cache::{ReadyCache, error::Failed};
use tower::{BoxError, Service};

use super::chooser::{Chooser, Id};
use super::config::{Config, Weighted};
use crate::rules::{Affinity, digest};

/// Discovery has ended, and no endpoint is left that has any capacity.
#[derive(Debug, thiserror::Error)]
#[error("no endpoint is left")]
pub struct NoEndpoints(#[source] Option<BoxError>);

pub(super) struct Pool<D: Discover, Request> {
    /// `None` once it has ended.
    discover: Option<Pin<Box<D>>>,
    endpoints: ReadyCache<Id, D::Service, Request>,
    /// Why the last endpoint to break did so.
    breakage: Option<BoxError>,
    pub(super) chooser: Chooser<D::Key>,
    refusals: RetryBudget,
    failures: RetryBudget,
}

impl<D, S, Request> Pool<D, Request>
where
    D: Discover<Service = Weighted<S>, Key: Hash, Error: Into<BoxError>>,
    S: Service<Request, Error: Into<BoxError>>,
{
    pub(super) fn new(discover: D, config: &Config) -> Self {
        Self {
            discover: Some(Box::pin(discover)),
            endpoints: ReadyCache::default(),
            breakage: None,
            chooser: Chooser::new(config),
            refusals: config.budget,
            failures: config.budget,
        }
    }

    /// Ready when an endpoint is that has not been `tried`.
    pub(super) fn poll_ready(
        &mut self,
        cx: &mut Context<'_>,
        tried: &[Id],
        now: Instant,
    ) -> Poll<Result<(), BoxError>> {
        self.discover(cx, now)?;
        while let Poll::Ready(Err(failed)) = self.endpoints.poll_pending(cx) {
            self.on_broken(failed, now);
        }
        if self.any_ready(tried).is_some() {
            return Poll::Ready(Ok(()));
        }
        // A first try waits for an endpoint to be discovered. A retry has an answer to fall back on.
        let may_come =
            self.chooser.has_other_than(tried) || (tried.is_empty() && self.discover.is_some());
        if may_come {
            Poll::Pending
        } else {
            Poll::Ready(Err(NoEndpoints(self.breakage.take()).into()))
        }
    }

    /// Picks an endpoint, which must then be [called](Self::call) at once.
    pub(super) fn poll_pick(
        &mut self,
        cx: &mut Context<'_>,
        affinity: Option<Affinity>,
        tried: &[Id],
        now: Instant,
    ) -> Poll<Result<Id, BoxError>> {
        loop {
            std::task::ready!(self.poll_ready(cx, tried, now))?;
            let allow = |id: &Id| !tried.contains(id) && self.endpoints.get_ready(id).is_some();
            // If all that are ready have promised nothing, one of them must say so itself.
            let Some(id) =
                self.chooser.pick(affinity, allow, now).or_else(|| self.any_ready(tried))
            else {
                continue;
            };
            // It may have been ready long ago, and have lost its connection since.
            match self.endpoints.check_ready(cx, &id) {
                Ok(true) => return Poll::Ready(Ok(id)),
                Ok(false) => {}
                Err(failed) => self.on_broken(failed, now),
            }
        }
    }

    pub(super) fn call(&mut self, id: &Id, request: Request) -> S::Future {
        self.endpoints.call_ready(id, request)
    }

    /// Counts a try against the retry budgets.
    pub(super) fn spend(&mut self, outcome: Outcome) {
        if outcome != Outcome::Busy {
            self.failures.report(outcome);
        }
        if outcome != Outcome::Failure {
            self.refusals.report(outcome);
        }
    }

    pub(super) fn may_retry(&self, outcome: Outcome) -> bool {
        match outcome {
            Outcome::Busy => self.refusals.allows_retry(),
            Outcome::Failure => self.failures.allows_retry(),
            _ => false,
        }
    }

    fn any_ready(&self, tried: &[Id]) -> Option<Id> {
        self.endpoints.iter_ready().map(|(&id, _)| id).find(|id| !tried.contains(id))
    }

    fn discover(&mut self, cx: &mut Context<'_>, now: Instant) -> Result<(), BoxError> {
        while let Some(discover) = &mut self.discover
            && let Poll::Ready(change) = discover.as_mut().poll_discover(cx)
        {
            match change.transpose().map_err(Into::into)? {
                None => self.discover = None,
                Some(Change::Insert(key, endpoint)) if endpoint.capacity > Rate::ZERO => {
                    let id = digest(&key);
                    self.chooser.insert(id, key, endpoint.capacity, now);
                    self.endpoints.evict(&id);
                    self.endpoints.push(id, endpoint);
                }
                Some(Change::Insert(key, _) | Change::Remove(key)) => {
                    self.chooser.remove(&digest(&key), now);
                    self.endpoints.evict(&digest(&key));
                }
            }
        }
        Ok(())
    }

    /// By tower's rule, a service whose `poll_ready` has failed is of no more use.
    fn on_broken(&mut self, Failed(id, error): Failed<Id>, now: Instant) {
        self.chooser.remove(&id, now);
        self.breakage = Some(error);
    }
}
