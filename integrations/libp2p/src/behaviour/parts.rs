//! The behaviours within, which do all the talking.

use libp2p_kad as kad;
use libp2p_swarm::NetworkBehaviour;

use super::watch::Watch;
use crate::batch::Exchange;
use crate::deniable::Deniable;

#[derive(NetworkBehaviour)]
#[behaviour(prelude = "libp2p_swarm::derive_prelude")]
#[expect(missing_debug_implementations, reason = "Kademlia has none")]
pub struct Parts<Store> {
    pub(super) kademlia: kad::Behaviour<Store>,
    pub(super) exchange: Deniable<Exchange>,
    pub(super) watch: Watch,
}
