//! A node of the first release, behind the model's interface. Whatever it is given crosses as bytes.

use std::collections::BTreeMap;

use max_cap::cup::{Config, Counters, Error, Event, Hop, Message, Publication};
use max_cap::{Contract, Duration, Instant, Policy, Rate, Rejected, wire};
use released::cup as old;

use crate::model::peer::{Hops, Id, Input, Key, Note, Peer, Signed, Traits, sign};

const KEYS: usize = 2;
const REPLICAS: usize = 16;
const NEIGHBOURS: usize = 4;

struct Released(old::Node<Key, Id, KEYS, REPLICAS, NEIGHBOURS, old::Unverified<u64>>);

/// It has that release's defaults.
pub(crate) fn released(config: Config, id: Id) -> Box<dyn Peer> {
    let policy = if config.policy == Policy::AvailCap {
        released::Policy::AvailCap
    } else {
        released::Policy::MaxCap
    };
    let verifier = old::Unverified::new();
    Box::new(Released(old::Node::with(
        old::Config::new(policy),
        id.into(),
        verifier,
        released::NoHealth,
    )))
}

fn then(now: Instant) -> released::Instant {
    released::Instant::from_micros(now.as_micros())
}

fn overlay(hops: Hops) -> impl Fn(&Key) -> old::Hop<Id> {
    move |&key| match hops[key as usize % 2] {
        Hop::Authority => old::Hop::Authority,
        Hop::Via(id) => old::Hop::Via(id),
        Hop::Unknown => old::Hop::Unknown,
    }
}

fn bytes(message: &Note) -> Vec<u8> {
    wire::encode(message, &mut [0; 100]).unwrap().to_vec()
}

impl Peer for Released {
    fn traits(&self) -> Traits {
        Traits { keys: KEYS, replicas: REPLICAS, neighbours: NEIGHBOURS, is_earlier: true }
    }

    fn request(&mut self, key: Key, now: Instant, hops: Hops) -> Result<bool, Error> {
        let lookup = self.0.request(key, then(now), &overlay(hops)).map_err(|_| Error::KeysFull)?;
        Ok(matches!(lookup, old::Lookup::Ready(_)))
    }

    fn publish(&mut self, key: Key, update: Signed, now: Instant, hops: Hops) -> Result<(), Error> {
        let datagram = bytes(&Message::Publish { key, update: sign(key, &update) });
        let Some(old::Message::Publish { update, .. }) =
            released::wire::decode::<Key, Id, u64>(&datagram).unwrap().next()
        else {
            panic!("a publication was read as something else");
        };
        self.0
            .publish(key, update, then(now), &overlay(hops))
            .map_err(|_| Error::Rejected(Rejected::Full))
    }

    fn handle(&mut self, input: Input<'_>, now: Instant, hops: Hops) {
        let (node, routes) = (&mut self.0, &overlay(hops));
        match input {
            // This is where anything that it could not read would show.
            Input::Datagram(from, bytes) => {
                node.handle_datagram(from, bytes, then(now), routes).unwrap()
            }
            Input::Message(from, message) => {
                self.handle(Input::Datagram(from, &bytes(&message)), now, hops)
            }
            Input::Timeout | Input::Wake => node.handle_timeout(then(now), routes),
            Input::RouteChange => node.handle_route_change(then(now), routes),
            Input::NeighbourDown(id) => node.handle_neighbour_down(id, then(now), routes),
        }
    }

    fn poll_datagram(&mut self, now: Instant, buffer: &mut [u8]) -> Option<(Id, Vec<u8>)> {
        self.0.poll_datagram(then(now), buffer).unwrap().map(|(to, bytes)| (to, bytes.to_vec()))
    }

    fn poll_event(&mut self) -> Option<Event<Key>> {
        Some(match self.0.poll_event()? {
            old::Event::Answered(key) => Event::Answered(key),
            old::Event::Empty(key) => Event::Empty(key),
            old::Event::TimedOut(key) => Event::TimedOut(key),
            other => panic!("{other:?} is not of that release"),
        })
    }

    fn next_deadline(&self) -> Option<Instant> {
        self.0.next_deadline().map(|at| Instant::from_micros(at.as_micros()))
    }

    fn contracts(&mut self, key: Key, now: Instant) -> Option<BTreeMap<Id, Contract>> {
        let convert = |(id, old): (Id, released::Contract)| {
            let capacity = Rate::from_thousandths(old.capacity().as_thousandths());
            let load = old.load().map(|load| Rate::from_thousandths(load.as_thousandths()));
            let lifetime = Duration::from_micros(old.lifetime().as_micros());
            (id, Contract::new(capacity, lifetime).with_load(load))
        };
        Some(self.0.cache(&key)?.contracts(then(now)).map(convert).collect())
    }

    fn is_partial(&self, _: Key) -> bool {
        false
    }

    fn publication(&self, _: Key) -> Option<Publication> {
        None
    }

    fn counters(&self) -> Counters {
        let (old, mut counters) = (self.0.counters(), Counters::default());
        (counters.malformed, counters.repairs) = (old.malformed, old.repairs);
        counters
    }
}
