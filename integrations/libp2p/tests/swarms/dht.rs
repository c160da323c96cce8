//! Peers of a real DHT, with or without the behaviour. Each swarm has a task of its own, and
//! libp2p's default timeouts.

use std::collections::{HashMap, HashSet};
use std::future::poll_fn;
use std::sync::atomic::AtomicU64;
use std::sync::{Arc, Mutex};
use std::task::{Poll, Waker};
use std::time::Duration;

use futures::channel::{mpsc, oneshot};
use futures::future::BoxFuture;
use futures::stream::FuturesUnordered;
use futures::{FutureExt, StreamExt};
use libp2p::allow_block_list::{self, BlockedPeers};
use libp2p::core::transport::{ListenerId, MemoryTransport};
use libp2p::core::upgrade::Version;
use libp2p::identity::Keypair;
use libp2p::kad::store::{MemoryStore, MemoryStoreConfig};
use libp2p::kad::{self, GetProvidersOk, QueryId, QueryResult, RecordKey};
use libp2p::multiaddr::Protocol;
use libp2p::swarm::behaviour::toggle::Toggle;
use libp2p::swarm::{self, ConnectionId, NetworkBehaviour, SwarmEvent};
use libp2p::{Multiaddr, PeerId, Swarm, Transport, connection_limits, identify, plaintext, yamux};
use max_cap_libp2p::{Config, Event, Pick, Rate, RequestId, Unserved};
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep};

use crate::line::Line;
use crate::seeded;

pub(crate) type MaxCap = max_cap_libp2p::Behaviour<MemoryStore>;
type Kademlia = kad::Behaviour<MemoryStore>;

/// The behaviours that deny connections come last, where they do the most harm.
#[derive(NetworkBehaviour)]
pub(crate) struct App {
    max_cap: Toggle<MaxCap>,
    plain: Toggle<Kademlia>,
    identify: identify::Behaviour,
    pub(crate) limits: connection_limits::Behaviour,
    pub(crate) blocked: allow_block_list::Behaviour<BlockedPeers>,
}

/// How a peer is set up. A restart keeps it.
#[derive(Clone)]
pub(crate) struct Setup {
    pub(crate) identity: Keypair,
    /// `None` for plain Kademlia.
    pub(crate) config: Option<Config>,
    /// `None` for a client that does not listen.
    pub(crate) address: Option<Multiaddr>,
    pub(crate) mode: kad::Mode,
    /// One way, for all that it receives.
    pub(crate) delay: Duration,
    /// How long Identify's addresses take to reach Kademlia, as on a busy machine.
    pub(crate) identify_lag: Duration,
    pub(crate) store: MemoryStoreConfig,
    /// Counts all that it sends and receives.
    pub(crate) bytes: Arc<AtomicU64>,
}

impl Setup {
    pub(crate) fn server() -> Self {
        Self {
            identity: seeded::identity(),
            config: Some(Config::default()),
            address: Some(Protocol::Memory(rand::random_range(1..=u64::MAX)).into()),
            mode: kad::Mode::Server,
            delay: Duration::ZERO,
            identify_lag: Duration::ZERO,
            store: MemoryStoreConfig::default(),
            bytes: Arc::default(),
        }
    }

    pub(crate) fn plain() -> Self {
        Self { config: None, ..Self::server() }
    }

    pub(crate) fn client() -> Self {
        Self { address: None, ..Self::leaf() }
    }

    /// It listens, but is in nobody's routing table.
    pub(crate) fn leaf() -> Self {
        Self { mode: kad::Mode::Client, ..Self::server() }
    }

    pub(crate) fn with(mut self, adjust: impl FnOnce(&mut Config)) -> Self {
        self.config.as_mut().map(adjust);
        self
    }
}

pub(crate) struct State {
    pub(crate) swarm: Swarm<App>,
    /// The behaviour's events, but for answers and Kademlia's.
    pub(crate) events: Vec<Event>,
    /// How many requests for provider records it has been sent.
    pub(crate) lookups_served: u64,
    /// How many of its connections have closed, for each peer.
    pub(crate) closed: HashMap<PeerId, u32>,
    /// The open connections whose Identify has yet to reach Kademlia.
    unidentified: HashMap<ConnectionId, PeerId>,
    identify_lag: Duration,
    lagging: FuturesUnordered<BoxFuture<'static, identify::Event>>,
    requests: HashMap<RequestId, oneshot::Sender<Result<Pick, Unserved>>>,
    queries: HashMap<QueryId, mpsc::UnboundedSender<(QueryResult, kad::QueryStats)>>,
    waker: Option<Waker>,
}

