//! The bytes of a proof, and the bytes that its signature covers.

use std::sync::Arc;
use std::time::Duration;

use libp2p_core::Multiaddr;
use max_cap::wire::Field;
use max_cap::{Change, Rate, Version};
use web_time::SystemTime;

use crate::names::{Peer, Position};

pub(crate) type Update = max_cap::Update<Peer, Proof>;

/// Keeps a signature from meaning anything to another protocol that uses the same identity.
const DOMAIN: &[u8] = b"max-cap-libp2p-update:1:";

/// The most addresses that one contract can make a peer dial.
const MAX_ADDRESSES: usize = 8;

const SIGNATURE_LEN: usize = 64;
const END_LEN: usize = 8;

/// The time since 1970. A clock that is set before then reads zero.
pub(crate) fn wall_clock() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}

/// A signature, and the terms that it covers besides the update: the end in milliseconds since
/// 1970, then the replica's addresses, each after a byte of length.
///
/// The bytes are on the heap, so that a node's empty slots are small.
#[derive(Clone, Debug)]
pub(crate) struct Proof(pub(super) Arc<[u8]>);

impl Proof {
    pub(super) fn signature(&self) -> &[u8] {
        &self.0[..SIGNATURE_LEN]
    }

    pub(super) fn terms(&self) -> &[u8] {
        &self.0[SIGNATURE_LEN..]
    }

    pub(super) fn end(&self) -> Duration {
        let millis = self.terms().first_chunk().expect("a proof holds an end");
        Duration::from_millis(u64::from_be_bytes(*millis))
    }

    /// Skips any address of a kind that this build does not know.
    pub(super) fn addresses(&self) -> Vec<Multiaddr> {
        let mut rest = &self.terms()[END_LEN..];
        let fields = std::iter::from_fn(|| {
            let len = usize::from(*rest.split_off_first()?);
            rest.split_off(..len)
        });
        fields.filter_map(|bytes| bytes.to_vec().try_into().ok()).take(MAX_ADDRESSES).collect()
    }
}

impl Field for Proof {
    const MAX_LEN: usize = 512;
    const FIXED_LEN: bool = false;

    fn to_bytes(&self) -> impl AsRef<[u8]> {
        &*self.0
    }

    fn from_bytes(bytes: &[u8]) -> Option<Self> {
        (SIGNATURE_LEN + END_LEN..=Self::MAX_LEN).contains(&bytes.len()).then(|| Self(bytes.into()))
    }
}

/// The terms of a proof, with as many of the `addresses` as fit, in their order.
pub(super) fn terms(end: max_cap::Duration, addresses: &[Multiaddr]) -> Vec<u8> {
    let mut terms = end.as_millis().to_be_bytes().to_vec();
    for address in addresses.iter().take(MAX_ADDRESSES) {
        let fits = SIGNATURE_LEN + terms.len() + address.len() < Proof::MAX_LEN;
        if let (true, Ok(len)) = (fits, u8::try_from(address.len())) {
            terms.push(len);
            terms.extend(address.as_ref());
        }
    }
    terms
}

/// What is signed: everything but the life that is left, which shrinks on the way.
pub(super) fn statement<P>(
    key: &Position,
    update: &max_cap::Update<Peer, P>,
    terms: &[u8],
) -> Vec<u8> {
    let (capacity, load) = match update.change {
        Change::Contract(contract) => (Some(contract.capacity()), contract.load()),
        Change::Delete { .. } => (None, None),
    };
    let rate = |rate: Option<Rate>| rate.map_or(u64::MAX, Rate::as_thousandths).to_be_bytes();
    let Version { epoch, sequence } = update.version;
    let (epoch, sequence) = (epoch.to_be_bytes(), sequence.to_be_bytes());
    let replica = update.replica.0.to_bytes();
    [DOMAIN, key, &replica, &epoch, &sequence, &rate(capacity), &rate(load), terms].concat()
}
