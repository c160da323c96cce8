//! What the laws need of an allocator, whether it is closures or another program.

use std::fmt;

/// Something that an allocator may be able to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Method {
    Pick,
    SetWeight,
    Retry,
    Keyed,
}

impl Method {
    /// Those that give a replica.
    pub(crate) const CHOOSING: [Self; 3] = [Self::Pick, Self::Retry, Self::Keyed];

    pub(crate) const fn name(self) -> &'static str {
        match self {
            Self::Pick => "pick",
            Self::SetWeight => "set_weight",
            Self::Retry => "retry",
            Self::Keyed => "keyed",
        }
    }
}

/// One call of an allocator, or a batch of like ones.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Call<'a> {
    /// Replaces the instance that the other calls go to.
    New {
        weights: &'a [u32],
        seed: u64,
    },
    SetWeight {
        replica: usize,
        weight: u32,
    },
    Pick {
        times: usize,
    },
    Retry {
        failed: usize,
        times: usize,
    },
    Keyed {
        keys: &'a [u64],
    },
}

impl Call<'_> {
    /// How many answers it gives.
    pub(crate) const fn answers(&self) -> usize {
        match *self {
            Self::New { .. } | Self::SetWeight { .. } => 0,
            Self::Pick { times } | Self::Retry { times, .. } => times,
            Self::Keyed { keys } => keys.len(),
        }
    }
}

/// As in the user's own code, and without the size of the batch.
impl fmt::Display for Call<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::New { weights, seed } => write!(f, "new({weights:?}, {seed})"),
            Self::SetWeight { replica, weight } => write!(f, "set_weight({replica}, {weight})"),
            Self::Pick { .. } => f.write_str("pick()"),
            Self::Retry { failed, .. } => write!(f, "retry({failed})"),
            Self::Keyed { keys: [key] } => write!(f, "keyed({key})"),
            Self::Keyed { .. } => f.write_str("keyed(..)"),
        }
    }
}

/// A replica, or none.
pub(crate) type Answer = Option<usize>;

/// Why calls were left unanswered.
#[derive(Debug)]
pub(crate) enum Fault<E> {
    /// The allocator panicked in the call with this index. The check goes on with a new instance.
    Panic { call: usize, message: String },
    /// It is out of reach, and the check ends.
    #[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "closures cannot be lost"))]
    Lost(E),
}

/// An allocator under test. It takes many calls at once, since a pipe is slow to turn round.
pub(crate) trait Target {
    type Error;

    fn has(&self, method: Method) -> bool;

    /// Makes the calls in order, and appends their answers. They use only methods that it has.
    fn run(
        &mut self,
        calls: &[Call<'_>],
        answers: &mut Vec<Answer>,
    ) -> Result<(), Fault<Self::Error>>;

    /// Drops the instance, if it can. The error is the message of a panic.
    fn drop_instance(&mut self) -> Result<(), String> {
        Ok(())
    }
}
