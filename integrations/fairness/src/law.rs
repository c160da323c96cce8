//! What a fair allocator does.

use std::fmt;

/// A rule that a fair allocator keeps. It displays as its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Law {
    /// While a weight is above zero it gives a replica, in range. It never panics, even if all
    /// are zero.
    Answer,
    /// A weight of zero gets nothing, from the moment that it is set. If there is no other
    /// replica to give, any answer will do.
    Zero,
    /// Picks, and keys, split by weight.
    Proportion,
    /// The first picks of many new instances split by weight too.
    ColdStart,
    /// A new weight takes hold, and setting weights often disturbs nothing.
    Update,
    /// A retry goes to one of the others, by their weights. If none of them has a weight above
    /// zero, any answer will do.
    Retry,
    /// Instances with different seeds send a key to the same replica.
    Agreement,
    /// When one weight changes, keys move only to or from that replica.
    Movement,
}

impl Law {
    /// Every law, in the order of a report.
    pub const ALL: &[Self] = &[
        Self::Answer,
        Self::Zero,
        Self::Proportion,
        Self::ColdStart,
        Self::Update,
        Self::Retry,
        Self::Agreement,
        Self::Movement,
    ];

    pub(crate) const fn sentence(self) -> &'static str {
        match self {
            Self::Answer => "It gives a replica while a weight is above zero, and never panics.",
            Self::Zero => "A weight of zero gets nothing.",
            Self::Proportion => "Picks, and keys, split by weight.",
            Self::ColdStart => "The first picks of many new instances split by weight.",
            Self::Update => "A new weight takes hold, and setting weights often disturbs nothing.",
            Self::Retry => "A retry goes to one of the others, by their weights.",
            Self::Agreement => "Instances with different seeds send a key to the same replica.",
            Self::Movement => "When one weight changes, keys move only to or from that replica.",
        }
    }
}

impl fmt::Display for Law {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}"))
    }
}
