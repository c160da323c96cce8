use super::Config;
use crate::units::Instant;

/// The timer of a message that is repeated, with back-off, until it is answered.
#[derive(Clone, Copy, Debug)]
pub(super) struct Retry {
    pub(super) at: Instant,
    pub(super) sent: u8,
}

impl Retry {
    pub(super) const IDLE: Self = Self { at: Instant::MAX, sent: 0 };

    #[inline]
    pub(super) const fn is_idle(&self) -> bool {
        self.sent == 0
    }

    pub(super) fn is_due(&self, now: Instant) -> bool {
        !self.is_idle() && self.at <= now
    }

    /// Counts one more sending, and waits for its answer.
    pub(super) fn arm(&mut self, config: &Config, now: Instant) {
        self.sent = self.sent.saturating_add(1);
        self.at = now + config.back_off(self.sent);
    }
}
