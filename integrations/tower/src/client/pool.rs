//! The endpoints that all clones of a balancer share, and which of them are ready.

use std::hash::Hash;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use max_cap::{Instant, Outcome, Rate, RetryBudget};
use tokio::time::{Sleep, sleep};
use tower::discover::{Change, Discover};
use tower::ready_cache::{ReadyCache, error::Failed};
use tower::{BoxError, Service};

use super::chooser::{Chooser, Id};
use super::config::{Config, Weighted};
use crate::rules::{Affinity, digest};

/// An ejected or drained endpoint is always ready, so it must not take all that finds the others
/// full. It is used only when none of those has been ready for this long.
const LAST_RESORT_AFTER: Duration = Duration::from_secs(1);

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
    /// The endpoint whose `call` is under way. If it is still set afterwards, that panicked.
    calling: Option<Id>,
    /// Runs while only ejected or drained endpoints are ready.
    last_resort: Option<Pin<Box<Sleep>>>,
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
            calling: None,
            last_resort: None,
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
        if let Some(id) = self.calling.take() {
            self.on_broken(Failed(id, "an endpoint panicked".into()), now);
        }
        self.discover(cx, now)?;
        while let Poll::Ready(Err(failed)) = self.endpoints.poll_pending(cx) {
            self.on_broken(failed, now);
        }
        self.chooser.revert(now);
        if self.find_ready(tried, |id| self.chooser.is_in_service(id, now)).is_some() {
            self.last_resort = None;
            return Poll::Ready(Ok(()));
        }
        if self.find_ready(tried, |_| true).is_some() {
            if !self.chooser.has_in_service(tried, now) {
                return Poll::Ready(Ok(()));
            }
            let wait = self.last_resort.get_or_insert_with(|| Box::pin(sleep(LAST_RESORT_AFTER)));
            return wait.as_mut().poll(cx).map(Ok);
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
            let Some(id) = self
                .chooser
                .pick(affinity, allow, now)
                .or_else(|| self.find_ready(tried, |_| true))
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
        self.calling = Some(*id);
        let response = self.endpoints.call_ready(id, request);
        self.calling = None;
        response
    }

    /// Counts a try against the retry budgets.
    pub(super) fn spend(&mut self, endpoint: Id, outcome: Outcome, now: Instant) {
        // All that was sent to a hanging endpoint fails at once. To move that elsewhere is no storm.
        let is_old_news = outcome == Outcome::Failure
            && !self.chooser.is_in_service(&endpoint, now)
            && self.chooser.has_in_service(&[], now);
        if outcome != Outcome::Busy && !is_old_news {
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

    fn find_ready(&self, tried: &[Id], test: impl Fn(&Id) -> bool) -> Option<Id> {
        self.endpoints.iter_ready().map(|(&id, _)| id).find(|id| !tried.contains(id) && test(id))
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
