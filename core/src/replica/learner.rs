//! Learned capacity: the work that a replica has served, over the time that it spent serving.

use crate::units::{Cost, Duration, Instant, Rate};

/// Older samples count half after this many requests, or after this long, whichever comes first.
const HALF_LIFE: (u32, Duration) = (1_000, Duration::from_secs(70));
/// It takes this many requests to overrule the figure that was given.
const FEWEST: u32 = 8;
/// One request counts as at most this many usual ones, so that a pause of the machine does not
/// pass for its capacity.
const LONGEST: u64 = 16;

#[derive(Clone, Debug)]
pub(super) struct CapacityLearner {
    /// What the replica promises, once it has learned that the given figure is wrong.
    pub(super) capacity: Option<Rate>,
    requests: u32,
    /// In thousandths, so that halving loses nothing.
    work: u64,
    busy: Duration,
    halved_at: Instant,
}

impl CapacityLearner {
    pub(super) const fn new(now: Instant) -> Self {
        Self { capacity: None, requests: 0, work: 0, busy: Duration::ZERO, halved_at: now }
    }

    pub(super) fn record(
        &mut self,
        cost: Cost,
        took: Duration,
        given: Rate,
        extraneous: Rate,
        now: Instant,
    ) {
        let (promised, own) =
            (self.capacity.unwrap_or(given), u64::from(cost.0).saturating_mul(1_000));
        let usual = own.max(self.work.checked_div(self.requests.into()).unwrap_or_default());
        let limit = usual
            .saturating_mul(const { LONGEST * 1_000_000 })
            .checked_div((promised - extraneous).as_thousandths());
        let took = took.min(limit.map_or(Duration::MAX, Duration::from_micros));
        // The other work went on meanwhile, and is part of what the machine can do.
        let work = own.saturating_add(
            took.saturating_mul(extraneous.as_thousandths()).as_micros() / 1_000_000,
        );

        let (most, longest) = HALF_LIFE;
        let is_old = now - self.halved_at >= longest && self.requests >= const { 2 * FEWEST };
        if is_old || self.requests >= most.saturating_mul(2) {
            (self.requests, self.work) = (self.requests / 2, self.work / 2);
            (self.busy, self.halved_at) = (Duration::from_micros(self.busy.as_micros() / 2), now);
        }
        self.requests = self.requests.saturating_add(1);
        self.work = self.work.saturating_add(work);
        self.busy = self.busy + took;

        let measured = u128::from(self.work)
            .saturating_mul(1_000_000)
            .checked_div(self.busy.as_micros().into());
        let Some(measured) = measured.filter(|_| self.requests >= FEWEST) else { return };
        let measured = Rate::from_thousandths(measured.try_into().unwrap_or(u64::MAX));
        // By chance, the mean of n service times is off by about 1 in √n. Only twice that is a
        // real change, so the promise holds still and causes few updates.
        let error = u128::from(measured.as_thousandths().abs_diff(promised.as_thousandths()));
        let tolerated = u128::from(measured.min(promised).as_thousandths()).saturating_mul(2);
        if error.saturating_mul(error).saturating_mul(self.requests.into())
            > tolerated.saturating_mul(tolerated)
        {
            self.capacity = Some(measured);
        }
    }
}
