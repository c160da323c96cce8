//! Bad input from a neighbour changes nothing, and leaves room for the others.

use std::time::{Duration, SystemTime};

use libp2p::PeerId;
use libp2p::identity::Keypair;
use libp2p::kad::RecordKey;
use max_cap_libp2p::Counters;
use max_cap_libp2p::max_cap::cup::Part;
use max_cap_libp2p::max_cap::{Change, Version};

use crate::network::{Network, id_of, identities, key};
use crate::raw::{LIFE, Message, Terms, Update, batch, contract, digest, framed, name};
use crate::seeded;
use crate::stranger::Stranger;

/// Version `sequence` of the replica's contract, with a capacity and an address to match.
fn terms(replica: &Keypair, sequence: u32) -> Terms {
    Terms {
        key: key(),
        replica: id_of(replica),
        version: Version::new(1, sequence),
        change: contract(10 * sequence, LIFE),
        end: SystemTime::now() + LIFE,
        address: format!("/memory/{sequence}").parse().unwrap(),
    }
}

fn publish(update: Update) -> Message {
    Message::Publish { key: digest(&key()), update }
}

/// Version 3 of the replica's contract, spoiled in each way that there is.
fn spoiled(replica: &Keypair) -> Vec<Update> {
    let (genuine, forger) = (terms(replica, 3), seeded::identity());
    let altered = |alter: &dyn Fn(&mut Update)| {
        let mut update = genuine.signed_by(replica);
        alter(&mut update);
        update
    };
    let flip = |at: usize| {
        altered(&|update| {
            let mut proof = update.proof.as_ref().to_vec();
            proof[at] ^= 1;
            update.proof = proof[..].try_into().unwrap();
        })
    };
    vec![
        altered(&|update| update.change = contract(1_000, LIFE)),
        altered(&|update| update.change = contract(30, 2 * LIFE)),
        altered(&|update| update.change = contract(30, Duration::from_secs(1))),
        altered(&|update| update.change = Change::Delete { remember: LIFE.into() }),
        altered(&|update| update.version.epoch += 1),
        altered(&|update| update.replica = name(id_of(&forger))),
        flip(0),  // the signature
        flip(71), // the end
        flip(80), // the address
        genuine.signed_by(&forger),
        Terms { key: RecordKey::new(b"another"), ..genuine.clone() }.signed_by(replica),
        Terms { end: SystemTime::now() - LIFE, ..genuine.clone() }.signed_by(replica),
    ]
}

/// An authority and a requester that hold version 2 of a contract, and a stranger that sent it.
struct Scene {
    net: Network,
    authority: PeerId,
    requester: PeerId,
    replica: Keypair,
    stranger: Stranger,
}

impl Scene {
    async fn new() -> Self {
        let (mut net, replica) = (Network::new(), seeded::identity());
        // So one neighbour may keep 256 entries.
        net.config.max_keys = 512.try_into().unwrap();
        net.config.max_replicas = 32.try_into().unwrap();
        let [authority, requester] = net.line();
        let stranger = Stranger::new(&seeded::identity());
        let mut scene = Self { net, authority, requester, replica, stranger };
        scene.send(batch([scene.genuine(2)])).await;
        scene.net.learn(requester, &[(id_of(&scene.replica), 20)]).await;
        scene
    }

    fn genuine(&self, sequence: u32) -> Message {
        publish(terms(&self.replica, sequence).signed_by(&self.replica))
    }

    async fn send(&mut self, bytes: Vec<u8>) {
        self.stranger.send(&mut self.net, self.authority, bytes).await;
    }

    /// Waits until the authority has counted so many.
    async fn counted(&mut self, counter: fn(Counters) -> u64, count: u64) {
        self.net.until(|net| counter(net[self.authority].counters()) >= count).await;
        assert_eq!(counter(self.net[self.authority].counters()), count);
    }

    fn assert_unchanged(&mut self) {
        let Terms { replica, address, .. } = terms(&self.replica, 2);
        for peer in [self.authority, self.requester] {
            assert!(self.net.holds(peer, &[(replica, 20)]));
            assert_eq!(self.net.addresses(peer, replica), std::slice::from_ref(&address));
        }
    }

    /// An honest newcomer publishes by way of the authority, and the requester hears of it.
    async fn assert_others_are_served(&mut self) {
        let [identity] = identities();
        let newcomer = self.net.start(&identity, &[self.authority]);
        self.net[newcomer].kademlia_mut().set_mode(Some(libp2p::kad::Mode::Client));
        self.net.provide(newcomer, 5);
        let expected = [(id_of(&self.replica), 20), (newcomer, 5)];
        self.net.until(|net| net.holds(self.requester, &expected)).await;
    }
}

#[tokio::test]
async fn an_altered_or_forged_publication_changes_nothing() {
    let mut scene = Scene::new().await;
    for (sent, update) in (1..).zip(spoiled(&scene.replica)) {
        scene.send(batch([publish(update)])).await;
        scene.counted(|c| c.node.unproven.into(), sent).await;
        scene.assert_unchanged();
    }
    scene.send(batch([scene.genuine(3)])).await;
    scene.net.learn(scene.requester, &[(id_of(&scene.replica), 30)]).await;
}