impl State {
    pub(crate) fn max_cap(&mut self) -> &mut MaxCap {
        self.swarm.behaviour_mut().max_cap.as_mut().expect("it runs the behaviour")
    }

    pub(crate) fn kademlia(&mut self) -> &mut Kademlia {
        let App { max_cap, plain, .. } = self.swarm.behaviour_mut();
        max_cap.as_mut().map(MaxCap::kademlia_mut).or(plain.as_mut()).unwrap()
    }

    fn on_event(&mut self, event: AppEvent) {
        match event {
            AppEvent::MaxCap(Event::Picked(pick)) => self.answer(pick.id(), Ok(pick)),
            AppEvent::MaxCap(Event::Unserved { id, reason, .. }) => self.answer(id, Err(reason)),
            AppEvent::MaxCap(Event::Kademlia(event)) | AppEvent::Plain(event) => {
                self.on_kademlia(event)
            }
            AppEvent::MaxCap(event) => self.events.push(event),
            AppEvent::Identify(event) if self.identify_lag.is_zero() => self.on_identify(event),
            AppEvent::Identify(event) => {
                self.lagging.push(sleep(self.identify_lag).map(|()| event).boxed());
            }
        }
    }

    fn on_identify(&mut self, event: identify::Event) {
        if let identify::Event::Received { connection_id, peer_id, info } = event {
            self.unidentified.remove(&connection_id);
            let is_server = info.protocols.contains(&kad::PROTOCOL_NAME);
            for address in info.listen_addrs.into_iter().filter(|_| is_server) {
                self.kademlia().add_address(&peer_id, address);
            }
        }
    }

    fn on_swarm_event(&mut self, event: SwarmEvent<AppEvent>) {
        match event {
            SwarmEvent::Behaviour(event) => self.on_event(event),
            SwarmEvent::ConnectionEstablished { connection_id, peer_id, .. } => {
                self.unidentified.insert(connection_id, peer_id);
            }
            SwarmEvent::ConnectionClosed { connection_id, peer_id, .. } => {
                self.unidentified.remove(&connection_id);
                *self.closed.entry(peer_id).or_default() += 1;
            }
            _ => {}
        }
    }

    fn answer(&mut self, id: RequestId, answer: Result<Pick, Unserved>) {
        _ = self.requests.remove(&id).expect("a request ends once").send(answer);
    }

    fn on_kademlia(&mut self, event: kad::Event) {
        match event {
            kad::Event::InboundRequest { request: kad::InboundRequest::GetProvider { .. } } => {
                self.lookups_served += 1;
            }
            kad::Event::OutboundQueryProgressed { id, result, stats, step } => {
                let is_ours =
                    matches!(result, QueryResult::GetProviders(_) | QueryResult::StartProviding(_));
                match self.queries.get(&id) {
                    Some(listener) => _ = listener.unbounded_send((result, stats)),
                    None => assert!(!is_ours, "the behaviour's own queries must not show"),
                }
                if step.last {
                    self.queries.remove(&id);
                }
            }
            _ => {}
        }
    }
}

/// What a requester found.
#[derive(Debug, Default)]
pub(crate) struct Found {
    pub(crate) providers: HashSet<PeerId>,
    /// The wait for the first.
    pub(crate) first_after: Option<Duration>,
    /// For `get_providers`, the requests that it sent, less those that failed.
    pub(crate) messages: u64,
}

/// It dies when it is dropped.
pub(crate) struct Peer {
    pub(crate) id: PeerId,
    pub(crate) setup: Setup,
    listener: Option<ListenerId>,
    state: Arc<Mutex<Option<State>>>,
    task: JoinHandle<()>,
}

impl Drop for Peer {
    fn drop(&mut self) {
        self.task.abort();
        let state = self.state.lock().unwrap_or_else(|poisoned| poisoned.into_inner()).take();
        // The memory transport frees a port only when it is told to.
        state.zip(self.listener).map(|(mut state, listener)| state.swarm.remove_listener(listener));
    }
}

