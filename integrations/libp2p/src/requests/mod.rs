//! The requesting side: from a key to one replica after another.
//!
//! A key's first request asks CUP and looks up Kademlia's provider records at the same time. CUP
//! usually answers first. A provider that the records name and CUP did not is asked directly.

mod listing;
mod lookups;
mod providers;
mod search;

use std::collections::{HashMap, VecDeque};
use std::num::NonZeroU16;
use std::sync::OnceLock;

use libp2p_core::Multiaddr;
use libp2p_identity::PeerId;
use libp2p_kad::{QueryId, RecordKey};
use max_cap::cup::{self, Hop, Overlay};
use max_cap::request::{Dispatcher, Step};
use max_cap::{Duration, Heap, Instant, Outcome, Rate};

pub(crate) use self::listing::Standing;

use self::providers::Providers;
use self::search::{Cup, Lookup, Search};
use crate::agenda::Agenda;
use crate::config::Config;
use crate::error::Unserved;
use crate::event::Event;
use crate::names::{Peer, Position, position_of};
use crate::node::Node;
use crate::pick::{Course, Pick, Request, RequestId};
use crate::routes::Routes;

/// The machines whose health and round trips are remembered.
const MACHINES: NonZeroU16 = NonZeroU16::new(1_024).unwrap();

/// Each request that goes in comes out as exactly one event.
pub(crate) struct Requests {
    local: PeerId,
    config: Config,
    issued: u64,
    new: Vec<Request>,
    searches: HashMap<Position, Search>,
    /// When each search must next be moved on.
    due: Agenda<Position>,
    providers: Providers,
    queued_lookups: Agenda<Position>,
    open_lookups: HashMap<QueryId, Position>,
    dispatcher: Dispatcher<Peer, 0, Heap>,
    /// The direct subscriptions to send.
    pub(crate) asks: Vec<(PeerId, RecordKey)>,
}

impl Requests {
    pub(crate) fn new(local: PeerId, config: Config) -> Self {
        Self {
            local,
            issued: 0,
            new: Vec::new(),
            searches: HashMap::new(),
            due: Agenda::default(),
            providers: Providers::default(),
            queued_lookups: Agenda::default(),
            open_lookups: HashMap::new(),
            dispatcher: Dispatcher::with_limit(config.for_dispatcher(), MACHINES),
            asks: Vec::new(),
            config,
        }
    }

    pub(crate) fn start(&mut self, key: RecordKey, now: Instant) -> RequestId {
        self.issued += 1;
        let id = RequestId(self.issued);
        self.new.push(Request {
            id,
            key,
            tried: Vec::new(),
            made_at: now,
            course: Course::default(),
        });
        id
    }

    /// The user may insist on a retry that the dispatcher would not make. It starts a new course.
    pub(crate) fn retry(&mut self, Pick { mut request, replica, reported }: Pick) {
        match reported.into_inner() {
            Some(course) => request.course = course,
            None => self.dispatcher.cancel(&mut request.course),
        }
        if request.course.is_over() {
            request.course = Course::default();
        }
        request.tried.push(replica);
        self.new.push(request);
    }

    pub(crate) fn report(&mut self, pick: &Pick, outcome: Outcome, now: Instant) {
        if let Some(search) = self.searches.get_mut(&position_of(pick.key())) {
            search.on_outcome(outcome, now);
        }
        let mut course = pick.request.course.clone();
        self.dispatcher.report(&mut course, outcome, now);
        // Of several reports, the first decides how the request goes on.
        _ = pick.reported.set(course);
    }

    /// Where the provider records say that `peer` is.
    pub(crate) fn addresses(&self, peer: &PeerId) -> &[Multiaddr] {
        self.providers.addresses(peer)
    }

