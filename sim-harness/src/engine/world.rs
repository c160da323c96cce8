//! What lies between the nodes: the clock, the overlay and the network.

use max_cap::cup::{self, Hop, Transmit};
use max_cap::{Duration, Instant, Share, wire};

use super::agenda::{Agenda, Event, Input, Packet};
use super::links::{Network, mean_hop_delay};
use super::responses::Responses;
use super::totals::Totals;
use crate::overlay::{Can, Memo, NodeId, Point};
use crate::random::Stream;
use crate::scenario::Setup;
use crate::workload::KeyId;

#[derive(Debug)]
pub(super) struct World<'a> {
    pub(super) now: Instant,
    /// When requests begin. The replicas are born at zero, and by now the authority knows them.
    pub(super) start: Instant,
    pub(super) agenda: Agenda,
    pub(super) network: Network<'a>,
    pub(super) can: Can,
    memo: Memo,
    /// Where each key lies in the CAN.
    pub(super) targets: Vec<Point>,
    /// The nodes that are up, in no order.
    pub(super) live: Vec<NodeId>,
    /// The time that a message takes along the longest route.
    pub(super) longest_route: Duration,
    /// The waits that have just ended.
    pub(super) answers: Vec<(NodeId, cup::Event<KeyId>)>,
    pub(super) totals: Totals,
}

impl<'a> World<'a> {
    pub(super) fn new(setup: &'a Setup) -> Self {
        let mut generator = Stream::Overlay.generator(setup.seed);
        let can = Can::new(setup.nodes, setup.dimensions, &mut generator);
        let targets: Vec<Point> =
            (0..setup.keys).map(|_| can.random_point(&mut generator)).collect();
        let routes = targets.iter().flat_map(|target| can.route_lengths(target));
        let (sum, most) =
            routes.map(u64::from).fold((0, 0), |(sum, most), hops| (sum + hops, hops.max(most)));

        let hop_delay = mean_hop_delay(&setup.links);
        let longest_route = hop_delay.saturating_mul(most);
        // A lost birth is repeated after a second or more, at any hop.
        let repeats = if setup.links.loss > Share::ZERO { 2 * most } else { 0 };
        let start = Instant::from_secs(2 + 2 * longest_route.as_millis() / 1_000 + repeats.min(60));
        let mean_hops = sum as f64 / (setup.nodes * setup.keys) as f64;
        Self {
            now: Instant::ZERO,
            start,
            agenda: Agenda::new(),
            network: Network::new(&setup.links, setup.seed),
            can,
            memo: Memo::new(setup.nodes),
            targets,
            live: Vec::new(),
            longest_route,
            answers: Vec::new(),
            totals: Totals::new(
                Responses::new(setup.serving_rules.timeout, start, setup.duration),
                mean_hops,
                hop_delay,
            ),
        }
    }

    /// The time since requests began.
    pub(super) fn elapsed(&self) -> Duration {
        self.now - self.start
    }

    /// The same, or `None` before they began.
    pub(super) fn since_start(&self) -> Option<Duration> {
        (self.start <= self.now).then(|| self.elapsed())
    }

    /// Moves the clock to an event, and counts it.
    #[inline]
    pub(super) fn advance(&mut self, to: Instant, place: NodeId) {
        self.now = to;
        self.totals.events += 1;
        self.totals.stamp(to.as_micros() ^ u64::from(place) << 40);
    }

    pub(super) fn schedule_in(&mut self, delay: Duration, event: Event) {
        self.agenda.schedule(self.now + delay, event);
    }

    /// The overlay as one node sees it.
    #[inline]
    pub(super) fn routes(&self, node: NodeId) -> impl Fn(&KeyId) -> Hop<NodeId> {
        move |&key| self.memo.next_hop(&self.can, node, &self.targets, key)
    }

    pub(super) fn send(&mut self, from: NodeId, transmit: Transmit<KeyId, u32>) {
        if let Some(delay) = self.network.flawless {
            return self.send_by_lane(from, transmit, self.now + delay);
        }
        let Transmit { to, message } = transmit;
        self.totals.traffic.count(&message);
        self.carry(from, to, |arrives| {
            Input::Packet(Box::new(Packet { arrives, from, to, message }))
        });
    }

    /// Sends over a flawless network.
    #[inline(always)]
    pub(super) fn send_by_lane(
        &mut self,
        from: NodeId,
        Transmit { to, message }: Transmit<KeyId, u32>,
        arrives: Instant,
    ) {
        self.totals.traffic.count(&message);
        self.agenda.push_lane(Packet { arrives, from, to, message });
    }

    pub(super) fn send_datagram(&mut self, from: NodeId, to: NodeId, bytes: &[u8]) {
        let messages = wire::decode::<KeyId, u32, ()>(bytes).expect("the core reads what it wrote");
        messages.for_each(|message| self.totals.traffic.count(&message));
        self.totals.bytes += bytes.len() as u64;
        self.carry(from, to, |_| Input::Datagram { from, bytes: bytes.into() });
    }

    #[inline(never)]
    fn carry(&mut self, from: NodeId, to: NodeId, copy: impl Fn(Instant) -> Input) {
        let elapsed = self.since_start();
        for delay in self.network.copies((from, to), &self.can, elapsed) {
            self.agenda.schedule(self.now + delay, Event::Node(to, copy(self.now + delay)));
        }
    }
}
