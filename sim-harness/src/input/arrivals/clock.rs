//! How a file tells the time, so that a moment of a run can be told in the same way.

use jiff::SignedDuration;
use jiff::civil::{DateTime, date};

const UNIX_EPOCH: DateTime = date(1970, 1, 1).at(0, 0, 0, 0);

/// What the microseconds of a file count from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Clock {
    /// Any start.
    Elapsed,
    /// The start of the calendar, in a zone that is not known.
    Local,
    /// The start of the calendar in UTC. The file wrote its first time so many seconds ahead of that.
    Zoned(i32),
}

impl Clock {
    /// The start of Unix time on a zoned clock.
    pub(super) fn unix_epoch() -> u64 {
        UNIX_EPOCH.duration_since(DateTime::MIN).as_micros() as u64
    }

    /// Whether times on the two clocks can be put in one order.
    pub(super) fn agrees_with(self, other: Self) -> bool {
        std::mem::discriminant(&self) == std::mem::discriminant(&other)
    }

    /// To the second.
    pub(super) fn show(self, micros: u64) -> String {
        let seconds = (micros / 1_000_000) as i64;
        let (offset, zone) = match self {
            Self::Elapsed => return format!("{seconds} s"),
            Self::Local => (0, String::new()),
            Self::Zoned(0) => (0, " UTC".into()),
            Self::Zoned(ahead) => {
                let (sign, minutes) = (if ahead < 0 { '-' } else { '+' }, ahead.abs() / 60);
                (ahead, format!(" {sign}{:02}:{:02}", minutes / 60, minutes % 60))
            }
        };
        let since_1970 = seconds + i64::from(offset) - (Self::unix_epoch() / 1_000_000) as i64;
        let time = UNIX_EPOCH.saturating_add(SignedDuration::from_secs(since_1970));
        format!("{}{zone}", time.strftime("%Y-%m-%d %H:%M:%S"))
    }
}
