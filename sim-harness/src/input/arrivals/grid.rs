//! Whether times come at even steps, as those of a metrics export or of a coarse clock do.

/// The times of a file that recur at one step.
#[derive(Clone, Copy, Debug)]
pub(super) struct Grid {
    /// In the unit of the times.
    pub step: u64,
    /// How many different times there are.
    pub points: usize,
    /// Whether nine in ten of them have as many rows as the one before.
    pub is_even: bool,
}

impl Grid {
    /// Most gaps between the different times must be one step, and nine in ten a whole number of
    /// steps. Each may be off by a fiftieth of a step, since a sampler's timer is never exact.
    pub(super) fn of(times: &[u64]) -> Option<Self> {
        let mut distinct = times.to_vec();
        distinct.sort_unstable();
        let rows: Vec<_> = distinct.chunk_by(u64::eq).map(<[_]>::len).collect();
        let is_even = 10 * rows.windows(2).filter(|pair| pair[0] != pair[1]).count() <= rows.len();
        distinct.dedup();
        let mut gaps: Vec<_> = distinct.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let middle = gaps.len().checked_sub(1)? / 2;
        let step = *gaps.select_nth_unstable(middle).1;
        let is_whole =
            |gap: u64| gap.abs_diff(((gap + step / 2) / step).max(1) * step) <= step / 50;
        let whole = gaps.iter().filter(|&&gap| is_whole(gap)).count();
        let single = gaps.iter().filter(|gap| gap.abs_diff(step) <= step / 50).count();
        (10 * whole >= 9 * gaps.len() && 2 * single >= gaps.len()).then_some(Self {
            step,
            points: distinct.len(),
            is_even,
        })
    }

    /// Whether it shows a clock too coarse for these `rows`: many steps, with several rows in each.
    pub(super) fn is_crowded(self, rows: usize) -> bool {
        self.points >= 10 && rows >= 2 * self.points
    }
}
