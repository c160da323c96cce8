//! The endpoints that all clones of a balancer share, and which of them are ready.

use std::hash::Hash;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use max_cap::request::Terms;
use max_cap::{Instant, Rate};
use tokio::time::{Sleep, sleep};
use tower::discover::{Change, Discover};
use tower::ready_cache::{ReadyCache, error::Failed};
use tower::{BoxError, Service};

use super::chooser::{Chooser, Course, Id};
use super::config::{Config, Weighted};
use crate::rules::digest;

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
        }
    }

    /// Ready when some endpoint is, or for a `retry`, one that it may try.
    pub(super) fn poll_ready(
        &mut self,
        cx: &mut Context<'_>,
        retry: Option<&Course>,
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
        let may_try = |id: &Id| retry.is_none_or(|course| is_left(course, id));
        let is_wanted = |id: &Id| may_try(id) && self.chooser.is_in_service(id);
        if self.find_ready(is_wanted).is_some() {
            self.last_resort = None;
            return Poll::Ready(Ok(()));
        }
        if self.find_ready(may_try).is_some() {
            if !self.chooser.ids().any(is_wanted) {
                return Poll::Ready(Ok(()));
            }
            let wait = self.last_resort.get_or_insert_with(|| Box::pin(sleep(LAST_RESORT_AFTER)));
            return wait.as_mut().poll(cx).map(Ok);
        }
        // A first try waits for an endpoint to be discovered. A retry has an answer to fall back on.
        if self.chooser.ids().any(may_try) || (retry.is_none() && self.discover.is_some()) {
            Poll::Pending
        } else {
            Poll::Ready(Err(NoEndpoints(self.breakage.take()).into()))
        }
    }

    /// Picks an endpoint, which must then be [called](Self::call) at once. When one is ready,
    /// `prepare` is told how many there are.
    pub(super) fn poll_pick(
        &mut self,
        cx: &mut Context<'_>,
        course: &mut Course,
        (is_retry, is_sticky): (bool, bool),
        mut prepare: impl FnMut(&mut Course, usize),
        now: Instant,
    ) -> Poll<Result<(Id, Terms), BoxError>> {
        loop {
            std::task::ready!(self.poll_ready(cx, is_retry.then_some(course), now))?;
            prepare(course, self.chooser.len());
            let before = course.clone();
            let is_ready = |id: &Id| self.endpoints.get_ready(id).is_some();
            let picked = self.chooser.next(course, is_sticky, is_ready, now).or_else(|| {
                // If all that are ready have promised nothing, one of them must say so itself.
                let id = self.find_ready(|id| is_left(course, id))?;
                Some((id, self.chooser.dispatcher.assign(course, id, Rate::ZERO, [], now)))
            });
            let Some((id, terms)) = picked else { continue };
            // It may have been ready long ago, and have lost its connection since.
            let readiness = self.endpoints.check_ready(cx, &id);
            if let Ok(true) = readiness {
                return Poll::Ready(Ok((id, terms)));
            }
            // Nothing was sent, so the request has lost no try.
            self.chooser.dispatcher.cancel(&mut std::mem::replace(course, before));
            if let Err(failed) = readiness {
                self.on_broken(failed, now);
            }
        }
    }

    pub(super) fn call(&mut self, id: &Id, request: Request) -> S::Future {
        self.calling = Some(*id);
        let response = self.endpoints.call_ready(id, request);
        self.calling = None;
        response
    }

    fn find_ready(&self, test: impl Fn(&Id) -> bool) -> Option<Id> {
        self.endpoints.iter_ready().map(|(&id, _)| id).find(test)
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

fn is_left(course: &Course, id: &Id) -> bool {
    course.may_try(id) || course.way_back() == Some(*id)
}