    pub(crate) fn is_searching(&self, key: &Position) -> bool {
        self.searches.contains_key(key)
    }

    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        self.due.next_deadline()
    }

    /// Changes a search, if there is one, and has it moved on at the next step.
    fn change(&mut self, key: &Position, change: impl FnOnce(&mut Search)) {
        if let Some(search) = self.searches.get_mut(key) {
            change(search);
            search.invalidate();
            self.due.bring_forward(*key, Instant::ZERO);
        }
    }

    /// The node's contracts for `key` may have changed. Unless a request waits, that can be left
    /// until the next comes.
    pub(crate) fn on_update(&mut self, key: &Position) {
        match self.searches.get_mut(key) {
            Some(search) if search.waiting.is_empty() => search.invalidate(),
            _ => self.change(key, |_| {}),
        }
    }

    pub(crate) fn on_cup_event(&mut self, event: cup::Event<Position>, now: Instant) {
        match event {
            cup::Event::Answered(key) | cup::Event::Empty(key) => {
                self.change(&key, |search| search.cup = Cup::Over);
            }
            cup::Event::TimedOut(key) => self
                .change(&key, |search| (search.cup, search.timed_out_at) = (Cup::Over, Some(now))),
            _ => {}
        }
    }

    /// Next hops have moved. With a new routing table, a lookup that reached nobody may now do better.
    pub(crate) fn on_new_routes(&mut self, is_new_table: bool) {
        for (&key, search) in self.searches.iter_mut().filter(|(_, s)| !s.waiting.is_empty()) {
            if is_new_table {
                search.on_new_table();
            }
            search.invalidate();
            self.due.bring_forward(key, Instant::ZERO);
        }
    }

    /// Takes what a provider has said of one key.
    pub(crate) fn on_answer(&mut self, key: &Position, provider: &PeerId, standing: Standing) {
        self.change(key, |search| {
            if let Some(listing) = search.listed.get_mut(provider) {
                listing.settle(standing);
            }
        });
    }

    /// Takes whether `peer` reads direct messages.
    pub(crate) fn on_support(&mut self, peer: &PeerId, reads_direct: bool) {
        if self.providers.set_plain(peer, !reads_direct) {
            self.providers.keys(peer).iter().for_each(|key| self.change(key, |_| {}));
        }
    }

    /// Gives up the questions that `peer` has not answered.
    pub(crate) fn on_lost(&mut self, peer: &PeerId) {
        for key in self.providers.keys(peer) {
            self.change(&key, |search| search.on_silence(peer));
        }
    }

    /// Asks `peer` again about each key for which it has that standing.
    pub(crate) fn ask_again(&mut self, peer: &PeerId, standing: Standing) {
        for key in self.providers.keys(peer) {
            let listing =
                self.searches.get_mut(&key).and_then(|search| search.listed.get_mut(peer));
            if let Some(listing) = listing.filter(|listing| listing.standing == standing) {
                listing.ask_again();
                self.change(&key, |_| {});
            }
        }
    }

    /// Moves on each search that is due, and ends the requests that can be ended.
    pub(crate) fn advance(
        &mut self,
        node: &mut Node,
        routes: &Routes,
        now: Instant,
        events: &mut VecDeque<Event>,
    ) {
        for request in std::mem::take(&mut self.new) {
            events.extend(self.accept(request, node, routes, now).err());
        }
        self.advance_due(node, routes, now, events);
    }

    #[allow(clippy::result_large_err, reason = "the event goes straight to the queue")]
    fn accept(
        &mut self,
        request: Request,
        node: &mut Node,
        routes: &Routes,
        now: Instant,
    ) -> Result<(), Event> {
        let key = position_of(&request.key);
        if !self.is_searching(&key) && !self.make_room(now) {
            return Err(unserved(request, Unserved::KeysFull));
        }
        let cup = match node.request(key, now, routes) {
            Ok(cup::Lookup::Ready(_)) => Cup::Over,
            Ok(cup::Lookup::Pending) => Cup::Waiting,
            Err(_) => Cup::NoRoom,
        };
        let new = || Search::new(request.key.clone(), &self.config, now);
        let search = self.searches.entry(key).or_insert_with(new);
        if std::mem::replace(&mut search.cup, cup) != cup {
            search.invalidate();
        }
        search.on_request(request, self.config.lifetime.into(), now);
        self.due.bring_forward(key, Instant::ZERO);
        Ok(())
    }

    /// If the table is full, forgets some search for which no request waits.
    fn make_room(&mut self, now: Instant) -> bool {
        if self.searches.len() < self.config.max_keys.get().into() {
            return true;
        }
        let unused = self.searches.iter().find(|(_, search)| search.is_unused(Duration::ZERO, now));
        unused.map(|(&key, _)| key).inspect(|key| self.forget(key)).is_some()
    }

    fn forget(&mut self, key: &Position) {
        let search = self.searches.remove(key);
        for peer in search.iter().flat_map(|search| search.listed.keys()) {
            self.providers.unlist(peer, key);
        }
        self.due.remove(key);
    }

    fn advance_due(
        &mut self,
        node: &mut Node,
        routes: &Routes,
        now: Instant,
        events: &mut VecDeque<Event>,
    ) {
        let lifetime = self.config.lifetime.into();
        while let Some(key) = self.due.pop_due(now) {
            let Some(mut search) = self.searches.remove(&key) else { continue };
            // Where Kademlia answers and no peer can be a next hop, CUP has nothing to wait for.
            let hop = routes.next_hop(&key);
            let awaits_cup =
                search.cup == Cup::Waiting && !(hop == Hop::Unknown && search.is_heard);
            if search.review_at <= now {
                self.review(&key, &mut search, node, awaits_cup, now);
            }
            let is_alone = match search.lookup {
                Lookup::Off => routes.table_size() == 0,
                _ => !search.is_heard && !matches!(hop, Hop::Via(_)),
            };
            self.serve(&mut search, awaits_cup, is_alone, now, events);
            self.queue_lookup(key, &search);

            let is_unused = search.is_unused(lifetime, now);
            self.due.set(key, search.deadline(lifetime, now));
            self.searches.insert(key, search);
            if is_unused {
                self.forget(&key);
            }
        }
    }

    fn review(
        &mut self,
        key: &Position,
        search: &mut Search,
        node: &mut Node,
        awaits_cup: bool,
        now: Instant,
    ) {
        let live = node.cache(key).into_iter().flat_map(|cache| cache.contracts(now));
        // A swarm cannot dial itself.
        let others = live
            .map(|(Peer(peer), contract)| (peer, contract))
            .filter(|(peer, _)| *peer != self.local);
        let contracts = others.collect();
        // The question and its answer each have a neighbour's time to arrive.
        let patience = (2 * self.config.neighbour_timeout).into();
        let is_plain = |peer: &PeerId| self.providers.is_plain(peer);
        let asks = search.review_listings(&contracts, awaits_cup, is_plain, patience, now);
        self.asks.extend(asks.into_iter().map(|peer| (peer, search.key.clone())));
        search.review_roster(contracts, self.config.plain_capacity, now);
    }

    /// Gives each waiting request a replica, or gives it up, or leaves it waiting.
    fn serve(
        &mut self,
        search: &mut Search,
        awaits_cup: bool,
        is_alone: bool,
        now: Instant,
        events: &mut VecDeque<Event>,
    ) {
        let may_pick = search.may_pick(awaits_cup, now);
        for mut request in std::mem::take(&mut search.waiting) {
            let mut replica = may_pick.then(|| self.pick(search, &mut request, now)).flatten();
            // A later request may have reopened the wait for CUP, but that is not this one's wait.
            let has_timed_out = search.timed_out_at > Some(request.made_at);
            if replica.is_none() {
                if !search.has_looked_for(&request) || (awaits_cup && !has_timed_out) {
                    search.waiting.push(request);
                    continue;
                }
                replica = search
                    .last_resort(&request, now)
                    .filter(|_| self.config.plain_capacity > Rate::ZERO);
                if let Some(peer) = replica {
                    let (course, capacity) = (&mut request.course, self.config.plain_capacity);
                    self.dispatcher.assign(course, Peer(peer), capacity, [], now);
                }
            }
            events.push_back(match (replica, search.cup) {
                (Some(replica), _) => {
                    Event::Picked(Pick { request, replica, reported: OnceLock::new() })
                }
                _ if !request.tried.is_empty() => unserved(request, Unserved::Exhausted),
                _ if has_timed_out => unserved(request, Unserved::TimedOut),
                (_, Cup::NoRoom) => unserved(request, Unserved::KeysFull),
                _ if is_alone => unserved(request, Unserved::NoRoute),
                _ => unserved(request, Unserved::NoReplica),
            });
        }
    }

    fn pick(&mut self, search: &mut Search, request: &mut Request, now: Instant) -> Option<PeerId> {
        let Request { course, tried, .. } = request;
        let is_untried = |Peer(peer): &Peer| !tried.contains(peer);
        match self.dispatcher.next(course, &mut search.roster, now, &mut rand::rng(), is_untried) {
            Step::Send(Peer(peer), _) => Some(peer),
            _ => None,
        }
    }
}

fn unserved(request: Request, reason: Unserved) -> Event {
    Event::Unserved { id: request.id, key: request.key, reason }
}
