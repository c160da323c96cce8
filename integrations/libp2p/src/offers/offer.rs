//! One key that this peer provides.

use libp2p_identity::PeerId;
use libp2p_kad::RecordKey;
use max_cap::request::{Gate, GateConfig, Terms};
use max_cap::{Change, Contract, Cost, Duration, Instant, Policy, Rate, ServedKey};

use crate::agenda::Agenda;
use crate::error::Refusal;
use crate::proof::Update;

/// A new gate looks at the other providers of the keys of this many first requests.
const LOOKS: u8 = 8;

/// A capacity, and the gate that holds requests to it.
pub(super) struct Capacity {
    pub(super) gate: Gate<()>,
    looks_left: u8,
}

impl Capacity {
    /// The user's protocol does not say when a request ends, so the gate is a rate limit. It gives
    /// only news, since each offer times its own refreshes.
    pub(super) fn new(policy: Policy, capacity: Rate, now: Instant) -> Self {
        let mut config = GateConfig::new(policy, None);
        config.replica.lifetime = Duration::from_secs(u32::MAX.into());
        let looks_left = if matches!(policy, Policy::Adaptive) { LOOKS } else { 0 };
        Self { gate: Gate::new((), capacity, config, now, &mut rand::rng()), looks_left }
    }

    pub(super) fn admit(&mut self, key: &mut ServedKey, now: Instant) -> Result<(), Refusal> {
        self.gate.admit(key, Cost::ONE, Terms::default(), now).map(drop).map_err(Refusal::Busy)
    }

    /// Whether to find out where the other providers of this request's key have steered to.
    pub(super) fn take_look(&mut self) -> bool {
        self.looks_left.checked_sub(1).inspect(|&left| self.looks_left = left).is_some()
    }
}

/// What an offer draws on.
pub(super) enum Supply {
    /// A capacity of its own, within the machine's if that is set.
    Own(Box<(Capacity, ServedKey)>),
    Machine,
    /// Nothing any more. It is kept for its subscribers, in case the key is provided again.
    Withdrawn,
}

pub(super) struct Offer {
    pub(super) key: RecordKey,
    pub(super) supply: Supply,
    /// What the machine's gate keeps for it.
    pub(super) served: ServedKey,
    /// The last update and when it was signed, unless the addresses in it are out of date.
    pub(super) signed: Option<(Update, Instant)>,
    pub(super) refresh_at: Instant,
    /// The peers that get its updates directly, each until when.
    pub(super) subscribers: Option<Box<Agenda<PeerId>>>,
}

impl Offer {
    pub(super) fn is_withdrawn(&self) -> bool {
        matches!(self.supply, Supply::Withdrawn)
    }

    /// What it should say now.
    pub(super) fn terms(
        &mut self,
        machine: Option<&Capacity>,
        lifetime: Duration,
        now: Instant,
    ) -> Change {
        let shared = machine.map(|machine| machine.gate.contract());
        let promise = match &mut self.supply {
            Supply::Own(own) => {
                let (Capacity { gate, .. }, served) = &mut **own;
                gate.poll_updates([((), served)], now, |(), _| ());
                // The machine's load is the one that matters, and the lower of the capacities.
                let own = gate.contract();
                Some(shared.map_or(own, |shared| {
                    let capacity = own.capacity().min(shared.capacity());
                    Contract::new(capacity, lifetime).with_load(shared.load())
                }))
            }
            Supply::Machine => shared,
            Supply::Withdrawn => None,
        };
        promise.map_or(Change::Delete { remember: lifetime }, |promise| {
            Change::Contract(promise.with_lifetime(lifetime))
        })
    }

    /// The last contract, with the life that it has left.
    pub(super) fn standing(&self, now: Instant) -> Option<Update> {
        let (mut update, signed_at) = self.signed.clone()?;
        let Change::Contract(contract) = &mut update.change else { return None };
        *contract = contract.with_lifetime(contract.lifetime() - (now - signed_at));
        Some(update)
    }

    /// Whether a refresh is due. The key keeps its place in the `period`, however late this is.
    pub(super) fn take_refresh(&mut self, period: Duration, now: Instant) -> bool {
        let is_due = self.refresh_at <= now && !self.is_withdrawn();
        if is_due {
            let late = (now - self.refresh_at).as_micros() % period.as_micros();
            self.refresh_at = now + (period - Duration::from_micros(late));
        }
        is_due
    }

    /// `None` once nothing is left of it.
    pub(super) fn deadline(&self) -> Option<Instant> {
        match &self.supply {
            Supply::Own(own) => Some(own.0.gate.next_deadline().min(self.refresh_at)),
            Supply::Machine => Some(self.refresh_at),
            Supply::Withdrawn => self.subscribers.as_ref()?.last_deadline(),
        }
    }

    /// The subscribers whose time is not up.
    pub(super) fn live_subscribers(&mut self, now: Instant) -> Vec<PeerId> {
        let Some(subscribers) = &mut self.subscribers else { return Vec::new() };
        while subscribers.pop_due(now).is_some() {}
        let live: Vec<_> = subscribers.items().collect();
        self.subscribers.take_if(|_| live.is_empty());
        live
    }
}
