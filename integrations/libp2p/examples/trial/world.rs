//! What the cases share: the servers, the keys, and how a result is judged.

use std::time::Duration;

use libp2p::identity::Keypair;
use libp2p::kad::RecordKey;
use max_cap::Share;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::dht::{Peer, Setup, network};

pub(crate) const SERVERS: usize = 200;
/// Long enough for every idle connection to close.
pub(crate) const REST: Duration = Duration::from_secs(15);
const ONE_WAY: Duration = Duration::from_millis(20);

pub(crate) fn rng() -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::seed_from_u64(1)
}

pub(crate) fn key(number: usize) -> RecordKey {
    RecordKey::new(&format!("key {number}"))
}

/// Puts a peer at a distance, and gives its store room for a large provider's records.
pub(crate) fn placed(mut setup: Setup) -> Setup {
    (setup.delay, setup.store.max_provided_keys) = (ONE_WAY, 20_000);
    setup
}

/// The first of them run the behaviour, and the rest plain Kademlia.
pub(crate) async fn servers(count: usize, upgraded: Share) -> Vec<Peer> {
    let (mut rng, upgraded) = (rng(), (count as f64 * upgraded.as_f64()).round() as usize);
    let setups = (0..count).map(|n| {
        let identity = Keypair::ed25519_from_bytes(rng.random::<[u8; 32]>()).unwrap();
        placed(Setup { identity, ..if n < upgraded { Setup::server() } else { Setup::plain() } })
    });
    network(setups).await
}

/// Prints a result, and returns whether it is within its limit.
pub(crate) fn check(holds: bool, claim: String) -> bool {
    println!("{} {claim}", if holds { "ok    " } else { "FAILED" });
    holds
}

pub(crate) fn is_99_percent(part: usize, whole: usize) -> bool {
    whole > 0 && 100 * part >= 99 * whole
}
