use std::time::Duration;

use libp2p_core::{Multiaddr, multiaddr::Protocol};
use max_cap::cup::Verifier;
use max_cap::wire::{self, Field};
use max_cap::{Change, Contract, Rate};

use super::{Notary, Proof, Signer, wall_clock};
use crate::config::MAX_LIFETIME;
use crate::names::{Peer, Position};
use crate::seeded;

type Message = max_cap::cup::Message<Position, Peer, Proof>;

const KEY: Position = [7; 32];
const NOON: Duration = Duration::from_secs(1_800_000_000);
const LIFE: Duration = Duration::from_secs(300);
const TOLERANCE: Duration = Duration::from_secs(30);
const TICK: Duration = Duration::from_millis(1);

fn signer() -> Signer {
    Signer::new(seeded::identity().try_into_ed25519().unwrap())
}

fn contract(life: Duration) -> Change {
    Change::Contract(Contract::new(Rate::per_second(10), life.into()))
}

fn delete(remember: Duration) -> Change {
    Change::Delete { remember: remember.into() }
}

fn address(port: u64) -> Multiaddr {
    Protocol::Memory(port).into()
}

/// Whether `signed`, at noon, is believed at `wall` when it arrives as `change`.
fn believed(signed: Change, change: Change, wall: Duration) -> bool {
    let mut update = signer().sign(&KEY, signed, &[], NOON);
    update.change = change;
    Notary::new(TOLERANCE).accepts(&KEY, &update, wall)
}

#[test]
fn a_contract_is_believed_whenever_a_relay_serves_it() {
    for age in [Duration::ZERO, LIFE / 2, LIFE - TICK] {
        assert!(believed(contract(LIFE), contract(LIFE - age), NOON + age), "after {age:?}");
    }
}

#[test]
fn a_contracts_end_may_stray_by_the_tolerance_and_no_more() {
    let at = |wall| believed(contract(LIFE), contract(LIFE), wall);
    assert!(at(NOON + TOLERANCE) && at(NOON - TOLERANCE));
    assert!(!at(NOON + TOLERANCE + TICK) && !at(NOON - TOLERANCE - TICK));
}

#[test]
fn an_ended_contract_cannot_be_replayed_with_any_life() {
    for life in [TICK, LIFE] {
        assert!(!believed(contract(LIFE), contract(life), NOON + LIFE + TOLERANCE));
    }
}

#[test]
fn a_life_above_the_limit_is_refused_even_if_signed() {
    let signed_for = |life| believed(contract(life), contract(life), NOON);
    assert!(signed_for(MAX_LIFETIME) && !signed_for(MAX_LIFETIME + TICK));
}

#[test]
fn a_delete_may_be_remembered_longer_but_not_shorter() {
    assert!(believed(delete(LIFE), delete(2 * LIFE), NOON));
    assert!(!believed(delete(LIFE), delete(TICK), NOON));
    assert!(!believed(delete(LIFE), delete(LIFE), NOON + 2 * LIFE));
}

#[test]
fn no_bit_of_a_datagram_can_change_what_was_signed() {
    let life = LIFE + Duration::from_micros(999);
    let update = signer().sign(&KEY, contract(life), &[address(1)], NOON);
    let mut buffer = [0; wire::max_len::<Position, Peer, Proof>()];
    let datagram = wire::encode(&Message::Publish { key: KEY, update }, &mut buffer).unwrap();
    let heard = |datagram: &[u8]| {
        let message = wire::decode(datagram).ok()?.next()?;
        let Message::Publish { key, update } = message else { return None };
        let Change::Contract(contract) = update.change else { return None };
        let said = (key, update.replica, update.version, contract.with_lifetime(LIFE.into()));
        let accepted = Notary::new(TOLERANCE).accepts(&key, &update, NOON);
        accepted.then_some((said, update.proof.0))
    };

    let original = heard(datagram).expect("the wire's rounding does no harm");
    for bit in 0..8 * datagram.len() {
        let mut altered = datagram.to_vec();
        altered[bit / 8] ^= 1 << (bit % 8);
        assert!(heard(&altered).is_none_or(|heard| heard == original), "bit {bit}");
    }
}

#[test]
fn versions_grow_while_the_clock_stands_or_falls_and_over_a_quick_restart() {
    let (mut first, mut restarted) = (signer(), signer());
    let versions = [
        first.next_version(NOON),
        first.next_version(NOON),
        first.next_version(NOON - LIFE),
        restarted.next_version(NOON + TICK),
    ];
    assert!(versions.is_sorted_by(|a, b| a < b), "{versions:?}");
}

#[test]
fn addresses_that_do_not_fit_are_left_out() {
    let long = |len| Multiaddr::from(Protocol::Dns("a".repeat(len).into()));
    let offered = [long(300), long(250), long(249), address(1)];
    let proof = signer().sign(&KEY, contract(LIFE), &offered, NOON).proof;
    assert!(Proof::from_bytes(&proof.0).is_some());
    assert_eq!(proof.addresses(), [long(250), address(1)]);
}

#[test]
fn proofs_that_the_node_does_not_keep_leave_no_trace() {
    let (mut signer, mut notary) = (signer(), Notary::new(TOLERANCE));
    let mut sign = |port| signer.sign(&KEY, contract(LIFE), &[address(port)], wall_clock());
    let kept = sign(1);
    assert!(notary.verify(&KEY, &kept));
    for port in 2..100 {
        assert!(notary.verify(&KEY, &sign(port)));
    }
    assert_eq!(notary.addresses(kept.replica.0), [address(1)]);
    assert!(notary.passed.values().flatten().count() <= 2);
}
