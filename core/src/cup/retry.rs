//! The timer of something that is repeated until it is answered.

use super::Config;
use super::context::Context;
use crate::units::Instant;

#[derive(Clone, Copy, Debug)]
pub(super) struct Retry {
    pub(super) at: Instant,
    /// The tries since the last answer.
    pub(super) tries: u8,
}

impl Retry {
    pub(super) const IDLE: Self = Self { at: Instant::MAX, tries: 0 };

    pub(super) const fn is_idle(&self) -> bool {
        self.tries == 0
    }

    /// Whether the first try has gone unanswered.
    pub(super) const fn is_repeating(&self) -> bool {
        self.tries > 1
    }

    /// Whether it is on the last of the quick tries that a waiting request gets, or past them.
    pub(super) const fn is_exhausted(&self, config: &Config) -> bool {
        self.tries >= config.query_attempts.get()
    }

    /// Counts one more try, and waits for its answer.
    pub(super) fn arm(&mut self, cx: &Context) {
        self.tries = self.tries.saturating_add(1);
        self.at = cx.after(cx.config.back_off(self.tries));
    }
}
