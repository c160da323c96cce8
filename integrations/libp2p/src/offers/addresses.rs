//! Where this peer can be dialled, with the addresses that most peers can use first.

use std::collections::HashMap;

use libp2p_core::Multiaddr;
use libp2p_core::multiaddr::Protocol;
use libp2p_swarm::{ExternalAddresses, FromSwarm, ListenAddresses};

/// From how far away an address can be dialled.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Reach {
    Public,
    Relayed,
    Private,
    Loopback,
    /// It cannot be dialled without naming an interface.
    LinkLocal,
}

#[derive(Default)]
pub(super) struct Addresses {
    external: ExternalAddresses,
    listening: ListenAddresses,
    ordered: Vec<Multiaddr>,
}

impl Addresses {
    pub(super) fn as_slice(&self) -> &[Multiaddr] {
        &self.ordered
    }

    /// Follows the confirmed external addresses or, while there is none, the listening ones.
    /// Returns whether they have changed.
    pub(super) fn on_swarm_event(&mut self, event: &FromSwarm) -> bool {
        if !(self.external.on_swarm_event(event) | self.listening.on_swarm_event(event)) {
            return false;
        }
        let ordered = in_order(match self.external.as_slice() {
            [] => self.listening.iter().cloned().collect(),
            external => external.to_vec(),
        });
        std::mem::replace(&mut self.ordered, ordered) != self.ordered
    }
}

/// A contract has room for only some addresses. Within one reach, the transports take turns, so
/// that many IPv6 addresses for TCP cannot push out the only one for QUIC.
fn in_order(mut addresses: Vec<Multiaddr>) -> Vec<Multiaddr> {
    addresses.sort();
    let mut seen = HashMap::<_, usize>::new();
    let mut rank = |address: Multiaddr| {
        let (reach, stack) = (reach(&address), address.protocol_stack().collect::<Vec<_>>());
        let turn = seen.entry((reach, stack)).or_default();
        *turn += 1;
        (reach, *turn, address)
    };
    let mut ranked: Vec<_> = addresses.into_iter().map(&mut rank).collect();
    ranked.sort();
    ranked.into_iter().map(|(.., address)| address).collect()
}

fn reach(address: &Multiaddr) -> Reach {
    match address.iter().next() {
        Some(Protocol::Ip4(ip)) if ip.is_loopback() => Reach::Loopback,
        Some(Protocol::Ip6(ip)) if ip.is_loopback() => Reach::Loopback,
        Some(Protocol::Ip4(ip)) if ip.is_link_local() => Reach::LinkLocal,
        Some(Protocol::Ip6(ip)) if ip.is_unicast_link_local() => Reach::LinkLocal,
        // 100.64.0.0/10 is behind a carrier's NAT, or in a VPN.
        Some(Protocol::Ip4(ip)) if ip.is_private() || matches!(ip.octets(), [100, 64..128, ..]) => {
            Reach::Private
        }
        Some(Protocol::Ip6(ip)) if ip.is_unique_local() => Reach::Private,
        _ if address.iter().any(|part| part == Protocol::P2pCircuit) => Reach::Relayed,
        _ => Reach::Public,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn public_addresses_come_first_and_transports_take_turns() {
        let expected = [
            "/ip4/203.0.113.7/tcp/1",
            "/ip6/2001:db8::1/tcp/1",
            "/ip6/2001:db8::9/udp/1/quic-v1",
            "/ip6/2001:db8::2/tcp/1",
            "/ip6/2001:db8::3/tcp/1",
            "/ip4/198.51.100.1/tcp/1/p2p-circuit",
            "/ip4/100.64.0.1/tcp/1",
            "/ip4/172.17.0.1/tcp/1",
            "/ip4/127.0.0.1/tcp/1",
            "/ip6/fe80::1/tcp/1",
        ]
        .map(|text| text.parse::<Multiaddr>().unwrap());
        assert_eq!(in_order(expected.iter().rev().cloned().collect()), expected);
    }
}
