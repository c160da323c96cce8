//! The two questions that a node asks of its host.

use core::fmt::{self, Debug};
use core::marker::PhantomData;

use crate::contract::Update;

/// The next step towards a key's authority.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Hop<Id> {
    /// This node is the authority.
    Authority,
    /// This neighbour is nearer to it.
    Via(Id),
    /// There is no route just now. The node asks again each time it would retry.
    Unknown,
}

/// The host's routing: a CAN, Kademlia, a fixed tree. Any `Fn(&Key) -> Hop<Id>` is one.
///
/// Following the hops from any peer should end at the same authority. While that is not so,
/// requests time out or find only some of the replicas, and nothing worse happens.
pub trait Overlay<Key, Id> {
    /// The next step towards the authority of `key`.
    fn next_hop(&self, key: &Key) -> Hop<Id>;
}

impl<Key, Id, F: Fn(&Key) -> Hop<Id>> Overlay<Key, Id> for F {
    fn next_hop(&self, key: &Key) -> Hop<Id> {
        self(key)
    }
}

/// Checks that an update comes from the replica that it names, before it is stored or passed on.
///
/// A proof should cover the key, the replica, the version, and the capacity and load or the
/// delete. It cannot cover the life that is left, which shrinks at each hop; with a wall clock,
/// put an end time in the proof and hold the life against that.
pub trait Verifier<Key, Id> {
    /// A signature or a tag, of bounded size. Relays keep it and pass it on untouched.
    type Proof: Clone + Debug;

    /// Whether to believe `update`.
    fn verify(&mut self, key: &Key, update: &Update<Id, Self::Proof>) -> bool;
}

/// Believes every update. With the default, empty proof it costs no memory and no bytes.
///
/// With another `Proof`, it suits a relay that carries proofs for others to check.
pub struct Unverified<Proof = ()>(PhantomData<Proof>);

impl<Proof> Unverified<Proof> {
    /// The verifier that verifies nothing.
    pub const fn new() -> Self {
        Self(PhantomData)
    }
}

impl<Proof> Default for Unverified<Proof> {
    fn default() -> Self {
        Self::new()
    }
}

impl<Proof> Clone for Unverified<Proof> {
    fn clone(&self) -> Self {
        Self::new()
    }
}

impl<Proof> Debug for Unverified<Proof> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Unverified")
    }
}

impl<Key, Id, Proof: Clone + Debug> Verifier<Key, Id> for Unverified<Proof> {
    type Proof = Proof;

    fn verify(&mut self, _: &Key, _: &Update<Id, Proof>) -> bool {
        true
    }
}
