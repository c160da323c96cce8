//! One key that this peer provides.

use libp2p_identity::PeerId;
use libp2p_kad::RecordKey;
use max_cap::{Change, Contract, Duration, Instant, Replica, ServedKey};

use crate::agenda::Agenda;
use crate::proof::Update;

/// A capacity, with its admission and the last promise that it gave.
pub(super) struct Capacity {
    pub(super) replica: Replica<()>,
    promise: Option<Contract>,
}

impl Capacity {
    pub(super) fn new(replica: Replica<()>) -> Self {
        Self { replica, promise: None }
    }

    /// Takes the replica's next promise if one is due, and returns whether it was.
    pub(super) fn poll(&mut self, now: Instant) -> bool {
        let change = self.replica.poll_update(now).map(|update| update.change);
        let Some(Change::Contract(promise)) = change else { return false };
        self.promise = Some(promise);
        true
    }
}

/// What an offer draws on.
pub(super) enum Supply {
    /// A capacity of its own, within the machine's if that is set.
    Own(Box<Capacity>),
    Machine,
    /// Nothing any more. It is kept for its subscribers, in case the key is provided again.
    Withdrawn,
}

pub(super) struct Offer {
    pub(super) key: RecordKey,
    pub(super) supply: Supply,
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
        let shared = machine.and_then(|machine| {
            machine.replica.update_for(&mut self.served, now);
            machine.promise
        });
        let promise = match &mut self.supply {
            Supply::Own(own) => {
                own.poll(now);
                // The machine's load is the one that matters, and the lower of the capacities.
                let within = |(own, shared): (Contract, Contract)| {
                    let capacity = own.capacity().min(shared.capacity());
                    Contract::new(capacity, lifetime).with_load(shared.load())
                };
                own.promise.zip(shared).map(within).or(own.promise)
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
            Supply::Own(own) => Some(own.replica.next_deadline().min(self.refresh_at)),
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
