//! One ejection, and the probes that may end it.

use super::summary::RequestClock;
use crate::units::Instant;

/// The first early probe waits for this many requests, and each later one for twice as many...
const FIRST_GAP: u32 = 16;
/// ...up to 256. So early probes give a dead replica under 0.4 % of the requests.
const MOST_DOUBLINGS: u8 = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Cause {
    Failures,
    Busy,
}

/// What has gone to the replica since it was ejected.
///
/// An outcome does not say which request it belongs to, so this is used to tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Probe {
    /// Nothing. Any outcome is of a request from before the ejection.
    Unsent,
    /// It was listed while due a probe. An outcome shows that the caller did contact it.
    Listed,
    /// A probe. A failure doubles the wait.
    Sent,
    /// A request that had nowhere better to go. A failure leaves the wait as it is.
    LastResort,
    /// The probe seems to have failed. A success shows that this was an older request.
    Failed,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Ejection {
    pub(super) cause: Cause,
    /// When it is due a probe at the latest.
    pub(super) until: Instant,
    /// When it was ejected or last probed.
    pub(super) tried_at: RequestClock,
    /// How many probes it has had.
    pub(super) probes: u8,
    pub(super) probe: Probe,
    /// Whether the replicas have been short at any time since `tried_at`.
    pub(super) is_doubtful: bool,
    /// Whether those in service have been failing or full since it last failed. If so it needs
    /// no warm-up: they cannot wait for it, and it was likely never down at all.
    pub(super) is_missed: bool,
    /// Whether it is due a probe although its time is not up.
    pub(super) is_due_early: bool,
}

impl Ejection {
    pub(super) const fn new(cause: Cause, until: Instant, tried_at: RequestClock) -> Self {
        let probe = Probe::Unsent;
        Self {
            cause,
            until,
            tried_at,
            probes: 0,
            probe,
            is_doubtful: false,
            is_missed: false,
            is_due_early: false,
        }
    }

    pub(super) fn is_due(&self, now: Instant) -> bool {
        self.is_due_early || self.until <= now
    }

    /// How many requests must be reported between its last try and an early probe.
    pub(super) fn gap(&self) -> u32 {
        FIRST_GAP.wrapping_shl(self.probes.min(MOST_DOUBLINGS).into())
    }
}
