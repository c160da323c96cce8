//! One key that this peer requests: who provides it, by CUP and by Kademlia's records.

use std::collections::HashMap;

use libp2p_identity::PeerId;
use libp2p_kad::RecordKey;
use max_cap::{Contract, Duration, GrowingBalancer, Health, Instant, Outcome, Rate};
use rand::seq::IteratorRandom;

use super::listing::{Asking, Listing, Standing};
use crate::config::Config;
use crate::names::Peer;
use crate::pick::Request;

/// CUP has this long to answer before providers are asked one by one. And once one replica is
/// known, the first pick waits this long for the others, or it would go to the quickest.
const GRACE: Duration = Duration::from_millis(250);

/// When a provider falls silent, the next lookup comes this soon. The
/// gap then doubles each time, up to a lifetime.
const FIRST_GAP: Duration = Duration::from_secs(1);
/// While replicas fail or are busy, or lookups reach nobody, they come this far apart.
const RECENT: Duration = Duration::from_secs(10);

/// Where the wait for CUP's answer stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Cup {
    Waiting,
    /// It has answered, or timed out.
    Over,
    /// The node has no room for the key.
    NoRoom,
}

/// Where the lookup of provider records stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Lookup {
    /// The configuration rules lookups out.
    Off,
    Idle,
    /// It waits for its turn.
    Due,
    Open,
}

pub(super) struct Search {
    pub(super) key: RecordKey,
    /// Those who can be picked: the contracts that the node holds, and the plain providers.
    pub(super) roster: GrowingBalancer<Peer, Health>,
    pub(super) listed: HashMap<PeerId, Listing>,
    pub(super) waiting: Vec<Request>,
    pub(super) cup: Cup,
    pub(super) timed_out_at: Option<Instant>,
    pub(super) lookup: Lookup,
    /// When the last lookup ended.
    looked_at: Option<Instant>,
    /// How long after that a request causes another.
    gap: Duration,
    /// When a replica last said "busy".
    busy_at: Option<Instant>,
    /// Whether any peer answered that lookup, or has answered the open one.
    pub(super) is_heard: bool,
    pub(super) requested_at: Instant,
    /// When the roster and the listings must next be looked over.
    pub(super) review_at: Instant,
    began_at: Instant,
    /// When picks begin at the latest. It is `None` until a replica is known.
    picks_from: Option<Instant>,
}

impl Search {
    pub(super) fn new(key: RecordKey, config: &Config, now: Instant) -> Self {
        Self {
            key,
            roster: GrowingBalancer::growing(config.policy, config.for_roster()),
            listed: HashMap::new(),
            waiting: Vec::new(),
            cup: Cup::Waiting,
            lookup: if config.provider_records { Lookup::Due } else { Lookup::Off },
            timed_out_at: None,
            looked_at: None,
            gap: Duration::MAX,
            busy_at: None,
            is_heard: false,
            requested_at: now,
            review_at: now,
            began_at: now,
            picks_from: None,
        }
    }

    pub(super) fn invalidate(&mut self) {
        self.review_at = Instant::ZERO;
    }

    /// While the key is requested, its records are looked up at least once a lifetime.
    pub(super) fn on_request(&mut self, request: Request, lifetime: Duration, now: Instant) {
        let good_for = self.gap.min(lifetime);
        if self.lookup == Lookup::Idle && self.looked_at.is_some_and(|at| at + good_for <= now) {
            self.lookup = Lookup::Due;
        }
        self.requested_at = now;
        self.waiting.push(request);
    }

    pub(super) fn on_outcome(&mut self, outcome: Outcome, now: Instant) {
        match outcome {
            Outcome::Busy => self.busy_at = Some(now),
            Outcome::Failure => self.gap = self.gap.min(RECENT),
            _ => {}
        }
    }

    /// Gives up the open question to a provider. It may be back soon, and at another address.
    pub(super) fn on_silence(&mut self, peer: &PeerId) {
        if let Some(listing) =
            self.listed.get_mut(peer).filter(|listing| listing.deadline().is_some())
        {
            if listing.standing != Standing::Silent {
                self.gap = FIRST_GAP;
            }
            listing.settle(Standing::Silent);
        }
    }

    /// A lookup that reached nobody does not count once the routing table has changed.
    pub(super) fn on_new_table(&mut self) {
        if self.lookup == Lookup::Idle && !self.is_heard {
            (self.lookup, self.looked_at) = (Lookup::Due, None);
        }
    }

    /// Subscriptions are renewed with each lookup, and those who were absent get another chance.
    pub(super) fn on_lookup_start(&mut self) {
        (self.lookup, self.gap) = (Lookup::Open, self.gap.saturating_mul(2));
        for listing in self.listed.values_mut() {
            listing.is_current = false;
            listing.ask_again();
        }
        self.invalidate();
    }

    /// Returns the providers that are no longer listed.
    pub(super) fn on_lookup_end(&mut self, is_heard: bool, now: Instant) -> Vec<PeerId> {
        (self.lookup, self.looked_at, self.is_heard) = (Lookup::Idle, Some(now), is_heard);
        if !is_heard {
            self.gap = self.gap.min(RECENT);
        }
        self.invalidate();
        // A provider that answers for itself needs no record. A lookup that failed proves nothing.
        let is_gone =
            |listing: &Listing| !listing.is_current && listing.standing != Standing::Subscribed;
        let gone = self.listed.extract_if(|_, listing| is_heard && is_gone(listing));
        gone.map(|(peer, _)| peer).collect()
    }

