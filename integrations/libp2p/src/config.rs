//! What the user chooses.

use std::num::NonZeroU16;
use std::time::Duration;

use libp2p_swarm::StreamProtocol;
use max_cap::request::DispatcherConfig;
use max_cap::{Health, Policy, Rate, cup};

use crate::error::Error;

/// Up to this, the wire counts a life in milliseconds, so rounding costs a hop next to nothing.
pub(crate) const MAX_LIFETIME: Duration = Duration::from_secs(3_600);

/// How a [`Behaviour`](crate::Behaviour) behaves. The peers of one network should agree on it.
///
/// ```
/// let mut config = max_cap_libp2p::Config::default();
/// config.lifetime = std::time::Duration::from_secs(60);
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// How contracts become shares of the requests. Default Max-Cap.
    pub policy: Policy,
    /// When reported outcomes eject a replica, and how large a claim is believed.
    pub health: Health,
    /// How long a contract lives, from 1 s to an hour. It is refreshed when a fifth of that is
    /// left, at the latest. Default 300 s.
    pub lifetime: Duration,
    /// How far the end of a contract may lie from the end that its replica signed, from 1 s to
    /// an hour. It must cover the difference between two peers' wall clocks, plus the time in
    /// transit over all hops. Default 30 s.
    pub clock_tolerance: Duration,
    /// How long a neighbour has to take a message, dialling included, before routes go round
    /// it. From 1 s to an hour; default 5 s.
    pub neighbour_timeout: Duration,
    /// The name of the protocol. Give each DHT in a swarm its own. Default `/max-cap/cup/1`.
    pub protocol: StreamProtocol,
    /// Whether to announce and look up Kademlia's provider records as well. Without them, a key
    /// depends on one authority and on every server running this behaviour. Default true.
    pub provider_records: bool,
    /// The capacity that a provider with a record and no contract is taken to have. With zero it
    /// is never picked. Default one request a second.
    pub plain_capacity: Rate,
    /// The keys that this peer holds at once: provided, requested or relayed. It may provide a
    /// quarter as many. Default 65,535.
    pub max_keys: NonZeroU16,
    /// The replicas that it holds for a key. Default 256.
    pub max_replicas: NonZeroU16,
    /// The peers to which it sends a key's updates. Default 1,024.
    pub max_subscribers: NonZeroU16,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            policy: Policy::MaxCap,
            health: Health::new(),
            lifetime: Duration::from_secs(300),
            clock_tolerance: Duration::from_secs(30),
            neighbour_timeout: Duration::from_secs(5),
            protocol: StreamProtocol::new("/max-cap/cup/1"),
            provider_records: true,
            plain_capacity: Rate::per_second(1),
            max_keys: NonZeroU16::MAX,
            max_replicas: const { NonZeroU16::new(256).unwrap() },
            max_subscribers: const { NonZeroU16::new(1_024).unwrap() },
        }
    }
}

impl Config {
    pub(crate) fn check(&self) -> Result<(), Error> {
        let spans = [
            ("lifetime", self.lifetime),
            ("clock_tolerance", self.clock_tolerance),
            ("neighbour_timeout", self.neighbour_timeout),
        ];
        let allowed = Duration::from_secs(1)..=MAX_LIFETIME;
        let stray = spans.into_iter().find(|(_, span)| !allowed.contains(span));
        stray.map_or(Ok(()), |(setting, _)| Err(Error::OutOfRange { setting }))
    }

    pub(crate) fn max_provided_keys(&self) -> usize {
        self.max_keys.get().div_ceil(4).into()
    }

    pub(crate) fn for_dispatcher(&self) -> DispatcherConfig {
        let (mut config, mut health) = (DispatcherConfig::new(self.policy), self.health);
        health.cap = None;
        (config.health, config.retries) = (Some(health), u8::MAX);
        // Dead providers stay in records for days, so failures are no sign of an overload.
        config.failure_budget = None;
        // The user's own protocol carries no terms.
        config.patience = None;
        config
    }

    /// Each key applies the cap, since it knows every claim before that is first picked.
    pub(crate) fn for_roster(&self) -> Health {
        let mut health = Health::new();
        health.cap = self.health.cap;
        health
    }

    pub(crate) fn for_node(&self) -> (cup::Config, cup::Limits) {
        let mut config = cup::Config::new(self.policy);
        config.lifetime = self.lifetime.into();
        config.max_lifetime = MAX_LIFETIME.into();
        // A delete can end one tolerance early, and the contract that it hides one tolerance late.
        config.max_transit = (2 * self.clock_tolerance).into();
        // Identities are free here, so false claims must not be able to displace every provider.
        config.incumbent_slots = self.max_replicas.get() / 2;

        let mut limits = cup::Limits::MAX;
        limits.keys = self.max_keys;
        limits.replicas = self.max_replicas;
        limits.neighbours = self.max_subscribers;
        (config, limits)
    }
}
