//! The weights and calls of one trial: how they are made, and how they are made smaller.

mod generate;
mod shrink;

pub(crate) use generate::cases;

use crate::target::{Call, Method};

/// A way to ask for a replica.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Question {
    Pick,
    Retry { failed: usize },
    Keyed,
}

impl Question {
    /// `None` for a method that gives no replica.
    pub(crate) const fn by(method: Method, failed: usize) -> Option<Self> {
        match method {
            Method::Pick => Some(Self::Pick),
            Method::Retry => Some(Self::Retry { failed }),
            Method::Keyed => Some(Self::Keyed),
            Method::SetWeight => None,
        }
    }

    /// The call that asks it so many `times`, or else once for each of the `keys`.
    pub(crate) const fn call(self, times: usize, keys: &[u64]) -> Call<'_> {
        match self {
            Self::Pick => Call::Pick { times },
            Self::Retry { failed } => Call::Retry { failed, times },
            Self::Keyed => Call::Keyed { keys },
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    Ask { question: Question, times: u32 },
    SetWeight { replica: usize, weight: u32 },
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Case {
    /// Those that the instance starts with. There is at least one.
    pub(crate) weights: Vec<u32>,
    /// What is done to it before the law is put to it.
    pub(crate) steps: Vec<Step>,
    /// The replica that the law's own retries avoid.
    pub(crate) failed: usize,
    /// The source of the trial's seeds and keys.
    pub(crate) seed: u64,
}

impl Case {
    /// Whether some replica is set to another weight than it started with.
    pub(crate) fn alters_a_weight(&self) -> bool {
        self.changes().any(|(replica, weight)| weight != self.weights[replica])
    }

    /// Each replica whose weight is set, and that weight.
    pub(crate) fn changes(&self) -> impl Iterator<Item = (usize, u32)> {
        self.steps.iter().filter_map(|step| match *step {
            Step::SetWeight { replica, weight } => Some((replica, weight)),
            Step::Ask { .. } => None,
        })
    }
}
