//! One key's subscription at its next hop. `docs/protocol.md` draws the states.

mod asking;
mod timer;

pub(super) use self::timer::{Outlook, Sequel};

use super::Hop;
use super::context::Context;
use super::query::Query;
use crate::units::Instant;

#[derive(Clone, Copy, Debug)]
pub(super) enum State {
    /// This node is the authority, so what it holds is the answer.
    Authority,
    /// It is not subscribed. The last answer holds until `fresh_until`.
    Idle,
    /// It has asked, and has no answer to give meanwhile.
    Asking(Query),
    /// It has an answer, which updates keep current. At `check_at` it looks for missed refreshes.
    Following { check_at: Instant },
    /// It has asked again, and gives its last answer meanwhile.
    Checking(Query),
    /// The next hop does not answer. The node gives what it knows, and asks with back-off.
    Isolated(Query),
    /// It was evicted, or had to drop an update. It gives its last answer, and asks at `ask_at`.
    Stale { ask_at: Instant },
}

impl State {
    const fn name(&self) -> &'static str {
        match self {
            Self::Authority => "Authority",
            Self::Idle => "Idle",
            Self::Asking(_) => "Asking",
            Self::Following { .. } => "Following",
            Self::Checking(_) => "Checking",
            Self::Isolated(_) => "Isolated",
            Self::Stale { .. } => "Stale",
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Upstream<Id> {
    pub(super) hop: Hop<Id>,
    pub(super) state: State,
    /// Hops from the authority, as of the last answer.
    pub(super) depth: u16,
    /// Whether the last answer came from short of the authority, or none came.
    pub(super) is_partial: bool,
    /// Until this instant the last answer holds by itself: with no updates, or with no contracts.
    fresh_until: Instant,
    /// When the next hop was last told of this node's interest.
    pub(super) renewed_at: Instant,
    is_renewal_unsent: bool,
    /// Whether the cache has left out a contract that the next hop holds.
    pub(super) has_left_out: bool,
    /// How often it has been evicted since it last stayed long enough to renew.
    evictions: u8,
}

impl<Id: Copy> Upstream<Id> {
    pub(super) const fn new(hop: Hop<Id>) -> Self {
        Self {
            hop,
            state: if matches!(hop, Hop::Authority) { State::Authority } else { State::Idle },
            depth: 0,
            is_partial: false,
            fresh_until: Instant::ZERO,
            renewed_at: Instant::ZERO,
            is_renewal_unsent: false,
            has_left_out: false,
            evictions: 0,
        }
    }

    pub(super) fn enter(&mut self, state: State, cx: &Context) {
        cx.subject.trace([self.state.name(), " -> ", state.name()]);
        (self.state, self.is_renewal_unsent) = (state, false);
    }

    pub(super) fn neighbour(&self) -> Option<Id> {
        if let Hop::Via(id) = self.hop { Some(id) } else { None }
    }

    pub(super) const fn is_authority(&self) -> bool {
        matches!(self.state, State::Authority)
    }

    /// Whether this node wants updates, and has asked for them.
    pub(super) const fn is_subscribed(&self) -> bool {
        !matches!(self.state, State::Authority | State::Idle)
    }

    pub(super) const fn query(&self) -> Option<&Query> {
        match &self.state {
            State::Asking(query) | State::Checking(query) | State::Isolated(query) => Some(query),
            _ => None,
        }
    }

    const fn query_mut(&mut self) -> Option<&mut Query> {
        match &mut self.state {
            State::Asking(query) | State::Checking(query) | State::Isolated(query) => Some(query),
            _ => None,
        }
    }

    pub(super) fn has_unsent(&self) -> bool {
        self.is_renewal_unsent || self.query().is_some_and(|query| query.is_unsent)
    }

    pub(super) const fn deadline(&self) -> Instant {
        match &self.state {
            State::Authority | State::Idle => Instant::MAX,
            State::Asking(query) | State::Checking(query) | State::Isolated(query) => {
                query.retry.at
            }
            State::Following { check_at: at } | State::Stale { ask_at: at } => *at,
        }
    }
}
