//! Offers requests at a set rate, and counts how they end.

use std::time::Duration;

use libp2p::PeerId;
use max_cap_libp2p::Rate;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use tokio::time::{Instant, sleep_until};

use crate::fleet::Fleet;
use crate::orders::{Choice, Fetched, Order};
use crate::peer::Result;
use crate::setup::Seat;

/// After a stall longer than this the schedule slips. To catch up would be to offer a burst.
const MAX_LAG: Duration = Duration::from_millis(200);

pub(crate) struct Load {
    pub(crate) rate: Rate,
    pub(crate) span: Duration,
    pub(crate) choice: Choice,
    /// A worker to kill when a quarter of the requests have been offered.
    pub(crate) victim: Option<Seat>,
}

impl Load {
    /// Poisson arrivals, given their count: independent times, each at any requester. They are
    /// the same for every choice.
    fn arrivals(&self, requesters: &[Seat]) -> Vec<(Duration, Seat)> {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let count = (self.rate.as_f64() * self.span.as_secs_f64()).round() as usize;
        let arrival = || Some((self.span.mul_f64(rng.random()), *requesters.choose(&mut rng)?));
        let mut arrivals: Vec<_> = std::iter::from_fn(arrival).take(count).collect();
        arrivals.sort_by_key(|&(at, _)| at);
        arrivals
    }

    /// No request waits for an earlier one to end.
    pub(crate) async fn offer(&self, fleet: &mut Fleet, requesters: &[Seat]) -> Result<Tally> {
        let arrivals = self.arrivals(requesters);
        let (start, mut slipped) = (Instant::now(), Duration::ZERO);
        for (sent, &(at, seat)) in arrivals.iter().enumerate() {
            let due = start + slipped + at;
            sleep_until(due).await;
            slipped += due.elapsed().saturating_sub(MAX_LAG);
            fleet.order(seat, &Order::Fetch(self.choice)).await?;
            if let Some(victim) = self.victim.filter(|_| sent == arrivals.len() / 4) {
                fleet.kill(victim).await?;
            }
        }
        let offered = Rate::try_from(arrivals.len() as f64 / (self.span + slipped).as_secs_f64())?;
        let mut ends = Vec::new();
        for (_, seat) in arrivals {
            ends.push(fleet.fetched(seat).await?);
        }
        Ok(Tally { offered, ends })
    }
}

pub(crate) struct Tally {
    /// The rate that was reached.
    pub(crate) offered: Rate,
    ends: Vec<Fetched>,
}

impl Tally {
    pub(crate) fn requests(&self) -> u64 {
        self.ends.len() as u64
    }

    /// The requests that ended at `replica`, served or refused.
    pub(crate) fn reached(&self, replica: PeerId) -> u64 {
        use Fetched::{Refused, Served};
        self.count(|end| matches!(end, Served { by, .. } | Refused { by } if *by == replica))
    }

    pub(crate) fn refused(&self) -> u64 {
        self.count(|end| matches!(end, Fetched::Refused { .. }))
    }

    pub(crate) fn retried(&self) -> u64 {
        self.count(|end| matches!(end, Fetched::Served { retries: 1.., .. }))
    }

    pub(crate) fn failures(&self) -> Vec<&str> {
        let ends = self.ends.iter();
        ends.filter_map(|end| if let Fetched::Failed(why) = end { Some(&**why) } else { None })
            .collect()
    }

    fn count(&self, counts: impl Fn(&Fetched) -> bool) -> u64 {
        self.ends.iter().filter(|end| counts(end)).count() as u64
    }
}
