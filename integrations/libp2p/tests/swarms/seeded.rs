//! Identities that depend only on `MAX_CAP_SEED` and on the test that asks for them.
//!
//! Identities decide who is near a key, and so which routes a test takes. The seed does not fix
//! the order in which tasks run, nor the behaviour's own draws.

use std::cell::Cell;
use std::env::{self, VarError};

use libp2p::identity::Keypair;
use libp2p::kad::KBucketKey;

const DEFAULT_SEED: u64 = 1;

thread_local! {
    /// Each test runs on a thread of its own, which bears its name.
    static ISSUED: Cell<u64> = const { Cell::new(0) };
}

/// The calling test's next identity. With the first it prints the seed, which a failure then shows.
pub(crate) fn identity() -> Keypair {
    let (seed, number) = (seed(), ISSUED.replace(ISSUED.get() + 1));
    if number == 0 {
        eprintln!("identities are from MAX_CAP_SEED={seed}");
    }
    let thread = std::thread::current();
    let test = thread.name().expect("a thread that makes identities is named for its test");
    let digest = KBucketKey::new(format!("{seed} {test} {number}").into_bytes());
    Keypair::ed25519_from_bytes(digest.hashed_bytes().to_vec()).expect("any 32 bytes are a key")
}

fn seed() -> u64 {
    match env::var("MAX_CAP_SEED") {
        Err(VarError::NotPresent) => DEFAULT_SEED,
        text => {
            text.ok().and_then(|text| text.parse().ok()).expect("MAX_CAP_SEED is a whole number")
        }
    }
}
