//! A peer that a provider record names for one key, and what it has said for itself.

use max_cap::Instant;

/// What a listed provider is known to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Standing {
    /// It has not been asked, or has not answered yet.
    Unknown,
    /// It sends this peer its contract directly.
    Subscribed,
    /// It has no contract to give, and is picked at the plain capacity.
    Plain,
    /// It no longer provides the key.
    Absent,
    /// It did not answer. It is picked only when every other has been tried.
    Silent,
}

/// Where the subscription at a listed provider stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Asking {
    /// To be asked for, unless CUP brings the provider's contract.
    Due,
    Until(Instant),
    Done,
}

pub(super) struct Listing {
    pub(super) standing: Standing,
    pub(super) asking: Asking,
    /// Whether the latest lookup has named it.
    pub(super) is_current: bool,
}

impl Listing {
    pub(super) const NEW: Self =
        Self { standing: Standing::Unknown, asking: Asking::Due, is_current: true };

    pub(super) fn settle(&mut self, standing: Standing) {
        (self.standing, self.asking) = (standing, Asking::Done);
    }

    pub(super) fn ask_again(&mut self) {
        if self.asking == Asking::Done {
            self.asking = Asking::Due;
        }
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        if let Asking::Until(deadline) = self.asking { Some(deadline) } else { None }
    }
}
