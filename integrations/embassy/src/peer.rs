//! One device's part in the network: a task that drives the node, and a handle for other tasks.

use core::cell::RefCell;
use core::net::Ipv4Addr;

use embassy_futures::select::{Either3, select3};
use embassy_net::udp::{PacketMetadata, UdpSocket};
use embassy_net::{IpAddress, Stack};
use embassy_sync::blocking_mutex::raw::NoopRawMutex;
use embassy_sync::signal::Signal;
use embassy_time::{Duration, Timer, with_timeout};
use max_cap::cup::{Config, Counters, Event, Hop, Lookup, Node, Publication};
use max_cap::{Instant, Policy, Rate, Replica, ReplicaConfig};
use rand_xoshiro::Xoshiro128PlusPlus;
use rand_xoshiro::rand_core::SeedableRng;

/// The port on which all peers speak CUP.
pub const PORT: u16 = 4_777;
/// The key of the one service in this network.
const SERVICE: u32 = 42;
const POLICY: Policy = Policy::MaxCap;
/// No peer may send a longer datagram, since a socket drops what does not fit its buffer.
const DATAGRAM_LEN: usize = 256;

/// A datagram that has not left by then is given up. It allows for one repeat of an ARP request.
const SEND_TIMEOUT: Duration = Duration::from_millis(1_500);

/// A peer's IPv4 address names it, and its replica too.
type Address = [u8; 4];

/// All tasks of one executor can share it. Spawn [`run`] for it.
pub struct Peer {
    state: RefCell<State>,
    /// Tells [`run`] that another task has left it something to send.
    has_work: Signal<NoopRawMutex, ()>,
}

struct State {
    address: Address,
    hop: Hop<Address>,
    node: Node<u32, Address, 1, 8, 4>,
    replica: Option<Replica<Address>>,
    rng: Xoshiro128PlusPlus,
    /// It must be higher each time that the replica starts.
    epoch: u32,
    /// How many waits for the network have ended.
    answers: u32,
}

impl Peer {
    /// `next_hop` is the neighbour that is nearer to the authority, which itself has none.
    /// `boots` must be higher after each restart: keep a counter in flash.
    pub fn new(address: Ipv4Addr, next_hop: Option<Ipv4Addr>, boots: u16) -> Self {
        let seed = u64::from(boots) << 32 | u64::from(address.to_bits());
        let state = State {
            address: address.octets(),
            hop: next_hop.map_or(Hop::Authority, |hop| Hop::Via(hop.octets())),
            node: Node::new(Config::new(POLICY), seed),
            replica: None,
            rng: Xoshiro128PlusPlus::seed_from_u64(seed),
            epoch: u32::from(boots) << 16,
            answers: 0,
        };
        Self { state: RefCell::new(state), has_work: Signal::new() }
    }

    /// Offers the service, or changes the offer.
    pub fn serve(&self, capacity: Rate) {
        let State { address, replica, rng, epoch, .. } = &mut *self.state.borrow_mut();
        let mut config = ReplicaConfig::new(POLICY);
        config.epoch = *epoch;
        replica
            .get_or_insert_with(|| Replica::new(*address, capacity, config, now(), rng))
            .set_capacity(capacity, now());
        self.has_work.signal(());
    }

    /// Whether the offer has room for a request that has come. If not, answer "busy".
    pub fn admit(&self) -> bool {
        self.state.borrow_mut().replica.as_mut().is_some_and(|replica| replica.admit(now()).is_ok())
    }

    /// Ends the offer.
    pub fn withdraw(&self) {
        let State { node, hop, replica, epoch, .. } = &mut *self.state.borrow_mut();
        if let Some(replica) = replica.take() {
            *epoch += 1;
            _ = node.publish(SERVICE, replica.withdraw(), now(), &|_: &u32| *hop);
            self.has_work.signal(());
        }
    }

    /// Whether the network has taken the offer, or why not.
    pub fn publication(&self) -> Option<Publication> {
        self.state.borrow().node.publication(&SERVICE)
    }

    /// Where to send one request. It is `None` if nobody serves, or the network does not answer.
    pub async fn choose(&self) -> Option<Ipv4Addr> {
        let awaited = self.state.borrow_mut().request();
        self.has_work.signal(());
        // A wait is rare, and so to look now and then costs less than a list of wakers would.
        while awaited == Some(self.state.borrow().answers) {
            Timer::after_millis(10).await;
        }
        let State { node, rng, .. } = &mut *self.state.borrow_mut();
        node.cache(&SERVICE)?.pick(now(), rng).map(Into::into)
    }