impl Peer {
    pub(crate) fn start(setup: Setup) -> Self {
        let (id, mut swarm) = (setup.identity.public().to_peer_id(), swarm(&setup));
        let listener = setup.address.clone().map(|address| {
            swarm.add_external_address(address.clone());
            swarm.listen_on(address).unwrap()
        });
        let state = Arc::new(Mutex::new(Some(State {
            swarm,
            events: Vec::new(),
            lookups_served: 0,
            closed: HashMap::new(),
            unidentified: HashMap::new(),
            identify_lag: setup.identify_lag,
            lagging: FuturesUnordered::new(),
            requests: HashMap::new(),
            queries: HashMap::new(),
            waker: None,
        })));
        let shared = Arc::clone(&state);
        let task = tokio::spawn(poll_fn(move |cx| {
            let mut guard = shared.lock().unwrap();
            let Some(state) = guard.as_mut() else { return Poll::Ready(()) };
            state.waker = Some(cx.waker().clone());
            loop {
                if let Poll::Ready(Some(event)) = state.lagging.poll_next_unpin(cx) {
                    state.on_identify(event);
                } else if let Poll::Ready(Some(event)) = state.swarm.poll_next_unpin(cx) {
                    state.on_swarm_event(event);
                } else {
                    return Poll::Pending;
                }
            }
        }));
        Self { id, setup, listener, state, task }
    }

    pub(crate) async fn joined(setup: Setup, known: &Peer) -> Self {
        let peer = Self::start(setup);
        peer.join(known).await;
        peer
    }

    pub(crate) fn with<T>(&self, act: impl FnOnce(&mut State) -> T) -> T {
        let mut guard = self.state.lock().unwrap();
        let state = guard.as_mut().unwrap();
        state.waker.take().into_iter().for_each(Waker::wake);
        act(state)
    }

    pub(crate) fn introduce(&self, other: &Peer) {
        self.with(|state| {
            state.kademlia().add_address(&other.id, other.setup.address.clone().unwrap())
        });
    }

    fn query(
        &self,
        start: impl FnOnce(&mut Kademlia) -> QueryId,
    ) -> mpsc::UnboundedReceiver<(QueryResult, kad::QueryStats)> {
        let (sender, receiver) = mpsc::unbounded();
        self.with(|state| {
            let id = start(state.kademlia());
            state.queries.insert(id, sender);
        });
        receiver
    }

    /// Bootstraps, and returns when `known` can tell others of this peer.
    ///
    /// Kademlia learns the address of a peer that dialled in only from Identify, which can take
    /// longer than a whole bootstrap.
    pub(crate) async fn join(&self, known: &Peer) {
        self.introduce(known);
        self.query(|kademlia| kademlia.bootstrap().unwrap()).count().await;
        until(|| known.with(|state| state.unidentified.values().all(|&peer| peer != self.id)))
            .await;
    }

    /// Closes its connections to `other`, and returns when one has closed.
    ///
    /// Either side may dial again at once, so a wait for `!is_connected` could miss the moment.
    pub(crate) async fn disconnect(&self, other: &Peer) {
        let closed = || self.with(|state| state.closed.get(&other.id).copied());
        let before = closed();
        self.with(|state| state.swarm.disconnect_peer_id(other.id)).unwrap();
        until(|| closed() > before).await;
    }

    /// Provides by the behaviour if it has that, and returns when the key is out.
    pub(crate) async fn provide(&self, key: &RecordKey, per_second: u32) {
        if self.setup.config.is_none() {
            return self.start_providing(key).await;
        }
        self.with(|state| state.max_cap().provide(key.clone(), Rate::per_second(per_second)))
            .unwrap();
        self.event(|event| matches!(event, Event::Published { key: out, .. } if out == key)).await;
    }

    pub(crate) async fn start_providing(&self, key: &RecordKey) {
        self.query(|kademlia| kademlia.start_providing(key.clone()).unwrap()).count().await;
    }

    pub(crate) async fn event(&self, wanted: impl Fn(&Event) -> bool) {
        until(|| self.with(|state| state.events.extract_if(.., |e| wanted(e)).next().is_some()))
            .await;
    }

    /// The capacities in the contracts that it holds.
    pub(crate) fn contracts(&self, key: &RecordKey) -> HashMap<PeerId, Rate> {
        let held = self.with(|state| state.max_cap().contracts(key));
        held.into_iter().map(|(peer, contract)| (peer, contract.capacity())).collect()
    }

