//! The balancers in the race.

use std::net::SocketAddr;
use std::time::Duration;

use hyper_util::client::legacy::{self, connect::HttpConnector};
use max_cap_tower::http::HttpRules;
use max_cap_tower::{Balance, Config, Policy, Weighted};
use tower::balance::p2c;
use tower::buffer::Buffer;
use tower::discover::ServiceList;
use tower::load::{CompleteOnResponse, PeakEwmaDiscover, PendingRequestsDiscover};
use tower::timeout::Timeout;
use tower::util::Either;
use tower::{ServiceExt, service_fn};

use crate::client::{Client, Request};
use crate::rival::{Resting, with_retry};
use crate::setup::{Setup, TIMEOUT};

pub(crate) type Connections = legacy::Client<HttpConnector, String>;

/// Linkerd's settings for tower's `PeakEwma`.
const FIRST_ROUND_TRIP: Duration = Duration::from_millis(30);
const DECAY: Duration = Duration::from_secs(10);
const BUFFER: usize = 10_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Contender {
    MaxCap,
    Adaptive,
    PeakEwma,
    PendingRequests,
    /// As the simulator has it: it rests no endpoint, and its servers queue without limit.
    BarePeakEwma,
}

impl Contender {
    pub(crate) const ALL: [Self; 5] =
        [Self::MaxCap, Self::Adaptive, Self::PeakEwma, Self::PendingRequests, Self::BarePeakEwma];

    pub(crate) fn is_ours(self) -> bool {
        matches!(self, Self::MaxCap | Self::Adaptive)
    }

    /// The wait beyond which its servers refuse any request.
    pub(crate) fn max_wait(self) -> Duration {
        if self == Self::BarePeakEwma { Duration::MAX } else { TIMEOUT }
    }

    pub(crate) fn policy(self) -> Policy {
        if self == Self::Adaptive { Policy::Adaptive } else { Policy::MaxCap }
    }

    /// A client that shares nothing with the others but idle connections.
    pub(crate) fn client(
        self,
        setup: Setup,
        servers: &[SocketAddr],
        connections: &Connections,
    ) -> Client {
        let endpoints = servers.iter().map(|&server| endpoint(server, connections.clone()));
        if self.is_ours() {
            let weighted = endpoints
                .zip(setup.capacities())
                .map(|(one, capacity)| Weighted::new(one, capacity));
            let mut config = Config::default();
            (config.policy, config.retries) = (self.policy(), setup.retries);
            return Client::new(Balance::new(
                ServiceList::new(weighted.collect::<Vec<_>>()),
                HttpRules,
                config,
            ));
        }
        let helped = |one| {
            if self == Self::BarePeakEwma {
                Either::Left(one)
            } else {
                Either::Right(Resting::new(one))
            }
        };
        let list = ServiceList::new(endpoints.map(helped).collect::<Vec<_>>());
        let done = CompleteOnResponse::default();
        let once = if self != Self::PendingRequests {
            let measured = PeakEwmaDiscover::new(list, FIRST_ROUND_TRIP, DECAY, done);
            Client::new(Buffer::new(p2c::Balance::new(measured), BUFFER))
        } else {
            Client::new(Buffer::new(
                p2c::Balance::new(PendingRequestsDiscover::new(list, done)),
                BUFFER,
            ))
        };
        if setup.retries == 0 {
            once
        } else {
            Client::new(service_fn(move |request| with_retry(once.clone(), request)))
        }
    }
}

fn endpoint(server: SocketAddr, connections: Connections) -> Client {
    let uri: http::Uri = format!("http://{server}/").parse().expect("an address makes a URI");
    let addressed = connections.map_request(move |mut request: Request| {
        *request.uri_mut() = uri.clone();
        request
    });
    Client::new(Timeout::new(addressed, TIMEOUT))
}
