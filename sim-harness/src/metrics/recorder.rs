//! The measures, from arrival times alone. They share nothing with the core's load meter.

use max_cap::{Duration, Rate};

use super::peaks::Peaks;
use super::share::share;
use super::timeline::Timeline;
use crate::allocator::ReplicaId;
use crate::engine::Observer;
use crate::scenario::values::Factor;

const MICROS: u64 = 1_000_000;

/// The time over which excess is counted: a second, or at a slower replica the whole seconds that
/// one request takes.
pub(crate) fn excess_window(capacity: Rate) -> Duration {
    Duration::from_secs(match capacity.as_thousandths() {
        slow @ 1..1_000 => 1_000_u64.div_ceil(slow),
        _ => 1,
    })
}

/// What has happened at one replica.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tally {
    pub(crate) requests: u64,
    /// Their sizes, in thousandths of an average request.
    pub(crate) work: u64,
    pub(crate) updates: u64,
    pub(crate) overloaded: u64,
    /// The arrivals beyond capacity, in thousandths.
    pub(crate) excess: u64,
    /// The requests that it could have served.
    pub(crate) room: f64,
    capacity: Option<Rate>,
    capacity_since: Duration,
    /// The second of the latest arrival, the work in it, and that in the second before.
    second: u64,
    current: u64,
    previous: u64,
    /// The work in the current window, over which excess is counted.
    in_window: u64,
}

impl Tally {
    pub(crate) fn overloaded_share(&self) -> f64 {
        share(self.overloaded as f64, self.requests as f64)
    }

    pub(crate) fn excess_share(&self) -> f64 {
        share(self.excess as f64 / 1e3, self.work as f64 / 1e3)
    }

    /// Returns how much of the work is beyond capacity.
    fn arrive(&mut self, work: u64, at: Duration) -> u64 {
        let (second, into_second) = (at.as_micros() / MICROS, at.as_micros() % MICROS);
        let capacity = self.capacity.unwrap_or_default().as_thousandths();
        let window = excess_window(Rate::from_thousandths(capacity)).as_micros() / MICROS;
        if second != self.second {
            if second / window != self.second / window {
                self.in_window = 0;
            }
            self.previous = if second == self.second + 1 { self.current } else { 0 };
            (self.second, self.current) = (second, 0);
        }
        let earlier = u128::from(self.previous + self.current) * u128::from(MICROS);
        let allowed = u128::from(capacity) * u128::from(MICROS + into_second);
        self.overloaded += u64::from(earlier > allowed);
        (self.current, self.in_window) = (self.current + work, self.in_window + work);
        (self.requests, self.work) = (self.requests + 1, self.work + work);
        let excess = self.in_window.saturating_sub(capacity * window).min(work);
        self.excess += excess;
        excess
    }

    fn set_capacity(&mut self, capacity: Option<Rate>, at: Duration) {
        let held = (at - self.capacity_since).as_secs_f64();
        self.room += self.capacity.unwrap_or_default().as_f64() * held;
        (self.capacity, self.capacity_since) = (capacity, at);
    }

    fn during(&self, second: u64) -> (u64, Option<Rate>) {
        (if second == self.second { self.current } else { 0 }, self.capacity)
    }
}

#[derive(Debug)]
pub(crate) struct Recorder<'a> {
    tallies: Vec<Tally>,
    peaks: Peaks,
    timeline: Option<&'a mut Timeline>,
}

impl<'a> Recorder<'a> {
    pub(crate) fn new(replicas: usize, timeline: Option<&'a mut Timeline>) -> Self {
        Self { tallies: vec![Tally::default(); replicas], peaks: Peaks::default(), timeline }
    }

    pub(crate) fn finish(mut self, duration: Duration) -> (Vec<Tally>, Peaks) {
        self.pass(Duration::MAX);
        self.tallies.iter_mut().for_each(|tally| tally.set_capacity(None, duration));
        (self.tallies, self.peaks)
    }

    /// Closes the seconds that ended by `at`, and returns the one that `at` is in.
    fn pass(&mut self, at: Duration) -> u64 {
        let current = at.as_micros() / MICROS;
        if let Some(open) = self.peaks.open_second().filter(|&open| open < current) {
            self.record_before(open + 1);
            if let (true, Some(timeline)) = (self.peaks.close(), &mut self.timeline) {
                timeline.on_worst_minute();
            }
        }
        self.record_before(current);
        current
    }

    fn record_before(&mut self, end: u64) {
        let Some(timeline) = &mut self.timeline else { return };
        while let Some(second) = timeline.wanted().filter(|&second| second < end) {
            timeline.record(self.tallies.iter().map(|tally| tally.during(second)));
        }
    }
}

impl Observer for Recorder<'_> {
    fn capacity(&mut self, replica: ReplicaId, capacity: Option<Rate>, at: Duration) {
        self.pass(at);
        self.tallies[replica.index()].set_capacity(capacity, at);
    }

    fn request(&mut self, size: Factor, at: Duration) {
        let second = self.pass(at);
        self.peaks.add_request(second, thousandths(size));
    }

    fn arrival(&mut self, replica: ReplicaId, size: Factor, at: Duration) {
        let second = self.pass(at);
        let excess = self.tallies[replica.index()].arrive(thousandths(size), at);
        self.peaks.add_arrival(second, thousandths(size), excess);
    }

    fn update(&mut self, replica: ReplicaId) {
        self.tallies[replica.index()].updates += 1;
    }

    fn settle(&mut self, at: Duration) {
        self.peaks = Peaks::from_second(self.pass(at));
        for tally in &mut self.tallies {
            let Tally { capacity, second, current, previous, in_window, .. } = *tally;
            *tally = Tally {
                capacity,
                capacity_since: at,
                second,
                current,
                previous,
                in_window,
                ..Tally::default()
            };
        }
    }
}

fn thousandths(Factor(size): Factor) -> u64 {
    (size * 1e3 + 0.5) as u64
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tally(capacity: f64, arrival_millis: &[u64]) -> Tally {
        let mut tally = Tally::default();
        tally.set_capacity(Some(capacity.try_into().unwrap()), Duration::ZERO);
        arrival_millis
            .iter()
            .for_each(|&millis| _ = tally.arrive(1_000, Duration::from_millis(millis)));
        tally
    }

    #[test]
    fn overload_looks_back_to_the_start_of_the_previous_second() {
        // At 1.4 s, three earlier arrivals in 1.4 s are over 2 a second. At 1.5 s they are not.
        assert_eq!(tally(2.0, &[100, 200, 900, 1_400]).overloaded, 1);
        assert_eq!(tally(2.0, &[100, 200, 900, 1_500]).overloaded, 0);
        assert_eq!(tally(1.0, &[100, 200, 300, 2_000]).overloaded, 1);
    }

    #[test]
    fn excess_is_what_each_whole_second_has_beyond_capacity() {
        assert_eq!(tally(2.0, &[100, 200, 900, 1_000, 1_001]).excess, 1_000);
    }

    #[test]
    fn a_slow_replica_is_given_the_time_that_one_request_takes() {
        assert_eq!(tally(0.2, &[100, 5_000, 60_000]).excess, 0);
        assert_eq!(tally(0.2, &[100, 4_900]).excess, 1_000);
        assert_eq!(tally(0.6, &[100, 1_200, 5_000]).excess, 800);
    }
}
