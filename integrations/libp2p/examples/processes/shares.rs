//! Holds the requests that each replica got against its capacity.

use std::ops::RangeInclusive;

use max_cap::fairness::{Fit, goodness_of_fit};
use max_cap::{Rate, Share};

use crate::load::Tally;
use crate::peer::Result;
use crate::setup::Seat;

/// The share of the runs in which fair picks fail the test.
pub(crate) const FALSE_ALARMS: Share = Share::from_millionths(1);

/// The replicas, and what each promises.
pub(crate) struct Shares<'a>(pub(crate) &'a [(Seat, Rate)]);

impl Shares<'_> {
    pub(crate) fn capacity(&self) -> Rate {
        self.0.iter().map(|&(_, capacity)| capacity).sum()
    }

    pub(crate) fn fit(&self, tally: &Tally) -> Result<Fit> {
        self.test(self.0.iter().map(|(seat, _)| tally.reached(seat.peer())))
    }

    pub(crate) fn print(&self, by_capacity: &Tally, uniform: &Tally) {
        let row = |cells: [&str; 5]| println!("{}", cells.map(|c| format!("{c:>13}")).concat());
        let requests = by_capacity.requests();
        println!();
        row(["capacity", "expected", "tolerated", "by capacity", "uniform"]);
        for &(seat, capacity) in self.0 {
            let expected = requests as f64 * capacity.as_f64() / self.capacity().as_f64();
            let (least, most) = self.tolerated(seat, capacity, requests).into_inner();
            let [ours, theirs] = [by_capacity, uniform].map(|t| t.reached(seat.peer()).to_string());
            let tolerated = format!("{least} to {most}");
            row([&capacity.to_string(), &format!("{expected:.1}"), &tolerated, &ours, &theirs]);
        }
        let [ours, theirs] = [by_capacity, uniform].map(|tally| tally.refused().to_string());
        row(["refused", "", "", &ours, &theirs]);
        println!();
    }

    /// The counts at one replica that pass the test, if the others split the rest exactly.
    fn tolerated(&self, seat: Seat, capacity: Rate, requests: u64) -> RangeInclusive<u64> {
        let others = (self.capacity() - capacity).as_f64();
        let mut passing = (0..=requests).filter(|&count| {
            let part = |of: Rate| ((requests - count) as f64 * of.as_f64() / others).round() as u64;
            let counts =
                self.0.iter().map(|&(each, of)| if each == seat { count } else { part(of) });
            self.test(counts).is_ok_and(|fit| fit.fits())
        });
        let least = passing.next().unwrap_or(requests);
        least..=passing.next_back().unwrap_or(least)
    }

    fn test(&self, counts: impl Iterator<Item = u64>) -> Result<Fit> {
        let weights: Vec<_> = self.0.iter().map(|(_, capacity)| capacity.as_f64()).collect();
        Ok(goodness_of_fit(&counts.collect::<Vec<_>>(), &weights, FALSE_ALARMS)?)
    }
}
