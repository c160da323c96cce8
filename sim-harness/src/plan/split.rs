//! How a policy divides any demand. The split is the core's own.

use max_cap::rand_core::Rng;
use max_cap::{Contract, Duration, GrowingBalancer, Instant, NoHealth, Policy, Rate, Share};

use super::poisson::Stream;

pub(super) struct Split<'a> {
    capacities: &'a [Rate],
    balancer: GrowingBalancer<u32>,
}

impl<'a> Split<'a> {
    pub(super) fn new(policy: Policy, capacities: &'a [Rate]) -> Self {
        let mut split = Self { capacities, balancer: GrowingBalancer::growing(policy, NoHealth) };
        (0..capacities.len()).for_each(|replica| split.report(replica, Rate::ZERO));
        split
    }

    fn report(&mut self, replica: usize, load: Rate) {
        let contract = Contract::new(self.capacities[replica], Duration::MAX).with_load(load);
        self.balancer
            .insert(replica as u32, contract, Instant::ZERO)
            .expect("the supply is within the limit");
    }

    /// Headroom reads only the sum of the loads, so one replica can report it all.
    pub(super) fn expect(&mut self, demand: Rate) {
        let reporter = self.capacities.iter().position(|&capacity| capacity > Rate::ZERO);
        self.report(reporter.unwrap_or(0), demand);
    }

    pub(super) fn pick(&mut self, rng: &mut impl Rng) -> Option<u32> {
        self.balancer.pick(Instant::ZERO, rng)
    }

    /// Each replica's share of `demand`, and the stream that this makes.
    pub(super) fn streams(&mut self, demand: Rate) -> impl Iterator<Item = (f64, Stream)> {
        self.expect(demand);
        let capacities = self.capacities;
        let shares = self.balancer.shares(Instant::ZERO).into_iter().flatten();
        shares.map(move |(replica, share)| {
            (share, Stream::new(demand, share, capacities[replica as usize]))
        })
    }

    pub(super) fn excess_share(&mut self, demand: Rate) -> f64 {
        self.streams(demand).map(|(share, stream)| share * stream.excess_share()).sum()
    }

    /// Bisects, to a thousandth of a request a second.
    pub(super) fn highest_demand(&mut self, max_excess: Share) -> Option<Rate> {
        let (mut fits, mut fails) = (0, Rate::MAX.as_thousandths() + 1);
        while fails - fits > 1 {
            let middle = u64::midpoint(fits, fails);
            let is_within =
                self.excess_share(Rate::from_thousandths(middle)) <= max_excess.as_f64();
            *(if is_within { &mut fits } else { &mut fails }) = middle;
        }
        (fits > 0).then(|| Rate::from_thousandths(fits))
    }
}
