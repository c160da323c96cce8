//! One contender's part in a race.

use std::num::NonZeroU32;
use std::time::Duration;

use hyper_util::client::legacy::{self, connect::HttpConnector};
use hyper_util::rt::TokioExecutor;
use max_cap_tower::{Rate, ServerConfig};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep_until};
use tower::{BoxError, ServiceExt};

use crate::client::Request;
use crate::contender::Contender;
use crate::server::Server;
use crate::setup::{Setup, VICTIM};

pub(crate) struct Ending {
    /// When the request was due, from the start of the race. Its time counts from then.
    pub(crate) due: Duration,
    pub(crate) took: Duration,
    pub(crate) is_served: bool,
    pub(crate) began_after_kill: bool,
}

pub(crate) struct Tally {
    pub(crate) contender: Contender,
    pub(crate) endings: Vec<Ending>,
    /// At the kill: the requests that each server had admitted, and the capacity that it promised.
    pub(crate) servers: Vec<(u64, Rate)>,
}

pub(crate) async fn run(contender: Contender, setup: Setup) -> Result<Tally, BoxError> {
    let mut servers = Vec::new();
    for (seed, capacity) in (100 * setup.seed..).zip(setup.capacities()) {
        let mut config = ServerConfig::new(capacity, NonZeroU32::MIN);
        (config.policy, config.max_wait) = (contender.policy(), contender.max_wait());
        // What is learned depends on times, which the short form must not.
        config.learns = !setup.is_short;
        servers.push(Server::start(config, seed).await?);
    }
    let mut connector = HttpConnector::new();
    connector.set_nodelay(true);
    let connections = legacy::Client::builder(TokioExecutor::new()).build(connector);
    let addresses: Vec<_> = servers.iter().map(|server| server.address).collect();
    let clients: Vec<_> =
        (0..setup.clients).map(|_| contender.client(setup, &addresses, &connections)).collect();

    let (start, mut requests, mut at_kill) = (Instant::now(), JoinSet::new(), None);
    for (due, client) in setup.arrivals() {
        sleep_until(start + due).await;
        if due >= setup.kill_at() && at_kill.is_none() {
            let look =
                |server: &Server| (server.requests(), server.admission.contract().capacity());
            at_kill = Some(servers.iter().map(look).collect());
            servers[VICTIM].kill().await?;
        }
        let (response, began_after_kill) =
            (clients[client].clone().oneshot(Request::default()), at_kill.is_some());
        // No request waits for an earlier one to end.
        requests.spawn(async move {
            let is_served = response.await.is_ok_and(|response| response.status().is_success());
            Ending { due, took: (start + due).elapsed(), is_served, began_after_kill }
        });
    }
    let servers_at_kill = at_kill.ok_or("no request came after the kill")?;
    Ok(Tally { contender, endings: requests.join_all().await, servers: servers_at_kill })
}
