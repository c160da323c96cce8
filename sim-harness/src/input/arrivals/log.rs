//! The requests of all the files, in order of time.

use max_cap::Duration;

use super::Rows;
use super::clock::Clock;
use super::grid::Grid;
use crate::input::error::Cause;
use crate::input::{MAX_KEYS, Read};

const SECOND: u64 = 1_000_000;

/// Its lists run in parallel. One that the files do not give is empty.
#[derive(Clone, Debug)]
pub(crate) struct Log {
    /// From the earliest.
    pub times: Vec<Duration>,
    /// The requests in the interval from each time, which is then unlike any other.
    pub counts: Vec<u64>,
    /// By rank in popularity, from zero.
    pub keys: Vec<u32>,
    /// With a mean of 1.
    pub costs: Vec<f32>,
    /// How many requests each key has, by rank.
    pub popularity: Vec<f64>,
    /// A request came up to this long after its time: the interval, or the tick of a coarse clock.
    pub step: Option<Duration>,
    clock: Clock,
    first: u64,
}

impl Log {
    pub(crate) fn requests(&self) -> u64 {
        if self.counts.is_empty() { self.times.len() as u64 } else { self.counts.iter().sum() }
    }

    /// The moment this long after its first time, as the files would tell it.
    pub(crate) fn time_at(&self, elapsed: Duration) -> String {
        self.clock.show(self.first.saturating_add(elapsed.as_micros()))
    }
}

impl Rows {
    pub(in crate::input) fn finish(mut self) -> Result<Read<Log>, Cause> {
        let (clock, interval) = self.form.ok_or(Cause::Empty)?;
        let mut warnings = Vec::new();
        if clock == Clock::Elapsed && self.seen.len() > 1 {
            warnings.push(
                "the files have no dates, so their times are taken to count from one start".into(),
            );
        }
        self.sort();
        let (popularity, note) = (self.rank_keys(&mut warnings), self.scale_costs()?);
        let counts = if interval.is_some() { self.count() } else { Vec::new() };
        if interval.is_some() && counts.iter().all(|&count| count == 0) {
            return Err(Cause::NoRequests);
        }
        let (step, first) = (interval.or_else(|| coarse_step(&self.micros)), self.micros[0]);
        warnings.extend(long_silence(&self.micros, clock));
        let times =
            self.micros.into_iter().map(|time| Duration::from_micros(time - first)).collect();
        let value = Log {
            times,
            counts,
            keys: self.keys,
            costs: self.costs,
            popularity,
            step,
            clock,
            first,
        };
        Ok(Read { value, note, warnings })
    }

    fn sort(&mut self) {
        fn reorder<T: Copy>(list: &mut Vec<T>, order: &[usize]) {
            *list = order.iter().filter_map(|&row| list.get(row).copied()).collect();
        }
        if !(self.requests.is_empty() && self.keys.is_empty() && self.costs.is_empty()) {
            let mut order: Vec<_> = (0..self.micros.len()).collect();
            order.sort_by_key(|&row| self.micros[row]);
            reorder(&mut self.requests, &order);
            reorder(&mut self.keys, &order);
            reorder(&mut self.costs, &order);
        }
        self.micros.sort_unstable();
    }

    /// Adds up the rows of each interval, such as one for each server. A fraction is carried to the
    /// next.
    fn count(&mut self) -> Vec<u64> {
        let (mut counts, mut owed, mut requests) = (Vec::new(), 0.0, self.requests.iter());
        for alike in self.micros.chunk_by(u64::eq) {
            owed += requests.by_ref().take(alike.len()).sum::<f64>();
            counts.push(owed.round().max(0.0) as u64);
            owed -= owed.round().max(0.0);
        }
        self.micros.dedup();
        counts
    }

    /// Numbers the keys by popularity, and returns how many requests each has.
    fn rank_keys(&mut self, warnings: &mut Vec<String>) -> Vec<f64> {
        let mut requests = vec![0_u64; self.numbers.len()];
        self.keys.iter().for_each(|&key| requests[key as usize] += 1);
        let mut by_rank: Vec<_> = (0..requests.len()).collect();
        by_rank.sort_by_key(|&key| std::cmp::Reverse(requests[key]));

        // Beyond the limit, the rarest keys take turns to share the places of the less popular half.
        let (half, mut ranks) = (MAX_KEYS / 2, vec![0; requests.len()]);
        let mut popularity = vec![0.0; requests.len().min(MAX_KEYS)];
        for (place, &key) in by_rank.iter().enumerate() {
            let rank = if place < half { place } else { half + place % half };
            (ranks[key], popularity[rank]) = (rank as u32, popularity[rank] + requests[key] as f64);
        }
        self.keys.iter_mut().for_each(|key| *key = ranks[*key as usize]);
        if requests.len() > MAX_KEYS {
            warnings.push(format!(
                "of {} keys, all but the {half} most popular are merged into {half} more",
                requests.len()
            ));
        }
        popularity
    }

    /// Gives the costs a mean of 1, and returns a note of what that was.
    fn scale_costs(&mut self) -> Result<String, Cause> {
        if self.costs.is_empty() {
            return Ok(String::new());
        }
        let mean =
            self.costs.iter().map(|&cost| f64::from(cost)).sum::<f64>() / self.costs.len() as f64;
        if mean == 0.0 {
            return Err(Cause::NoCosts);
        }
        self.costs.iter_mut().for_each(|cost| *cost = (f64::from(*cost) / mean) as f32);
        Ok(format!("a capacity counts requests of the mean cost, which is {}", mean as f32))
    }
}

/// The tick of a clock that is too coarse to tell the requests apart, as an access log's is.
/// Replayed as they stand, such times would be bursts that never happened.
fn coarse_step(micros: &[u64]) -> Option<Duration> {
    micros.windows(2).find(|pair| pair[0] == pair[1])?;
    let first = micros[0];
    let divides = |step: &u64| micros.iter().all(|time| (time - first).is_multiple_of(*step));
    let spans_several = |step: &u64| *step == SECOND || micros[micros.len() - 1] - first > *step;
    let ticks =
        Grid::of(micros).filter(|grid| grid.is_crowded(micros.len()) && grid.step >= SECOND);
    let usual = || [60 * SECOND, SECOND].into_iter().filter(spans_several).find(divides);
    ticks.map(|grid| grid.step).or_else(usual).map(Duration::from_micros)
}

/// One stray time, or a file that is missing from a rotation, makes the mean demand far too low.
fn long_silence(micros: &[u64], clock: Clock) -> Option<String> {
    let gap =
        micros.windows(2).max_by_key(|pair| pair[1] - pair[0]).filter(|_| micros.len() >= 10)?;
    let (length, span) = (gap[1] - gap[0], micros[micros.len() - 1] - micros[0]);
    let (from, until) = (clock.show(gap[0]), clock.show(gap[1]));
    (length > 3_600 * SECOND && length > span / 2)
        .then(|| format!("most of the span has no requests: from {from} to {until}"))
}
