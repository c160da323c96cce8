//! What all clones of a balancer share, and how each of them waits for it.

use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Wake, Waker};

use tokio::sync::{Notify, futures::OwnedNotified};
use tower::discover::Discover;

use super::config::Config;
use super::pool::Pool;
use crate::clock::Clock;

/// One task's place among those that wait.
pub(super) type Wait = Option<Pin<Box<OwnedNotified>>>;

/// An endpoint remembers only the last waker that it was given, and many tasks may wait for it.
/// So it is given this one, which wakes them all.
struct WakeAll(Arc<Notify>);

impl Wake for WakeAll {
    fn wake(self: Arc<Self>) {
        self.0.notify_waiters();
    }
}

pub(super) struct Shared<D: Discover, R, Request> {
    pub(super) rules: R,
    pub(super) config: Config,
    pub(super) clock: Clock,
    pool: Mutex<Pool<D, Request>>,
    waiters: Arc<Notify>,
    waker: Waker,
}

impl<D: Discover, R, Request> Shared<D, R, Request> {
    pub(super) fn new(pool: Pool<D, Request>, rules: R, config: Config) -> Self {
        let waiters = Arc::new(Notify::new());
        let waker = Arc::new(WakeAll(Arc::clone(&waiters))).into();
        Self { rules, config, clock: Clock::new(), pool: Mutex::new(pool), waiters, waker }
    }

    /// A panic in one endpoint's `call` must not take the others with it.
    pub(super) fn pool(&self) -> MutexGuard<'_, Pool<D, Request>> {
        self.pool.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Polls the pool, and if that is pending has the task woken when anything in it changes.
    pub(super) fn poll<T>(
        &self,
        wait: &mut Wait,
        cx: &mut Context<'_>,
        mut poll: impl FnMut(&mut Pool<D, Request>, &mut Context<'_>) -> Poll<T>,
    ) -> Poll<T> {
        loop {
            if let ready @ Poll::Ready(_) =
                poll(&mut self.pool(), &mut Context::from_waker(&self.waker))
            {
                *wait = None;
                return ready;
            }
            match wait.as_mut().map(|notified| notified.as_mut().poll(cx)) {
                Some(Poll::Pending) => return Poll::Pending,
                // Something has changed meanwhile. Yielding lets other tasks make progress too.
                Some(Poll::Ready(())) => {
                    *wait = None;
                    cx.waker().wake_by_ref();
                    return Poll::Pending;
                }
                // The pool is polled once more, or a change just before this would be missed.
                None => *wait = Some(Box::pin(Arc::clone(&self.waiters).notified_owned())),
            }
        }
    }
}