    /// What the node has dropped, and what it has had to repeat.
    pub fn counters(&self) -> Counters {
        *self.state.borrow().node.counters()
    }
}

impl State {
    /// Gives the count of answers so far, if the request must wait for one more.
    fn request(&mut self) -> Option<u32> {
        let lookup = self.node.request(SERVICE, now(), &|_: &u32| self.hop);
        matches!(lookup, Ok(Lookup::Pending)).then_some(self.answers)
    }

    fn receive(&mut self, from: Ipv4Addr, datagram: &[u8]) {
        // The node counts what it cannot read.
        _ = self.node.handle_datagram(from.octets(), datagram, now(), &|_: &u32| self.hop);
    }

    /// Does whatever is due, and gives the next datagram to send.
    fn poll<'a>(&mut self, buffer: &'a mut [u8; DATAGRAM_LEN]) -> Option<(Ipv4Addr, &'a [u8])> {
        let (now, routes) = (now(), |_: &u32| self.hop);
        self.node.handle_timeout(now, &routes);
        if let Some(update) = self.replica.as_mut().and_then(|replica| replica.poll_update(now)) {
            // A refusal shows in the counters, and the next refresh tries again.
            _ = self.node.publish(SERVICE, update, now, &routes);
        }
        while let Some(event) = self.node.poll_event() {
            if let Event::Answered(_) | Event::Empty(_) | Event::TimedOut(_) = event {
                self.answers = self.answers.wrapping_add(1);
            }
        }
        let datagram = self.node.poll_datagram(now, buffer).expect("any message fits the buffer");
        datagram.map(|(to, bytes)| (to.into(), bytes))
    }

    fn next_deadline(&self) -> embassy_time::Instant {
        let replica = self.replica.as_ref().map(Replica::next_deadline);
        let deadline = replica.into_iter().chain(self.node.next_deadline()).min();
        // One tick more, or rounding could wake the task just too early, again and again.
        let ticks = |at: Instant| embassy_time::Instant::try_from_micros(at.as_micros());
        let tick = Duration::from_ticks(1);
        deadline.and_then(ticks).map_or(embassy_time::Instant::MAX, |at| at.saturating_add(tick))
    }
}

fn now() -> Instant {
    Instant::from_micros(embassy_time::Instant::now().as_micros())
}

/// Sends what there is, and then sleeps until a datagram, a deadline or another task wakes it.
///
/// The pool has room for the demonstration's three peers. A device needs only one.
#[embassy_executor::task(pool_size = 3)]
pub async fn run(peer: &'static Peer, stack: Stack<'static>) -> ! {
    let (mut rx_meta, mut rx) = ([PacketMetadata::EMPTY; 4], [0; 2 * DATAGRAM_LEN]);
    let (mut tx_meta, mut tx) = ([PacketMetadata::EMPTY; 4], [0; 2 * DATAGRAM_LEN]);
    let mut socket = UdpSocket::new(stack, &mut rx_meta, &mut rx, &mut tx_meta, &mut tx);
    socket.bind(PORT).expect("a new socket can be bound");
    let mut buffer = [0; DATAGRAM_LEN];
    loop {
        // The state is never borrowed across an `await`.
        let outgoing = peer.state.borrow_mut().poll(&mut buffer);
        if let Some((to, datagram)) = outgoing {
            let send = async {
                _ = socket.send_to(datagram, (to, PORT)).await;
                socket.flush().await;
            };
            // A datagram for a dead neighbour would block the socket for ever, and only closing
            // drops it. It then counts as lost, and CUP repeats what matters.
            if with_timeout(SEND_TIMEOUT, send).await.is_err() {
                socket.close();
                socket.bind(PORT).expect("a closed socket can be bound");
            }
            continue;
        }
        let timer = Timer::at(peer.state.borrow().next_deadline());
        let woken = select3(socket.recv_from(&mut buffer), timer, peer.has_work.wait()).await;
        #[allow(irrefutable_let_patterns, reason = "with IPv6 on, there is another kind")]
        if let Either3::First(Ok((len, meta))) = woken
            && let IpAddress::Ipv4(from) = meta.endpoint.addr
        {
            peer.state.borrow_mut().receive(from, &buffer[..len]);
        }
    }
}
