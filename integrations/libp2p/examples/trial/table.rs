//! First requests on 200 servers: each is made by the behaviour and by `get_providers`.

use std::time::Duration;

use futures::future::join_all;
use libp2p::core::Endpoint;
use libp2p::swarm::{ConnectionId, NetworkBehaviour};
use max_cap::{Rate, Share};
use rand::RngExt;
use rand::seq::{IteratorRandom, SliceRandom};
use tokio::sync::RwLock;
use tokio::time::{Instant, sleep, sleep_until};

use crate::dht::{Found, Peer, Setup};
use crate::world::{REST, SERVERS, check, is_99_percent, key, rng, servers};

const KEYS: usize = 100;
const REQUESTS: u32 = 600;
const SPAN: Duration = Duration::from_secs(120);
const CAPACITY: Rate = Rate::per_second(10);
/// A tenth of the servers each minute.
const RESTART_GAP: Duration = Duration::from_secs(3);
const DOWNTIME: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, Default)]
struct Messages {
    lookups: u64,
    batches: u64,
}

impl Messages {
    fn add(&mut self, peer: &Peer) {
        peer.with(|state| {
            self.lookups += state.lookups_served;
            self.batches +=
                peer.setup.config.as_ref().map_or(0, |_| state.max_cap().counters().batches_sent);
        });
    }
}

struct Pair {
    ours: Found,
    theirs: Found,
    /// Whether the requester had the right address for every replica that it picked.
    can_dial: bool,
    /// Only the one that went first is timed, since it opens connections for the other.
    were_we_first: bool,
}

struct Network {
    /// A server is empty while it is down. One that is making a request is not restarted.
    seats: Vec<RwLock<Option<Peer>>>,
    setups: Vec<Setup>,
    /// The seats that provide each key.
    providers: Vec<Vec<usize>>,
}

impl Network {
    fn keys_of(&self, seat: usize) -> impl Iterator<Item = usize> {
        (0..KEYS).filter(move |&key| self.providers[key].contains(&seat))
    }

    async fn provide(&self, seat: usize) {
        let guard = self.seats[seat].read().await;
        for number in self.keys_of(seat) {
            guard.as_ref().unwrap().provide(&key(number), CAPACITY.as_f64() as u32).await;
        }
    }

    async fn messages(&self) -> Messages {
        let mut total = Messages::default();
        for seat in &self.seats {
            seat.read().await.iter().for_each(|peer| total.add(peer));
        }
        total
    }

    async fn request(&self, seat: usize, number: usize, were_we_first: bool) -> Pair {
        let (guard, key) = (self.seats[seat].read().await, key(number));
        let peer = guard.as_ref().unwrap();
        let before = if were_we_first { None } else { Some(peer.get_providers(&key).await) };
        let ours = peer.find(&key).await;
        let mut picked = self
            .setups
            .iter()
            .filter(|s| ours.providers.contains(&s.identity.public().to_peer_id()));
        let can_dial = picked.all(|setup| knows_address(peer, setup));
        let theirs = match before {
            Some(found) => found,
            None => peer.get_providers(&key).await,
        };
        Pair { ours, theirs, can_dial, were_we_first }
    }

    /// The server loses all that it stored, joins through the first, and provides its keys again.
    async fn restart(&self, seat: usize) -> Messages {
        let (mut guard, mut sent) = (self.seats[seat].write().await, Messages::default());
        guard.take().inspect(|peer| sent.add(peer));
        sleep(DOWNTIME).await;
        let peer = guard.insert(Peer::start(self.setups[seat].clone()));
        if peer.setup.config.is_some() {
            peer.with(|state| {
                self.keys_of(seat).for_each(|n| state.max_cap().provide(key(n), CAPACITY).unwrap())
            });
        }
        peer.join(self.seats[0].read().await.as_ref().unwrap()).await;
        for number in self.keys_of(seat).filter(|_| peer.setup.config.is_none()) {
            peer.start_providing(&key(number)).await;
        }
        sent
    }
}

fn knows_address(peer: &Peer, of: &Setup) -> bool {
    let (no_dial, id) = (ConnectionId::new_unchecked(0), of.identity.public().to_peer_id());
    let known = peer.with(|state| {
        state.max_cap().handle_pending_outbound_connection(no_dial, Some(id), &[], Endpoint::Dialer)
    });
    known
        .unwrap()
        .iter()
        .any(|address| address.iter().next() == of.address.as_ref().unwrap().iter().next())
}

