//! A leaf's own publication, which it repeats until the next hop has answered.

use crate::contract::{Change, Update, Version};
use crate::cup::context::Context;
use crate::cup::retry::Retry;
use crate::cup::trace::count;
use crate::cup::{Decline, Publication};
use crate::units::{Duration, Instant};

#[derive(Clone, Debug)]
#[repr(C)]
pub(super) struct Announcement<Id, Proof> {
    pub(super) status: Publication,
    /// Whether the host has yet to hear that it was turned away.
    pub(super) has_bad_news: bool,
    is_unsent: bool,
    pub(super) retry: Retry,
    pub(super) ends: Instant,
    update: Update<Id, Proof>,
}

impl<Id: Copy + Eq, Proof: Clone> Announcement<Id, Proof> {
    /// Nothing is sent until it is [started](Self::start).
    pub(super) fn new(update: Update<Id, Proof>, last: Option<&Self>, cx: &Context) -> Self {
        let mut ends = cx.after(update.change.lifetime());
        // A delete matters for as long as the contract that it ends could live.
        if let (Change::Delete { .. }, Some(last)) = (&update.change, last) {
            ends = ends.max(last.ends);
        }
        Self {
            status: Publication::Pending,
            has_bad_news: last.is_some_and(|last| last.has_bad_news),
            is_unsent: false,
            retry: Retry::IDLE,
            ends,
            update,
        }
    }

    /// Whether it would be lost if an update for `replica` took its place.
    pub(super) fn holds_up(&self, replica: &Id, now: Instant) -> bool {
        self.status == Publication::Pending && self.update.replica != *replica && now < self.ends
    }

    /// Sends it as if for the first time.
    pub(super) fn start(&mut self, cx: &Context) {
        (self.status, self.is_unsent, self.retry) = (Publication::Pending, true, Retry::IDLE);
        self.retry.arm(cx);
    }

    /// The update with the life that it has left, if it is to be sent.
    pub(super) fn poll_update(&mut self, now: Instant) -> Option<Update<Id, Proof>> {
        (core::mem::take(&mut self.is_unsent) && now < self.ends).then(|| {
            self.update.change = self.update.change.with_lifetime(self.ends - now);
            self.update.clone()
        })
    }

    pub(super) fn on_timeout(&mut self, cx: &mut Context) {
        if self.ends <= cx.now {
            self.retry = Retry::IDLE;
        } else if self.retry.at <= cx.now {
            count!(cx, publish_retries);
            (self.status, self.is_unsent) = (Publication::Pending, true);
            self.retry.arm(cx);
        }
    }

    /// Brings forward a repeat that waits for its back-off.
    pub(super) fn retry_now(&mut self, now: Instant) {
        if self.retry.is_repeating() {
            self.retry.at = now;
        }
    }

    /// Takes the next hop's answer, unless that is about an earlier update.
    pub(super) fn on_receipt(
        &mut self,
        replica: &Id,
        version: Version,
        declined: Option<&Decline>,
        cx: &mut Context,
    ) {
        // A late acknowledgement must not undo a refusal.
        let is_news = declined.is_some() || self.status == Publication::Pending;
        if (*replica, version) != (self.update.replica, self.update.version) || !is_news {
            return;
        }
        (self.status, self.is_unsent, self.retry) = (Publication::Taken, false, Retry::IDLE);
        if let Some(&reason) = declined {
            count!(cx, unpublished);
            (self.status, self.has_bad_news) = (reason.into(), true);
        }
        // A replica that restarted with no memory of its epoch is accepted once the newer version
        // is forgotten. The extra millisecond makes up for the rounding on the wire.
        if let Some(&Decline::Outdated { forgotten_in }) = declined {
            self.retry.at = cx.after(forgotten_in + Duration::from_millis(1));
        }
    }
}
