//! What the user of a balancer chooses.

use std::task::{Context, Poll};
use std::time::Duration;

use max_cap::request::DispatcherConfig;
use max_cap::{Health, Policy, Rate, RetryBudget};
use tower::Service;

/// How a [`Balance`](crate::Balance) behaves.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Config {
    /// How capacities become shares of the requests. Servers that send contracts should have the
    /// same policy. Under Adaptive, round trips count too. Default Max-Cap.
    pub policy: Policy,
    /// When an endpoint is ejected, and how large a claim is believed.
    pub health: Health,
    /// How often a request that its [`Rules`](crate::Rules) copy is retried after a failure, and
    /// how often after a refusal. They count apart, or a refusal could send a last try to a dead
    /// endpoint. Default 1.
    pub retries: u8,
    /// Refusals and failures each have a budget like this one, so that an overload cannot use up
    /// the retries that hide a dead endpoint. Only a retry that is lost takes a token. Default 200
    /// tokens, and a tenth back for a success.
    pub budget: RetryBudget,
    /// The wait at which a try would rather be refused, and go elsewhere. Set it to about
    /// what a retry costs, such as 150 ms across the internet. Default 50 ms.
    pub patience: Duration,
}

impl Default for Config {
    fn default() -> Self {
        let usual = DispatcherConfig::new(Policy::MaxCap);
        Self {
            policy: Policy::MaxCap,
            health: Health::new(),
            retries: usual.retries,
            budget: usual.refusal_budget.unwrap_or_default(),
            patience: Duration::from_millis(50),
        }
    }
}

impl Config {
    pub(super) fn for_dispatcher(&self) -> DispatcherConfig {
        let mut config = DispatcherConfig::new(self.policy);
        let mut health = self.health;
        health.cap = None;
        (config.health, config.retries) = (Some(health), self.retries);
        (config.refusal_budget, config.failure_budget) = (Some(self.budget), Some(self.budget));
        (config.patience, config.smooth) = (Some(self.patience.into()), true);
        config
    }

    /// The balancers apply the cap, since they know every claim before it is first picked.
    pub(super) fn caps(&self) -> Health {
        let mut health = Health::new();
        health.cap = self.health.cap;
        health
    }
}

/// An endpoint with its capacity. This is what the balancer's `Discover` yields.
#[derive(Clone, Debug)]
pub struct Weighted<S> {
    pub(super) service: S,
    pub(super) capacity: Rate,
}

impl<S> Weighted<S> {
    /// Only the ratios between capacities matter, until servers send contracts. An endpoint of
    /// capacity zero gets no requests. To change a capacity, discover its key again.
    pub fn new(service: S, capacity: Rate) -> Self {
        Self { service, capacity }
    }
}

impl<S: Service<Request>, Request> Service<Request> for Weighted<S> {
    type Response = S::Response;
    type Error = S::Error;
    type Future = S::Future;

    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.service.poll_ready(cx)
    }

    fn call(&mut self, request: Request) -> S::Future {
        self.service.call(request)
    }
}
