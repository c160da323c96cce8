//! The host's own wait for the replicas of a key.

use super::Event;
use super::context::Context;
use crate::units::Instant;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stage {
    Absent,
    Waiting,
    // It has ended in one of these ways, and the host has yet to take the event.
    Answered,
    Empty,
    TimedOut,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Wait {
    stage: Stage,
    /// When it ends at the latest.
    pub(super) deadline: Instant,
}

impl Wait {
    pub(super) const NONE: Self = Self { stage: Stage::Absent, deadline: Instant::MAX };

    /// A request that joins a wait does not lengthen it.
    pub(super) fn begin(&mut self, cx: &Context) {
        if !self.is_open() {
            *self = Self { stage: Stage::Waiting, deadline: cx.after(cx.config.patience()) };
        }
    }

    pub(super) fn answer(&mut self, has_contracts: bool) {
        self.end(if has_contracts { Stage::Answered } else { Stage::Empty });
    }

    /// Any live contract is better than no answer.
    pub(super) fn give_up(&mut self, has_contracts: bool) {
        self.end(if has_contracts { Stage::Answered } else { Stage::TimedOut });
    }

    fn end(&mut self, stage: Stage) {
        if self.is_open() {
            *self = Self { stage, deadline: Instant::MAX };
        }
    }

    pub(super) fn is_open(&self) -> bool {
        self.stage == Stage::Waiting
    }

    pub(super) fn has_event(&self) -> bool {
        !matches!(self.stage, Stage::Absent | Stage::Waiting)
    }

    pub(super) fn poll_event<Key>(&mut self, key: Key) -> Option<Event<Key>> {
        let event = match self.stage {
            Stage::Absent | Stage::Waiting => return None,
            Stage::Answered => Event::Answered(key),
            Stage::Empty => Event::Empty(key),
            Stage::TimedOut => Event::TimedOut(key),
        };
        self.stage = Stage::Absent;
        Some(event)
    }
}
