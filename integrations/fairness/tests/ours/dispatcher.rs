//! Whole requests, through the core's dispatcher.

use max_cap::request::{Dispatcher, DispatcherConfig, Request, Step};
use max_cap::{Balancer, Contract, Outcome, Policy, Rate};
use max_cap_fairness::Law;
use rand::Rng;

use crate::support::*;

struct Client {
    config: DispatcherConfig,
    dispatcher: Dispatcher<usize, REPLICAS>,
    key: Balancer<usize, REPLICAS>,
}

impl Holder for Client {
    fn hold(&mut self, replica: usize, contract: Contract) {
        self.key.hold(replica, contract);
    }
}

impl Client {
    fn send(&mut self, mut request: Request<usize>, rng: &mut impl Rng) -> Option<usize> {
        let step = self.dispatcher.next(&mut request, &mut self.key, NOW, rng, |_| true);
        self.dispatcher.report(&mut request, Outcome::Success, NOW);
        if let Step::Send(replica, _) = step { Some(replica) } else { None }
    }

    /// The first try is another dispatcher's, or this one would soon eject the replica.
    fn retry(&mut self, failed: usize, rng: &mut impl Rng) -> Option<usize> {
        let (mut other, mut request) = (Dispatcher::<usize, 1>::new(self.config), Request::new());
        other.assign(&mut request, failed, Rate::per_second(1), [], NOW);
        other.report(&mut request, Outcome::Failure, NOW);
        self.send(request, rng)
    }
}

fn keeps_every_law(policy: Policy, smooth: bool) {
    let mut config = DispatcherConfig::new(policy);
    config.smooth = smooth;
    let new =
        move || Client { config, dispatcher: Dispatcher::new(config), key: Balancer::new(policy) };
    let subject = subject(new)
        .pick(|Peer { it, rng }| it.send(Request::new(), rng))
        .retry(|Peer { it, rng }, failed| it.retry(failed, rng))
        .keyed(|Peer { it, rng }, key| {
            let mut request = Request::new();
            request.stick_to(&key);
            it.send(request, rng)
        });
    // A whole request takes far longer than a pick.
    assert_keeps(Law::ALL, subject.least_bias(0.1));
}

#[test]
fn random_first_tries() {
    keeps_every_law(Policy::MaxCap, false);
}

#[test]
fn smooth_first_tries() {
    keeps_every_law(Policy::MaxCap, true);
}

#[test]
fn under_adaptive_where_no_replica_steers() {
    keeps_every_law(Policy::Adaptive, false);
}