    /// Moves each subscription on, given the live `contracts`. Returns the providers to ask now.
    pub(super) fn review_listings(
        &mut self,
        contracts: &HashMap<PeerId, Contract>,
        awaits_cup: bool,
        is_plain: impl Fn(&PeerId) -> bool,
        patience: Duration,
        now: Instant,
    ) -> Vec<PeerId> {
        let asks_from = if awaits_cup { self.began_at + GRACE } else { now };
        let overdue = self
            .listed
            .iter()
            .filter(|(_, listing)| listing.deadline().is_some_and(|at| at <= now));
        overdue
            .map(|(&peer, _)| peer)
            .collect::<Vec<_>>()
            .iter()
            .for_each(|peer| self.on_silence(peer));

        let mut asks = Vec::new();
        self.review_at = if now < asks_from { asks_from } else { Instant::MAX };
        for (peer, listing) in &mut self.listed {
            let has_contract = contracts.contains_key(peer);
            if listing.standing == Standing::Subscribed && !has_contract {
                (listing.standing, listing.asking) = (Standing::Unknown, Asking::Due);
            }
            let was_direct = matches!(listing.standing, Standing::Subscribed | Standing::Silent);
            match listing.asking {
                Asking::Done => {}
                // CUP brings its contract, or still may.
                Asking::Due if (has_contract && !was_direct) || now < asks_from => {}
                _ if is_plain(peer) => listing.settle(Standing::Plain),
                Asking::Due => {
                    listing.asking = Asking::Until(now + patience);
                    asks.push(*peer);
                }
                Asking::Until(_) => {}
            }
            self.review_at = self.review_at.min(listing.deadline().unwrap_or(Instant::MAX));
        }
        asks
    }

    /// Makes the roster hold the live `contracts`, and the plain providers that have none.
    pub(super) fn review_roster(
        &mut self,
        mut contracts: HashMap<PeerId, Contract>,
        plain_capacity: Rate,
        now: Instant,
    ) {
        for (&peer, _) in self.listed.iter().filter(|(_, l)| l.standing == Standing::Plain) {
            contracts.entry(peer).or_insert(Contract::new(plain_capacity, Duration::MAX));
        }
        let held = self.roster.contracts(now).map(|(peer, _)| peer);
        for peer in held.filter(|Peer(peer)| !contracts.contains_key(peer)).collect::<Vec<_>>() {
            self.roster.remove(&peer, now);
        }
        for (peer, contract) in contracts {
            self.review_at = self.review_at.min(now + contract.lifetime());
            self.picks_from.get_or_insert(now + GRACE);
            // It is full only with 65,535 replicas, which are enough.
            _ = self.roster.insert(Peer(peer), contract, now);
        }
    }

    fn awaits_provider(&self) -> bool {
        let is_awaited = |l: &Listing| {
            l.deadline().is_some() && matches!(l.standing, Standing::Unknown | Standing::Absent)
        };
        self.listed.values().any(is_awaited)
    }

    /// Whether picks have begun.
    pub(super) fn may_pick(&mut self, awaits_cup: bool, now: Instant) -> bool {
        let Some(from) = self.picks_from else { return false };
        let is_ready = from <= now || !(awaits_cup || self.awaits_provider());
        self.picks_from = Some(if is_ready { Instant::ZERO } else { from });
        is_ready
    }

    /// Whether all has been done that could find `request` a replica. If only an older lookup
    /// has failed to, another becomes due.
    pub(super) fn has_looked_for(&mut self, request: &Request) -> bool {
        // Under an overload, a lookup for each request would only add to it.
        let is_crowded = self.busy_at >= Some(request.made_at) && !request.tried.is_empty();
        let since = if is_crowded { request.made_at - RECENT } else { request.made_at };
        // No new lookup may begin while answers are awaited, or its questions could defer the end
        // for ever.
        if self.awaits_provider() {
            return false;
        }
        let is_recent = self.lookup == Lookup::Off || self.looked_at >= Some(since);
        if !is_recent && self.lookup == Lookup::Idle {
            self.lookup = Lookup::Due;
        }
        is_recent
    }

    /// A provider that did not answer this peer's question may still answer a request.
    pub(super) fn last_resort(&self, request: &Request, now: Instant) -> Option<PeerId> {
        let silent = self.listed.iter().filter(|(_, listing)| listing.standing == Standing::Silent);
        let is_left = |peer: &PeerId| {
            !request.tried.contains(peer) && self.roster.get(&Peer(*peer), now).is_none()
        };
        silent.map(|(&peer, _)| peer).filter(is_left).choose(&mut rand::rng())
    }

    /// When time alone could next end a wait, or else when the search is forgotten.
    pub(super) fn deadline(&self, lifetime: Duration, now: Instant) -> Instant {
        match self.is_idle() {
            true => self.review_at.min(self.requested_at + lifetime),
            false => {
                self.review_at.min(self.picks_from.filter(|&at| now < at).unwrap_or(Instant::MAX))
            }
        }
    }

    pub(super) fn is_unused(&self, idle_for: Duration, now: Instant) -> bool {
        self.is_idle() && self.requested_at + idle_for <= now
    }

    /// Whether no request waits, and no lookup is due or open.
    fn is_idle(&self) -> bool {
        self.waiting.is_empty() && !matches!(self.lookup, Lookup::Due | Lookup::Open)
    }
}
