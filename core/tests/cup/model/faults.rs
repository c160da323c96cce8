//! The things that go wrong in a network, as a tape chooses them.

use max_cap::cup::{Coverage, Decline, Hop, Message, Part};
use max_cap::{Change, Contract, Duration, Update, Version};
use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

use super::net::{Link, Net};
use super::peer::{Id, Input, Key, Note, Signed};
use super::tape::Tape;

pub(crate) const NODES: Id = 5;
pub(crate) const LATENCY: Duration = Duration::from_millis(10);

impl Tape<'_> {
    pub(crate) fn node(&mut self) -> Id {
        self.below(NODES as usize) as Id
    }

    /// Routes that all end at one authority.
    pub(crate) fn tree(&mut self) -> Vec<Hop<Id>> {
        let root = self.node();
        let mut hop = |id| match (id + NODES - root) % NODES {
            0 => Hop::Authority,
            rank => Hop::Via((root + rank - 1 - self.below(rank as usize) as Id) % NODES),
        };
        (0..NODES).map(&mut hop).collect()
    }

    pub(crate) fn update(&mut self) -> Update<Id> {
        let change = match self.below(4) {
            0 => Change::Delete { remember: self.span() },
            _ => Change::Contract(
                Contract::new(self.rate(), self.span()).with_load(self.flag().then(|| self.rate())),
            ),
        };
        Update::new(self.node(), self.version(), change)
    }

    fn version(&mut self) -> Version {
        Version::new(self.one_of(&[0, 0, 1, u32::MAX]), self.byte().into())
    }

    /// Any message. Its slots need not even be in order.
    pub(crate) fn message(&mut self, key: Key, update: Signed, depth: u16) -> Note {
        let mut slot = || self.one_of(&[0, 0, 1, 2, 3, 4, 5, u16::MAX]);
        let mut part = Part::new(slot()..slot(), slot(), depth);
        let marks = [Coverage::Partial, Coverage::Unreachable, Coverage::Evicted];
        if self.below(4) == 3 {
            part.coverage = self.one_of(&marks);
        }
        let (replica, version) = (update.replica, update.version);
        match self.below(7) {
            0 => Message::Query { key, resume: part.start },
            1 => Message::Response { key, part, update: self.flag().then_some(update) },
            2 => Message::Update { key, update },
            3 => Message::Publish { key, update },
            4 => Message::Ack { key, replica, version },
            5 => {
                let outdated = Decline::Outdated { forgotten_in: self.span() };
                let reason = self.one_of(&[outdated, Decline::Refused, Decline::Displaced]);
                Message::Decline { key, replica, version, reason }
            }
            _ => Message::ClearBit { key },
        }
    }

    /// A link that loses, repeats and reorders, and may cut some nodes off.
    fn link(&mut self) -> Link {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(self.byte().into());
        let (loss, repeats) = (self.one_of(&[0, 5, 30, 70, 100]), self.one_of(&[0, 0, 20]));
        let jitter = self.one_of(&[1, 100, 3_000, 9_000]);
        let island = if self.flag() { self.byte() } else { 0 };
        Box::new(move |datagram| {
            let is_cut = island >> datagram.from & 1 != island >> datagram.to & 1;
            let mut draw = |bound| rng.next_u64() % bound;
            let copies =
                if is_cut || draw(100) < loss { 0 } else { 1 + u8::from(draw(100) < repeats) };
            (0..copies).map(|_| LATENCY + Duration::from_millis(draw(jitter))).collect()
        })
    }
}

impl<const KEYS: usize, const REPLICAS: usize, const NEIGHBOURS: usize>
    Net<KEYS, REPLICAS, NEIGHBOURS>
{
    /// Does harm to a link, a route or a datagram in flight.
    pub(crate) fn disturb(&mut self, tape: &mut Tape) {
        let (id, other) = (tape.node(), tape.node());
        match tape.below(8) {
            0 | 1 => self.link = tape.link(),
            2 => self.set_stalled(id, tape.flag()),
            3 => self.announce_down(id, other),
            4 => {
                let via = if id == other { Hop::Unknown } else { Hop::Via(other) };
                self.host(id).hops[tape.below(2)] = tape.one_of(&[via, via, via, Hop::Authority]);
                if tape.flag() {
                    self.announce_routes(id);
                }
            }
            5 => self.replay(tape),
            6 if tape.flag() => self.tell(id, Input::Wake),
            _ if self.in_flight.is_empty() => {}
            _ => drop(self.in_flight.remove(tape.below(self.in_flight.len()))),
        }
    }

    /// One of the last datagrams arrives once more.
    fn replay(&mut self, tape: &mut Tape) {
        if let Some(mut datagram) = self.sent.iter().rev().nth(tape.below(16)).cloned() {
            datagram.at = self.now + Duration::from_millis(40 * u64::from(tape.byte()));
            self.in_flight.push(datagram);
        }
    }

    pub(crate) fn calm_links(&mut self) {
        self.link = Box::new(|_| vec![LATENCY]);
        (0..NODES).for_each(|id| self.set_stalled(id, false));
    }
}
