//! The future: events in order of time.

use std::cmp::Ordering;
use std::collections::{BinaryHeap, VecDeque};

use max_cap::cup::Message;
use max_cap::request::{Request, Terms};
use max_cap::{Cost, Duration, Heap, Instant, Outcome, Update};

use crate::allocator::ReplicaId;
use crate::overlay::NodeId;
use crate::scenario::Change;
use crate::scenario::values::Factor;
use crate::workload::KeyId;

/// A message on its way.
#[derive(Clone, Copy, Debug)]
pub(super) struct Packet {
    pub(super) arrives: Instant,
    pub(super) from: NodeId,
    pub(super) to: NodeId,
    pub(super) message: Message<KeyId, u32>,
}

/// What can happen to one node.
#[derive(Clone, Debug)]
pub(super) enum Input {
    Packet(Box<Packet>),
    Datagram {
        from: NodeId,
        bytes: Box<[u8]>,
    },
    Timer,
    /// Its link has finished sending.
    LinkFree,
    Publish(KeyId, Box<Update<u32>>),
    RouteChange,
    Sleep,
    Wake,
    NeighbourDown(NodeId),
}

/// A request on its way.
#[derive(Clone, Debug)]
pub(super) struct Attempt {
    pub(super) node: NodeId,
    pub(super) key: KeyId,
    pub(super) cost: Cost,
    /// Its work over the mean, and whether it only waits. Both are the same at any replica.
    pub(super) luck: Factor,
    pub(super) only_waits: bool,
    pub(super) request: Request<u32, 0, Heap>,
    pub(super) is_retry: bool,
    /// When its first try began, and when its latest was sent.
    pub(super) began: Instant,
    pub(super) sent: Instant,
    /// Whether it arrived after the run had settled.
    pub(super) is_measured: bool,
    /// Whether its end has been counted, so that it needs no retry.
    pub(super) is_over: bool,
}

/// What a peer hears of a try.
#[derive(Clone, Copy, Debug)]
pub(super) struct Answer {
    pub(super) outcome: Outcome,
    /// When a replica that is busy will have room.
    pub(super) retry_after: Option<Duration>,
}

impl From<Outcome> for Answer {
    fn from(outcome: Outcome) -> Self {
        Self { outcome, retry_after: None }
    }
}

#[derive(Clone, Debug)]
pub(super) enum Event {
    Node(NodeId, Input),
    Request(KeyId, Cost),
    /// The peer has had the answers to its probes.
    Probed(Box<Attempt>, ReplicaId, Terms),
    /// The peer learns how its latest try went.
    Outcome(Box<Attempt>, ReplicaId, Answer),
    ReplicaTimer(ReplicaId),
    ExtraneousLoad,
    ReplicaChurn,
    Turnover(Move),
    /// The node in this place falls asleep, or wakes.
    Sleep(NodeId, bool),
    Change(Change),
    /// The measures begin.
    Settle,
    End,
}

/// A change in the set of nodes.
#[derive(Clone, Copy, Debug)]
pub(super) enum Move {
    Join,
    Leave,
    Crash,
    CrashAuthority,
    Takeover(NodeId),
}

/// Nearly all events are packets, and with one delay for all hops they come due in the order in
/// which they were sent. Those wait in a plain queue, the lane, and only the rest in a heap.
#[derive(Debug)]
pub(super) struct Agenda {
    lane: VecDeque<Packet>,
    /// An event that comes before all in the heap. The next request usually does, and would
    /// otherwise climb the whole heap.
    soonest: Option<Entry>,
    heap: BinaryHeap<Entry>,
    /// When the first of those is due.
    next_at: Instant,
    scheduled: u64,
}

impl Agenda {
    pub(super) fn new() -> Self {
        let (lane, heap) = (VecDeque::new(), BinaryHeap::new());
        Self { lane, soonest: None, heap, next_at: Instant::MAX, scheduled: 0 }
    }

    pub(super) fn len(&self) -> usize {
        self.lane.len() + usize::from(self.soonest.is_some()) + self.heap.len()
    }

    /// Events of one instant happen in the order in which they were scheduled.
    pub(super) fn schedule(&mut self, at: Instant, event: Event) {
        self.scheduled += 1;
        let entry = Entry { at, number: self.scheduled, event };
        let later = if at < self.next_at { self.soonest.replace(entry) } else { Some(entry) };
        if let Some(later) = later {
            self.heap.push(later);
        }
        self.next_at = self.next_at.min(at);
    }

    /// The packet must arrive no earlier than any that is in the lane.
    #[inline]
    pub(super) fn push_lane(&mut self, packet: Packet) {
        self.lane.push_back(packet);
    }

    /// The next packet of the lane, unless some other event comes before it.
    #[inline]
    pub(super) fn pop_lane(&mut self) -> Option<Packet> {
        if self.lane.front()?.arrives <= self.next_at { self.lane.pop_front() } else { None }
    }

    /// The next event, once [`pop_lane`](Self::pop_lane) has nothing.
    pub(super) fn pop(&mut self) -> Option<(Instant, Event)> {
        let Entry { at, event, .. } = self.soonest.take().or_else(|| self.heap.pop())?;
        self.next_at = self.heap.peek().map_or(Instant::MAX, |next| next.at);
        Some((at, event))
    }
}

#[derive(Debug)]
struct Entry {
    at: Instant,
    number: u64,
    event: Event,
}

/// The earliest is the greatest, and so the top of the heap.
impl Ord for Entry {
    fn cmp(&self, other: &Self) -> Ordering {
        (other.at, other.number).cmp(&(self.at, self.number))
    }
}

impl PartialOrd for Entry {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Entry {
    fn eq(&self, other: &Self) -> bool {
        self.number == other.number
    }
}

impl Eq for Entry {}
