//! What a set of capacities can carry, by arithmetic. The splits are the core's own.

mod poisson;
mod tables;

use max_cap::{Balancer, Contract, Demand, Duration, Instant, Policy, Rate, Share};
use serde::Serialize;

use self::poisson::Stream;
use crate::error::Result;
use crate::metrics::VERSION;
use crate::scenario::keys::{self, MAX_PLANNED_REPLICAS};
use crate::scenario::{DEFAULT_LOAD, Files, Scenario, Supply, demand};

/// The settings that a plan reads.
pub(crate) const KEYS: [&str; 9] = [
    keys::CAPACITIES.name,
    keys::REPLICAS.name,
    keys::TOTAL_CAPACITY.name,
    keys::LOAD.name,
    keys::DEMAND.name,
    keys::SEED.name,
    keys::CAPACITIES_COLUMN.name,
    keys::CAPACITIES_PER.name,
    keys::DECIMAL_MARK.name,
];

const ASSUMPTION: &str = "This assumes Poisson arrivals and random selection. Burstier traffic \
    does worse: replay it with `run --arrivals FILE`.";

/// What `plan --json` prints.
#[derive(Debug, Serialize)]
pub(crate) struct Plan {
    version: u32,
    assumes: &'static str,
    total_capacity: f64,
    demand: Rate,
    max_excess: Share,
    policies: [Forecast; 2],
}

#[derive(Debug, Serialize)]
struct Forecast {
    policy: &'static str,
    overloaded_share: f64,
    excess_share: f64,
    /// The highest demand whose excess share is at most `max_excess`, if any is.
    highest_demand: Option<Rate>,
    replicas: Vec<ReplicaForecast>,
}

#[derive(Debug, Serialize)]
struct ReplicaForecast {
    capacity: Rate,
    /// In requests a second.
    rate: f64,
    overloaded_share: f64,
    excess_share: f64,
}

impl Plan {
    pub(crate) fn new(scenario: &Scenario, max_excess: Share, files: &mut Files) -> Result<Self> {
        let supply = Supply::new(scenario, files, MAX_PLANNED_REPLICAS)?;
        let demand = demand(scenario, &supply, Some(DEFAULT_LOAD))?.expect("there is a default");
        let policies =
            [("max-cap", Policy::MaxCap), ("headroom", Policy::Headroom(Demand::Learned))].map(
                |(name, policy)| {
                    Split::new(policy, &supply.capacities).forecast(name, demand, max_excess)
                },
            );
        let total_capacity = supply.total();
        Ok(Self {
            version: VERSION,
            assumes: ASSUMPTION,
            total_capacity,
            demand,
            max_excess,
            policies,
        })
    }
}

/// How a policy divides any demand.
struct Split<'a> {
    capacities: &'a [Rate],
    balancer: Box<Balancer<usize, { MAX_PLANNED_REPLICAS as usize }>>,
}

impl<'a> Split<'a> {
    fn new(policy: Policy, capacities: &'a [Rate]) -> Self {
        let mut split = Self { capacities, balancer: Box::new(Balancer::new(policy)) };
        (0..capacities.len()).for_each(|replica| split.report(replica, Rate::ZERO));
        split
    }

    fn report(&mut self, replica: usize, load: Rate) {
        let contract = Contract::new(self.capacities[replica], Duration::MAX).with_load(load);
        self.balancer
            .insert(replica, contract, Instant::ZERO)
            .expect("the supply is within the limit");
    }

    /// Each replica's share of `demand`, and the stream that this makes.
    fn streams(&mut self, demand: Rate) -> impl Iterator<Item = (f64, Stream)> {
        // Headroom reads only the sum of the loads, so one replica can report it all.
        self.report(0, demand);
        let capacities = self.capacities;
        let shares = self.balancer.shares(Instant::ZERO).into_iter().flatten();
        shares.map(move |(replica, share)| (share, Stream::new(demand, share, capacities[replica])))
    }

    fn excess_share(&mut self, demand: Rate) -> f64 {
        self.streams(demand).map(|(share, stream)| share * stream.excess_share()).sum()
    }

    /// Bisects, to a thousandth of a request a second.
    fn highest_demand(&mut self, max_excess: Share) -> Option<Rate> {
        let (mut fits, mut fails) = (0, Rate::MAX.as_thousandths() + 1);
        while fails - fits > 1 {
            let middle = u64::midpoint(fits, fails);
            let is_within =
                self.excess_share(Rate::from_thousandths(middle)) <= max_excess.as_f64();
            *(if is_within { &mut fits } else { &mut fails }) = middle;
        }
        (fits > 0).then(|| Rate::from_thousandths(fits))
    }

    fn forecast(mut self, policy: &'static str, demand: Rate, max_excess: Share) -> Forecast {
        let capacities = self.capacities;
        let replica = |((share, stream), &capacity): ((f64, Stream), &Rate)| ReplicaForecast {
            capacity,
            rate: share * demand.as_f64(),
            overloaded_share: stream.overloaded_share(),
            excess_share: stream.excess_share(),
        };
        let replicas: Vec<_> = self.streams(demand).zip(capacities).map(replica).collect();
        let overloaded: f64 = replicas.iter().map(|r| r.rate * r.overloaded_share).sum();
        Forecast {
            policy,
            overloaded_share: overloaded / demand.as_f64(),
            excess_share: self.excess_share(demand),
            highest_demand: self.highest_demand(max_excess),
            replicas,
        }
    }
}