#[tokio::test]
async fn a_next_hop_is_believed_no_more_than_anyone_else() {
    let (mut net, [nearest, requesting, replica]) = (Network::new(), identities());
    let (mut relay, requester) = (Stranger::new(&nearest), net.start(&requesting, &[]));
    net[requester].kademlia_mut().add_address(&relay.id, relay.address.clone());
    net[requester].request(key());

    let key = digest(&key());
    let downwards = |update| {
        let part = Part::new(0..1, 1, 0);
        [Message::Update { key, update }, Message::Response { key, part, update: Some(update) }]
    };
    let lies: Vec<_> = spoiled(&replica).into_iter().flat_map(downwards).collect();
    relay.send(&mut net, requester, batch(lies.clone())).await;
    assert_eq!(net[requester].counters().node.unproven as usize, lies.len());
    assert!(net.holds(requester, &[]));

    let truth = downwards(terms(&replica, 3).signed_by(&replica));
    relay.send(&mut net, requester, batch(truth)).await;
    assert!(net.holds(requester, &[(id_of(&replica), 30)]));
}

#[tokio::test]
async fn a_replayed_contract_changes_nothing() {
    let mut scene = Scene::new().await;
    let life = |scene: &mut Scene| scene.net[scene.authority].contracts(&key())[0].1.lifetime();
    let before = life(&mut scene);
    scene.send(batch([scene.genuine(1), scene.genuine(2)])).await;
    scene.counted(|c| c.node.outdated.into(), 1).await;
    scene.counted(|c| c.node.duplicate.into(), 1).await;
    scene.assert_unchanged();
    assert!(life(&mut scene) <= before);
}

#[tokio::test]
async fn a_replay_does_not_undo_a_withdrawal() {
    let mut scene = Scene::new().await;
    let change = Change::Delete { remember: LIFE.into() };
    let delete = Terms { change, ..terms(&scene.replica, 3) }.signed_by(&scene.replica);
    scene.send(batch([publish(delete), scene.genuine(2)])).await;
    scene.counted(|c| c.node.outdated.into(), 1).await;
    assert!(scene.net.holds(scene.authority, &[]));
    scene.net.until(|net| net.holds(scene.requester, &[])).await;
}

#[tokio::test]
async fn an_oversized_or_malformed_message_disturbs_nobody() {
    let mut scene = Scene::new().await;
    let valid = batch([scene.genuine(3)]);
    let inputs = [
        valid[..valid.len() - 1].to_vec(),
        framed(&valid[2..50]),
        framed(&[0xFF; 100]),
        framed(&[]),
        vec![0],
        valid.repeat(1 + 64 * 1024 / valid.len()),
    ];
    for (sent, bytes) in (1..).zip(inputs) {
        scene.send(bytes).await;
        scene.counted(|c| c.malformed, sent).await;
        scene.assert_unchanged();
    }
    scene.assert_others_are_served().await;
}

#[tokio::test]
async fn a_huge_message_is_refused_without_being_read_to_its_end() {
    let mut scene = Scene::new().await;
    let valid = batch([scene.genuine(3)]);
    let Scene { net, stranger, authority, .. } = &mut scene;
    stranger.begin(net, *authority, valid.repeat((4 << 20) / valid.len()));
    tokio::select! {
        biased;
        () = net.until(|net| net[*authority].counters().malformed == 1) => {}
        () = stranger.finish() => panic!("the whole message was taken"),
    }
    scene.assert_unchanged();
    scene.assert_others_are_served().await;
}

#[tokio::test]
async fn one_neighbour_cannot_fill_the_key_table() {
    let mut scene = Scene::new().await;
    let replica = seeded::identity();
    let flood = |n: u32| {
        let terms = Terms { key: RecordKey::new(&n.to_be_bytes()), ..terms(&replica, 1) };
        Message::Publish { key: digest(&terms.key), update: terms.signed_by(&replica) }
    };
    for first in [0, 300] {
        scene.send(batch((first..first + 300).map(flood))).await;
    }
    // Of the stranger's 256 places, the scene's own key has one.
    scene.counted(|c| c.over_key_quota, 600 - 255).await;
    scene.counted(|c| c.node.keys_evicted.into(), 0).await;
    scene.assert_others_are_served().await;
}

#[tokio::test]
async fn one_neighbour_cannot_fill_the_tables_with_false_identities() {
    let mut scene = Scene::new().await;
    let flood = |n: u32| {
        let replica = seeded::identity();
        let terms = Terms { key: RecordKey::new(&(n / 30).to_be_bytes()), ..terms(&replica, 1) };
        Message::Publish { key: digest(&terms.key), update: terms.signed_by(&replica) }
    };
    scene.send(batch((0..300).map(flood))).await;
    scene.counted(|c| c.over_key_quota, 300 - 255).await;
    scene.assert_others_are_served().await;
}

#[tokio::test]
async fn a_neighbour_that_asks_too_much_is_cut_off_alone() {
    let mut scene = Scene::new().await;
    let query = Message::Query { key: digest(&key()), resume: 0 };
    let counters = |scene: &Scene| scene.net[scene.authority].counters();
    let flood = batch(vec![query; 1_500]);
    for _ in 0..30 {
        scene.send(flood.clone()).await;
    }
    assert!(counters(&scene).over_message_quota > 0, "{:?}", counters(&scene));
    scene.assert_others_are_served().await;
}

#[tokio::test]
async fn a_direct_update_is_taken_only_from_its_own_replica_and_with_its_signature() {
    let mut scene = Scene::new().await;
    let direct = |update| {
        let datagram = batch([Message::Update { key: digest(&key()), update }]);
        framed(&[&[2], &datagram[2..]].concat())
    };
    let Scene { net, stranger, requester, replica, .. } = &mut scene;
    stranger.send(net, *requester, direct(terms(replica, 3).signed_by(replica))).await;
    let mut own = Stranger::new(replica);
    for update in spoiled(replica) {
        own.send(net, *requester, direct(update)).await;
    }
    scene.assert_unchanged();

    let Scene { net, requester, replica, .. } = &mut scene;
    own.send(net, *requester, direct(terms(replica, 3).signed_by(replica))).await;
    assert!(net.holds(*requester, &[(id_of(replica), 30)]));
}