pub(crate) async fn row(share: Share, has_restarts: bool) -> bool {
    let (peers, mut rng) = (servers(SERVERS, share).await, rng());
    let upgraded = peers.iter().filter(|peer| peer.setup.config.is_some()).count();
    // Each key has two providers that run the behaviour, and a third that is any server.
    let mut providers_of_key = || {
        let mut seats = (0..upgraded).sample(&mut rng, 2);
        seats.extend((0..SERVERS).filter(|seat| !seats.contains(seat)).choose(&mut rng));
        seats
    };
    let net = &Network {
        providers: (0..KEYS).map(|_| providers_of_key()).collect(),
        setups: peers.iter().map(|peer| peer.setup.clone()).collect(),
        seats: peers.into_iter().map(|peer| RwLock::new(Some(peer))).collect(),
    };
    join_all((0..SERVERS).map(|seat| net.provide(seat))).await;
    sleep(REST).await;

    let all = (0..upgraded).flat_map(|seat| (0..KEYS).map(move |key| (seat, key)));
    let mut firsts: Vec<_> =
        all.filter(|&(seat, key)| !net.providers[key].contains(&seat)).collect();
    firsts.shuffle(&mut rng);
    let (before, start) = (net.messages().await, Instant::now());
    let requests = (0..REQUESTS).zip(firsts).map(|(n, (seat, key))| async move {
        sleep_until(start + SPAN * n / REQUESTS).await;
        net.request(seat, key, n % 2 == 0).await
    });
    let count = if has_restarts { SPAN.div_duration_f64(RESTART_GAP) as u32 } else { 0 };
    let restarts =
        (0..count).map(|n| (n, rng.random_range(1..SERVERS))).map(|(n, seat)| async move {
            sleep_until(start + RESTART_GAP * n).await;
            net.restart(seat).await
        });
    let (pairs, lost) = tokio::join!(join_all(requests), join_all(restarts));

    let after = lost.into_iter().fold(net.messages().await, |sum, one| Messages {
        lookups: sum.lookups + one.lookups,
        batches: sum.batches + one.batches,
    });
    let sent = Messages {
        lookups: after.lookups - before.lookups,
        batches: after.batches - before.batches,
    };
    let restarts = if has_restarts { "a tenth restart each minute" } else { "steady" };
    report(&format!("{:.0} % upgraded, {restarts}", 100.0 * share.as_f64()), &pairs, sent)
}

fn report(name: &str, pairs: &[Pair], sent: Messages) -> bool {
    let due: Vec<_> = pairs.iter().filter(|pair| !pair.theirs.providers.is_empty()).collect();
    let served = due.iter().filter(|pair| pair.can_dial && !pair.ours.providers.is_empty()).count();
    let whole =
        due.iter().filter(|pair| pair.ours.providers.is_superset(&pair.theirs.providers)).count();
    let waits = |ours: bool| {
        let timed = pairs.iter().filter(|pair| pair.were_we_first == ours);
        let mut waits: Vec<_> = timed
            .filter_map(|p| if ours { p.ours.first_after } else { p.theirs.first_after })
            .collect();
        waits.sort();
        [50, 95]
            .map(|percent| waits.get(waits.len() * percent / 100).map_or(0, Duration::as_millis))
    };
    let theirs: u64 = pairs.iter().map(|pair| pair.theirs.messages).sum();
    let each = |messages: u64| messages as f64 / pairs.len() as f64;
    let claim = format!(
        "{name}: of {} requests Kademlia served {}; we served {served}, and found all of its providers in {whole}\n       \
         median and 95th percentile of the first pick in ms: ours {:?}, Kademlia's {:?}\n       \
         messages a request: ours {:.1} of Kademlia and {:.1} batches, Kademlia's {:.1}",
        pairs.len(),
        due.len(),
        waits(true),
        waits(false),
        each(sent.lookups.saturating_sub(theirs)),
        each(sent.batches),
        each(theirs),
    );
    check(is_99_percent(served, due.len()) && is_99_percent(whole, due.len()), claim)
}
