//! Time, and waking the swarm's task.

use std::task::{Context, Poll, Waker};

use futures::FutureExt;
use futures_timer::Delay;
use max_cap::{Duration, Instant};

/// The monotonic clock, and when the driver next has work.
pub(super) struct Alarm {
    origin: web_time::Instant,
    rung: bool,
    timer: Option<(Instant, Delay)>,
    waker: Option<Waker>,
}

impl Alarm {
    pub(super) fn new() -> Self {
        Self { origin: web_time::Instant::now(), rung: true, timer: None, waker: None }
    }

    pub(super) fn now(&self) -> Instant {
        Instant::ZERO + Duration::from(self.origin.elapsed())
    }

    /// There is work now.
    pub(super) fn ring(&mut self) {
        self.rung = true;
        if let Some(waker) = self.waker.take() {
            waker.wake();
        }
    }

    pub(super) fn set(&mut self, deadline: Option<Instant>) {
        if self.timer.as_ref().map(|&(at, _)| at) != deadline {
            self.timer = deadline.map(|at| (at, Delay::new((at - self.now()).into())));
        }
    }

    pub(super) fn poll(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        let expired = self.timer.take_if(|(_, delay)| delay.poll_unpin(cx).is_ready()).is_some();
        if std::mem::take(&mut self.rung) || expired {
            return Poll::Ready(());
        }
        self.waker = Some(cx.waker().clone());
        Poll::Pending
    }
}
