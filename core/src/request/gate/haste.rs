//! Whether a machine answers so quickly that it cannot be doing the work that it was sized for.
//!
//! It may be giving errors that pass for successes, or only the heads of streams. Either way, its
//! response times say nothing of its capacity or of its distance.

use core::ops::Range;

/// An answer is hasty if it takes under this part of the time that the settings imply.
pub(super) const HASTY: f32 = 1.0 / 8.0;
/// A machine is hasty once the end of this range, of its last 32 answers, were. It stays so down to
/// the start, so that it does not keep changing its mind.
const MOSTLY: Range<u32> = 8..24;

#[derive(Clone, Copy, Debug)]
pub(super) struct Haste {
    /// A bit for each answer, the newest lowest.
    answers: u32,
    pub(super) is_hasty: bool,
}

impl Haste {
    pub(super) const NONE: Self = Self { answers: 0, is_hasty: false };

    /// Takes an answer's time, over the time that the settings imply.
    pub(super) fn record(&mut self, part: f32) {
        self.answers = self.answers << 1 | u32::from(part < HASTY);
        let least = if self.is_hasty { MOSTLY.start } else { MOSTLY.end };
        self.is_hasty = self.answers.count_ones() >= least;
    }
}
