//! The serving side: the keys that this peer provides, and the updates that are due for them.

mod addresses;
mod offer;

use std::collections::HashMap;

use libp2p_identity::{Keypair, PeerId};
use libp2p_kad::RecordKey;
use libp2p_swarm::FromSwarm;
use max_cap::{Contract, Duration, Instant, Policy, Rate, ServedKey};

use self::addresses::Addresses;
use self::offer::{Capacity, Offer, Supply};
use crate::agenda::Agenda;
use crate::config::Config;
use crate::error::{Error, Refusal};
use crate::names::{Position, position_of};
use crate::proof::{Signer, Update, wall_clock};

/// Updates are signed this far apart on average, so that thousands of new keys swamp nobody.
const SPACING: Duration = Duration::from_millis(2);
/// After a pause, so much of the unused time is made up for at once.
const BURST: Duration = Duration::from_millis(200);

/// As a deadline: ahead of whatever else is waiting to be signed.
const FIRST: Instant = Instant::ZERO;

/// An update, and those who get it directly.
pub(crate) struct Signed {
    pub(crate) key: RecordKey,
    pub(crate) update: Update,
    pub(crate) subscribers: Vec<PeerId>,
}

pub(crate) struct Offers {
    /// `None` for an identity that cannot sign contracts.
    signer: Option<Signer>,
    addresses: Addresses,
    machine: Option<Capacity>,
    offers: HashMap<Position, Offer>,
    /// How many of them are not withdrawn.
    provided: usize,
    /// How many there have ever been.
    made: u32,
    due: Agenda<Position>,
    /// Nothing is signed before this.
    next_slot: Instant,
    policy: Policy,
    lifetime: Duration,
    max_keys: usize,
    max_subscribers: usize,
    pub(crate) subscribers_evicted: u32,
    /// The keys whose other providers a new gate wants to see.
    pub(crate) looks: Vec<Position>,
}

impl Offers {
    pub(crate) fn new(identity: &Keypair, config: &Config) -> Self {
        Self {
            signer: identity.clone().try_into_ed25519().ok().map(Signer::new),
            addresses: Addresses::default(),
            machine: None,
            offers: HashMap::new(),
            provided: 0,
            made: 0,
            due: Agenda::default(),
            next_slot: Instant::ZERO,
            policy: config.policy,
            lifetime: config.lifetime.into(),
            max_keys: config.max_provided_keys(),
            max_subscribers: config.max_subscribers.get().into(),
            subscribers_evicted: 0,
            looks: Vec::new(),
        }
    }

    pub(crate) fn set_machine_capacity(&mut self, capacity: Rate, now: Instant) {
        match &mut self.machine {
            Some(machine) => machine.gate.set_capacity(capacity, now),
            None => self.machine = Some(Capacity::new(self.policy, capacity, now)),
        }
    }

    /// With no `capacity` of its own, the key has the machine's.
    pub(crate) fn provide(
        &mut self,
        key: RecordKey,
        capacity: Option<Rate>,
        now: Instant,
    ) -> Result<(), Error> {
        let position = position_of(&key);
        let is_new = self.key(&position).is_none();
        if self.signer.is_none() {
            return Err(Error::UnsupportedIdentity);
        } else if capacity.is_none() && self.machine.is_none() {
            return Err(Error::NoMachineCapacity);
        } else if is_new && self.provided >= self.max_keys {
            return Err(Error::TooManyKeys);
        }
        let refresh_at = now + self.first_refresh();
        let offer = self.offers.entry(position).or_insert_with(|| Offer {
            key,
            supply: Supply::Withdrawn,
            served: ServedKey::new(),
            signed: None,
            refresh_at,
            subscribers: None,
        });
        let mut due = if is_new { now } else { FIRST };
        match (capacity, &mut offer.supply) {
            (Some(capacity), Supply::Own(own)) => {
                own.0.gate.set_capacity(capacity, now);
                due = offer.deadline().filter(|&at| now < at).unwrap_or(FIRST);
            }
            (Some(capacity), supply) => {
                let own = (Capacity::new(self.policy, capacity, now), ServedKey::new());
                *supply = Supply::Own(Box::new(own));
            }
            (None, supply) => *supply = Supply::Machine,
        }
        self.due.bring_forward(position, due);
        if is_new {
            (self.provided, self.made) = (self.provided + 1, self.made.wrapping_add(1));
        }
        Ok(())
    }

    fn refresh_period(&self) -> Duration {
        Duration::from_micros(self.lifetime.as_micros() / 5 * 4)
    }

    /// Keys that are provided together must not be refreshed together. Steps of the golden ratio
    /// spread any number of them evenly over the period.
    fn first_refresh(&self) -> Duration {
        let (period, step) =
            (self.refresh_period().as_micros(), self.made.wrapping_mul(0x9E37_79B9));
        Duration::from_micros(period - ((period * u64::from(step)) >> 32))
    }

    pub(crate) fn withdraw(&mut self, key: &Position) -> bool {
        let Some(offer) = live(&mut self.offers, key) else { return false };
        offer.supply = Supply::Withdrawn;
        self.provided -= 1;
        self.due.bring_forward(*key, FIRST);
        true
    }

    /// The key at that position, if it is provided.
    pub(crate) fn key(&self, position: &Position) -> Option<&RecordKey> {
        self.offers.get(position).filter(|offer| !offer.is_withdrawn()).map(|offer| &offer.key)
    }

    /// The key at that position, if it is provided and its contract has been signed.
    pub(crate) fn signed_key(&self, position: &Position) -> Option<&RecordKey> {
        self.key(position).filter(|_| self.offers[position].standing(Instant::ZERO).is_some())
    }

