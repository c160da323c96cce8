//! The back-off that belongs to a neighbour.
//!
//! Each key repeats its own messages. If a next hop has answered none of them for as long as a
//! request waits, all its keys together get one datagram for each step of its back-off.

use super::context::Context;
use super::retry::Retry;
use crate::storage::{List, Storage};
use crate::units::Instant;

/// A growing node keeps this many. It looks through them for each message that comes in.
const LIMIT: u16 = 256;

/// A next hop that has left a message unanswered, and has sent nothing since.
#[derive(Clone, Copy, Debug)]
struct Silent<Id> {
    id: Id,
    retry: Retry,
    /// Whether some key has been told to wait for the next step.
    has_waiters: bool,
}

#[derive(Clone, Debug)]
pub(super) struct SilentHops<Id, const KEYS: usize, S: Storage>(List<Silent<Id>, KEYS, S>);

impl<Id: Copy + Eq, const KEYS: usize, S: Storage> SilentHops<Id, KEYS, S> {
    pub(super) const fn new() -> Self {
        Self(List::new())
    }

    /// Asks leave to send a repeat to `hop`.
    ///
    /// # Errors
    /// The instant until which it must wait.
    pub(super) fn admit(&mut self, hop: Id, cx: &Context) -> Result<(), Instant> {
        let Some(silent) = self.0.iter_mut().find(|silent| silent.id == hop) else {
            // Each key has one next hop, so a full list holds some that no key uses any more.
            if self.0.is_full(LIMIT) {
                self.0.remove(0);
            }
            let mut retry = Retry::IDLE;
            retry.arm(cx);
            self.0.push(Silent { id: hop, retry, has_waiters: false });
            return Ok(());
        };
        if silent.retry.at <= cx.now {
            silent.retry.arm(cx);
        } else if silent.retry.is_exhausted(&cx.config) {
            silent.has_waiters = true;
            return Err(silent.retry.at);
        }
        Ok(())
    }

    /// Ends the neighbour's back-off. Returns whether any key was waiting for it.
    pub(super) fn end(&mut self, id: &Id) -> bool {
        let index = self.0.iter().position(|silent| silent.id == *id);
        index.and_then(|index| self.0.remove(index)).is_some_and(|silent| silent.has_waiters)
    }

    /// Allows each neighbour one repeat at once.
    pub(super) fn retry_now(&mut self, now: Instant) {
        self.0.iter_mut().for_each(|silent| silent.retry.at = now);
    }

    /// Returns whether a key that was told to wait may now try again.
    pub(super) fn release_waiters(&mut self, now: Instant) -> bool {
        let due = self.0.iter_mut().filter(|silent| silent.retry.at <= now);
        due.fold(false, |any, silent| core::mem::take(&mut silent.has_waiters) | any)
    }

    pub(super) fn deadline(&self) -> Instant {
        let awaited = self.0.iter().filter(|silent| silent.has_waiters);
        awaited.fold(Instant::MAX, |first, silent| first.min(silent.retry.at))
    }
}
