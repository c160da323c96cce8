//! What the user chooses.

use std::time::Duration;

use max_cap::{Health, Policy, ReplicaConfig, cup};

use crate::error::Error;
use crate::limits::{MAX_LIFETIME, REPLICAS_PER_KEY};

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
    /// left. Default 300 s.
    pub lifetime: Duration,
    /// How far the end of a contract may lie from the end that its replica signed, from 1 s to
    /// an hour. It must cover the difference between two peers' wall clocks, plus the time in
    /// transit over all hops. Default 30 s.
    pub clock_tolerance: Duration,
    /// How long a neighbour has to take a message, dialling included, before routes go round
    /// it. From 1 s to an hour; default 5 s.
    pub neighbour_timeout: Duration,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            policy: Policy::MaxCap,
            health: Health::new(),
            lifetime: Duration::from_secs(300),
            clock_tolerance: Duration::from_secs(30),
            neighbour_timeout: Duration::from_secs(5),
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

    pub(crate) fn for_node(&self) -> cup::Config {
        let mut config = cup::Config::new(self.policy);
        config.lifetime = self.lifetime.into();
        config.max_lifetime = MAX_LIFETIME.into();
        // A delete can end one tolerance early, and the contract that it hides one tolerance late.
        config.max_transit = (2 * self.clock_tolerance).into();
        // Identities are free here, so false claims must not be able to displace every provider.
        config.incumbent_slots = (REPLICAS_PER_KEY / 2) as u16;
        config
    }

    pub(crate) fn for_replica(&self) -> ReplicaConfig {
        let mut config = ReplicaConfig::new(self.policy);
        config.lifetime = self.lifetime.into();
        config
    }
}