    pub(crate) fn admit(&mut self, key: &Position, now: Instant) -> Result<(), Refusal> {
        let offer = live(&mut self.offers, key).ok_or(Refusal::NotProvided)?;
        if let Supply::Own(own) = &mut offer.supply {
            let (capacity, served) = &mut **own;
            self.looks.extend((self.machine.is_none() && capacity.take_look()).then_some(*key));
            capacity.admit(served, now)?;
        }
        let Some(machine) = &mut self.machine else { return Ok(()) };
        self.looks.extend(machine.take_look().then_some(*key));
        // A key in demand needs any news before the idle keys do.
        if self.due.time_of(key).is_some_and(|due| due <= now) {
            self.due.bring_forward(*key, FIRST);
        }
        machine.admit(&mut offer.served, now)
    }

    /// Shows the gate of a provided key the contracts of its `others`, in case that gate is new.
    pub(crate) fn start_beside(
        &mut self,
        key: &Position,
        others: impl Iterator<Item = Contract>,
        now: Instant,
    ) {
        let Some(offer) = live(&mut self.offers, key) else { return };
        match (&mut self.machine, &mut offer.supply) {
            (Some(machine), _) => machine.gate.start_beside(others, now),
            (None, Supply::Own(own)) => {
                own.0.gate.start_beside(others, now);
                self.due.bring_forward(*key, own.0.gate.next_deadline());
            }
            (None, _) => {}
        }
    }

    /// Adds a direct subscriber to a provided key, and gives the contract to send it. If there is
    /// none yet, it is signed next.
    pub(crate) fn subscribe(
        &mut self,
        key: &Position,
        peer: PeerId,
        now: Instant,
    ) -> Option<Update> {
        let offer = live(&mut self.offers, key)?;
        let subscribers = offer.subscribers.get_or_insert_default();
        subscribers.set(peer, now + self.lifetime + self.lifetime);
        if subscribers.len() > self.max_subscribers {
            // The one that asked longest ago keeps its contract, and asks again when that ends.
            subscribers.pop_due(Instant::MAX);
            self.subscribers_evicted = self.subscribers_evicted.saturating_add(1);
        }
        let standing = offer.standing(now);
        if standing.is_none() {
            self.due.bring_forward(*key, FIRST);
        }
        standing
    }

    pub(crate) fn unsubscribe(&mut self, key: &Position, peer: &PeerId) {
        if let Some(subscribers) = self.offers.get_mut(key).and_then(|o| o.subscribers.as_mut()) {
            subscribers.remove(peer);
        }
    }

    pub(crate) fn on_swarm_event(&mut self, event: &FromSwarm, now: Instant) {
        if self.addresses.on_swarm_event(event) {
            for (&key, offer) in &mut self.offers {
                offer.signed = None;
                self.due.bring_forward(key, now);
            }
        }
    }

    /// A contract with no address would draw requests that cannot arrive.
    pub(crate) fn can_be_dialled(&self) -> bool {
        !self.addresses.as_slice().is_empty()
    }

    /// Signs the next update that is due.
    pub(crate) fn poll_update(&mut self, now: Instant) -> Option<Signed> {
        self.poll_machine(now);
        while self.next_slot <= now
            && let Some(key) = self.due.pop_due(now)
        {
            if let Some(signed) = self.renew(key, now) {
                // However many keys there are, all are refreshed within a quarter of a lifetime.
                let needed = self.lifetime.as_micros() / 4 / (self.provided as u64 + 1);
                let spacing = SPACING.min(Duration::from_micros(needed));
                self.next_slot = self.next_slot.max(now - BURST) + spacing;
                return Some(signed);
            }
        }
        None
    }

    fn poll_machine(&mut self, now: Instant) {
        if let Some(machine) = self.machine.as_mut().filter(|m| m.gate.next_deadline() <= now) {
            let keys = self.offers.iter_mut().map(|(&key, offer)| (key, &mut offer.served));
            machine.gate.poll_updates(keys, now, |key, _| self.due.bring_forward(key, now));
        }
    }

    /// Signs the offer's terms if they have changed, or are due a refresh.
    fn renew(&mut self, position: Position, now: Instant) -> Option<Signed> {
        let (period, can_be_dialled) = (self.refresh_period(), self.can_be_dialled());
        // Every offer is due again when there is an address.
        let offer = self
            .offers
            .get_mut(&position)
            .filter(|offer| can_be_dialled || offer.is_withdrawn())?;
        let change = offer.terms(self.machine.as_ref(), self.lifetime, now);
        let is_news = offer.take_refresh(period, now)
            || offer.signed.as_ref().is_none_or(|(last, _)| last.change != change);
        let subscribers = offer.live_subscribers(now);
        let signer = self.signer.as_mut().filter(|_| is_news);
        let update = signer
            .map(|signer| signer.sign(&position, change, self.addresses.as_slice(), wall_clock()));
        let signed = update.map(|update| {
            offer.signed = Some((update.clone(), now));
            Signed { key: offer.key.clone(), update, subscribers }
        });
        match offer.deadline() {
            Some(deadline) => self.due.set(position, deadline),
            None => _ = self.offers.remove(&position),
        }
        signed
    }

    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        let signing = self.due.next_deadline().map(|due| due.max(self.next_slot));
        signing.into_iter().chain(self.machine.as_ref().map(|m| m.gate.next_deadline())).min()
    }
}

fn live<'a>(offers: &'a mut HashMap<Position, Offer>, key: &Position) -> Option<&'a mut Offer> {
    offers.get_mut(key).filter(|offer| !offer.is_withdrawn())
}

#[cfg(test)]
mod tests;