    async fn answer(&self, ask: impl FnOnce(&mut MaxCap) -> RequestId) -> Result<Pick, Unserved> {
        let (sender, receiver) = oneshot::channel();
        self.with(|state| {
            let id = ask(state.max_cap());
            state.requests.insert(id, sender);
        });
        tokio::time::timeout(PATIENCE, receiver).await.expect("a request ends").unwrap()
    }

    pub(crate) async fn pick(&self, key: &RecordKey) -> Result<Pick, Unserved> {
        self.answer(|max_cap| max_cap.request(key.clone())).await
    }

    /// Makes one request, and retries it until no replica is left.
    pub(crate) async fn find(&self, key: &RecordKey) -> Found {
        let (began, mut found, mut answer) =
            (Instant::now(), Found::default(), self.pick(key).await);
        while let Ok(pick) = answer {
            found.first_after.get_or_insert(began.elapsed());
            assert!(found.providers.insert(pick.replica()), "a replica was picked twice");
            let id = pick.id();
            answer = self.answer(|max_cap| (max_cap.retry(pick), id).1).await;
        }
        found
    }

    /// Returns when plain Kademlia finds `provider`. It sends a record, and does not wait for it
    /// to arrive.
    pub(crate) async fn await_record(&self, key: &RecordKey, provider: PeerId) {
        let lookups =
            async { while !self.get_providers(key).await.providers.contains(&provider) {} };
        tokio::time::timeout(PATIENCE, lookups).await.expect("the record never came");
    }

    /// What plain Kademlia finds.
    pub(crate) async fn get_providers(&self, key: &RecordKey) -> Found {
        let (began, mut found) = (Instant::now(), Found::default());
        let mut steps = self.query(|kademlia| kademlia.get_providers(key.clone()));
        while let Some((result, stats)) = steps.next().await {
            if let QueryResult::GetProviders(Ok(GetProvidersOk::FoundProviders {
                providers, ..
            })) = result
            {
                found.providers.extend(providers.into_iter().filter(|&peer| peer != self.id));
            }
            found.first_after =
                found.first_after.or((!found.providers.is_empty()).then(|| began.elapsed()));
            found.messages = (stats.num_requests() - stats.num_failures()).into();
        }
        found
    }
}

fn swarm(setup: &Setup) -> Swarm<App> {
    let Setup { identity, delay, bytes, .. } = setup.clone();
    let id = identity.public().to_peer_id();
    let transport = MemoryTransport::default()
        .map(move |channel, _| Line::new(channel, delay, bytes))
        .upgrade(Version::V1Lazy)
        .authenticate(plaintext::Config::new(&identity))
        .multiplex(yamux::Config::default())
        .boxed();
    let mut kademlia = Kademlia::new(id, MemoryStore::with_config(id, setup.store.clone()));
    kademlia.set_mode(Some(setup.mode));
    let (max_cap, plain) = match setup.config.clone() {
        Some(config) => (Some(MaxCap::new(kademlia, &identity, config).unwrap()), None),
        None => (None, Some(kademlia)),
    };
    // With no cache, Identify cannot supply an address that the behaviour has failed to.
    let identify = identify::Config::new("/test/1".into(), identity.public()).with_cache_size(0);
    let app = App {
        max_cap: max_cap.into(),
        plain: plain.into(),
        identify: identify::Behaviour::new(identify),
        limits: connection_limits::Behaviour::new(Default::default()),
        blocked: Default::default(),
    };
    Swarm::new(transport, app, id, swarm::Config::with_tokio_executor())
}

/// A wait fails after this long, which is before any refresh could stand in for what is tested.
const PATIENCE: Duration = Duration::from_secs(120);

pub(crate) async fn until(mut holds: impl FnMut() -> bool) {
    let began = Instant::now();
    while !holds() {
        assert!(began.elapsed() < PATIENCE, "the condition never held");
        sleep(Duration::from_millis(10)).await;
    }
}

/// Starts the peers, and has all bootstrap from the first twice: to be known, and then to learn of
/// the others. If they are few enough for a bucket, each then lists all the rest.
pub(crate) async fn network(setups: impl IntoIterator<Item = Setup>) -> Vec<Peer> {
    let peers: Vec<_> = setups.into_iter().map(Peer::start).collect();
    for _ in 0..2 {
        let joins = futures::stream::iter(&peers[1..]);
        joins.for_each_concurrent(16, |peer| peer.join(&peers[0])).await;
    }
    for peer in &peers {
        until(|| peer.with(|state| state.unidentified.is_empty())).await;
    }
    peers
}
