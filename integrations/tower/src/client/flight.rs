//! One request's tries: each is sent where the dispatcher says, and its answer is reported.

use std::hash::Hash;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use max_cap::Outcome;
use tower::discover::Discover;
use tower::{BoxError, Service};

use super::chooser::{Course, Generation, Id};
use super::config::Weighted;
use super::shared::{Shared, Wait};
use crate::rules::Rules;

pub(super) struct Flight<D: Discover, R, Request> {
    shared: Arc<Shared<D, R, Request>>,
    /// What the next try will send.
    pub(super) request: Option<Request>,
    course: Course,
    pub(super) tries: usize,
    /// Where the try that is under way went.
    sent_to: Option<(Id, Option<Generation>)>,
}

impl<D, S, R, Request> Flight<D, R, Request>
where
    D: Discover<Service = Weighted<S>, Key: Hash, Error: Into<BoxError>>,
    S: Service<Request, Error: Into<BoxError>>,
    R: Rules<Request, S::Response>,
{
    pub(super) fn new(shared: Arc<Shared<D, R, Request>>, request: Request) -> Self {
        Self { shared, request: Some(request), course: Course::default(), tries: 0, sent_to: None }
    }

    /// Sends the request. If a retry could follow, a copy is left in its place.
    pub(super) fn poll_send(
        &mut self,
        wait: &mut Wait,
        cx: &mut Context<'_>,
    ) -> Poll<Result<S::Future, BoxError>> {
        let Self { shared, request, course, tries, sent_to } = self;
        let Shared { rules, config, clock, .. } = &**shared;
        let affinity = request.as_ref().and_then(|request| rules.affinity(request));
        affinity.inspect(|affinity| course.stick_to(affinity));
        shared.poll(wait, cx, |pool, cx| {
            let mut copy = None;
            let prepare = |course: &mut Course, endpoints| {
                let may_retry = config.retries > 0 && endpoints > 1;
                copy = request.as_ref().filter(|_| may_retry).and_then(|one| rules.copy(one));
                course.is_repeatable = copy.is_some();
            };
            let (kind, now) = ((*tries > 0, affinity.is_some()), clock.now());
            let (endpoint, terms) = ready!(pool.poll_pick(cx, course, kind, prepare, now))?;
            let mut sent = std::mem::replace(request, copy).expect("only a kept request is sent");
            (*tries, *sent_to) = (*tries + 1, Some((endpoint, pool.chooser.generation(&endpoint))));
            course.may_return = rules.set_terms(&mut sent, terms);
            Poll::Ready(Ok(pool.call(&endpoint, sent)))
        })
    }

    /// Learns from the try that was under way. Returns whether another is to follow.
    pub(super) fn conclude(&mut self, result: &Result<S::Response, BoxError>) -> bool {
        let Shared { rules, clock, .. } = &*self.shared;
        let (outcome, now) = (rules.judge(result), clock.now());
        let contract = result.as_ref().ok().and_then(|response| rules.contract(response));
        let chooser = &mut self.shared.pool().chooser;
        // A service that has been replaced says nothing of its successor.
        match self.sent_to.take().filter(|(id, then)| chooser.generation(id) == *then) {
            Some((endpoint, _)) => {
                chooser.dispatcher.report(&mut self.course, outcome, now);
                contract.into_iter().for_each(|new| chooser.on_contract(endpoint, new, now));
            }
            None => chooser.dispatcher.cancel(&mut self.course),
        }
        outcome != Outcome::Success && !self.course.is_over()
    }
}

impl<D: Discover, R, Request> Drop for Flight<D, R, Request> {
    fn drop(&mut self) {
        if self.sent_to.is_some() {
            self.shared.pool().chooser.dispatcher.cancel(&mut self.course);
        }
    }
}
