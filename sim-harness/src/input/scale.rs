use std::fmt;

use super::TimeUnit;

/// What a time that is a plain number counts, and how that is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Scale {
    /// A flag or the header gave the unit.
    Stated(TimeUnit),
    /// Its size is that of a Unix time in this unit.
    Unix(TimeUnit),
    /// It is small, so it is taken for seconds from a start.
    Elapsed,
}

impl Scale {
    pub(super) fn unit(self) -> TimeUnit {
        match self {
            Self::Stated(unit) | Self::Unix(unit) => unit,
            Self::Elapsed => TimeUnit::S,
        }
    }
}

impl fmt::Display for Scale {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let origin = match self {
            Self::Stated(_) => "",
            Self::Unix(_) => " since 1970",
            Self::Elapsed => " from a start",
        };
        write!(f, "{}{origin}", self.unit().plural())
    }
}
