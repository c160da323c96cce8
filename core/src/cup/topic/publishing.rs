//! Publications on their way up to the authority, and the answers that come back down.

use super::Topic;
use crate::balancer::{HealthModel, Rejected};
use crate::contract::{Change, Update, Version};
use crate::cup::context::Context;
use crate::cup::envelope::{Delivery, Envelope, Source};
use crate::cup::notices::Notice;
use crate::cup::retry::Retry;
use crate::cup::shared::Shared;
use crate::cup::trace::count;
use crate::cup::{Config, Decline, Error, Publication};
use crate::storage::Storage;
use crate::units::{Duration, Instant};

/// Takes an envelope, with its place and its update. The update is `None` once it has ended.
type Visitor<'a, Id, Proof> =
    &'a mut dyn FnMut(usize, Option<Update<Id>>, &mut Envelope<Id, Proof>);

/// The timers of all of a key's publications.
#[derive(Clone, Copy, Debug)]
pub(super) struct PublishTimers {
    pub(super) retry: Retry,
    /// When the next hop will have forgotten a version that one of them lost to.
    deferred_until: Instant,
    /// Whether one may be ready to go.
    pub(super) has_unsent: bool,
    /// The place after that of the last one sent, so that they all take turns.
    cursor: u16,
}

impl PublishTimers {
    pub(super) const IDLE: Self =
        Self { retry: Retry::IDLE, deferred_until: Instant::MAX, has_unsent: false, cursor: 0 };

    pub(super) fn deadline(&self) -> Instant {
        self.retry.at.min(self.deferred_until)
    }

    /// Whether the next hop has answered nothing for as long as a request waits.
    pub(super) const fn is_stalled(&self, config: &Config) -> bool {
        self.retry.tries > config.query_attempts.get()
    }

    fn start(&mut self, cx: &Context) {
        self.has_unsent = true;
        if self.retry.is_idle() {
            self.retry.arm(cx);
        }
    }
}

/// The host's own replica of the key.
#[derive(Clone, Copy, Debug)]
pub(super) struct Own<Id> {
    replica: Id,
    version: Version,
    /// When the last of the host's contracts ends.
    pub(super) serves_until: Instant,
    status: Publication,
    /// Whether the host has yet to hear that it was turned away.
    pub(super) has_bad_news: bool,
}

impl<Key, Id, Proof, H, const R: usize, const N: usize, S> Topic<Key, Id, Proof, H, R, N, S>
where
    Key: Copy + Eq,
    Id: Copy + Eq,
    Proof: Clone,
    H: HealthModel,
    S: Storage,
{
    pub(in crate::cup) fn publication(&self) -> Option<Publication> {
        self.own.map(|own| own.status)
    }

    /// Takes an update that is on its way up. The subtree below gets it at once.
    pub(in crate::cup) fn on_publish(
        &mut self,
        update: &Update<Id, Proof>,
        source: Source<Id>,
        shared: &mut Shared<Key, Id, Proof, S>,
    ) -> Result<(), Error> {
        let mut result = self.store(update, source, shared);
        // Only the authority can say that the key has no room. A smaller relay passes it on, and
        // a delete goes on in any case, to whoever still holds the replica.
        let is_delete = matches!(update.change, Change::Delete { .. });
        if result == Err(Error::Rejected(Rejected::Full))
            && (is_delete || !self.upstream.is_authority())
        {
            result = if !is_delete && self.is_transit_blocked(shared) {
                Err(shared.cx.note(Error::Backlog))
            } else {
                self.pass_through(update, source, shared)
            };
        }
        if result.is_ok() && source == Source::Host {
            self.note_own(update, &shared.cx);
        }
        result
    }

    fn note_own(&mut self, update: &Update<Id, Proof>, cx: &Context) {
        let serves_until = match update.change {
            Change::Contract(contract) => {
                let ends = cx.after(contract.lifetime().min(cx.config.max_lifetime));
                self.own.map_or(ends, |own| own.serves_until.max(ends))
            }
            // The host may have other replicas of the key.
            Change::Delete { .. } => self.cache.latest_end(|slot| {
                self.envelopes.get(slot).is_some_and(|envelope| envelope.source == Source::Host)
            }),
        };
        let status =
            if self.upstream.is_authority() { Publication::Taken } else { Publication::Pending };
        let has_bad_news = self.own.is_some_and(|own| own.has_bad_news);
        self.own = Some(Own {
            replica: update.replica,
            version: update.version,
            serves_until,
            status,
            has_bad_news,
        });
    }

    /// Why a publication that was not stored is declined, or `None` if it counts as taken.
    pub(in crate::cup) fn reason_to_decline(
        &self,
        rejected: Rejected,
        replica: &Id,
        cx: &Context,
    ) -> Option<Decline> {
        let slot = self.cache.slot_of(replica);
        let envelope = slot.and_then(|slot| self.envelopes.get(slot));
        match rejected {
            Rejected::Duplicate => {
                envelope.filter(|held| held.delivery == Delivery::Refused).map(|_| Decline::Refused)
            }
            Rejected::Full => Some(Decline::Refused),
            Rejected::Outdated | Rejected::Expired => {
                let forgotten_at =
                    slot.map(|slot| self.cache.forgotten_at(slot, cx.config.max_transit));
                Some(Decline::Outdated {
                    forgotten_in: forgotten_at.map_or(Duration::MAX, |at| at - cx.now),
                })
            }
        }
    }

    /// Takes the next hop's answer to a publication.
    pub(in crate::cup) fn on_receipt(
        &mut self,
        replica: Id,
        version: Version,
        declined: Option<Decline>,
        shared: &mut Shared<Key, Id, Proof, S>,
    ) {
        let (now, mut source) = (shared.cx.now, None);
        let (mut was_owed, mut was_repeated, mut deferred_until) =
            (false, false, self.publish_timers.deferred_until);
        // Find the publication that is answered, in a slot or in transit, and settle it.
        self.for_each_envelope(shared, &mut |_, update, envelope| {
            let Some(update) =
                update.filter(|held| held.replica == replica && held.version == version)
            else {
                return;
            };
            was_repeated = matches!(envelope.delivery, Delivery::Repeated | Delivery::Unanswered);
            (source, was_owed) = (Some(envelope.source), envelope.delivery.is_owed());
            envelope.delivery = match declined {
                // A late acknowledgement must not undo a refusal.
                None if !envelope.delivery.is_owed() => envelope.delivery,
                // A replica that restarted with no memory of its epoch is accepted then. The extra
                // millisecond makes up for the rounding on the wire.
                Some(Decline::Outdated { forgotten_in })
                    if forgotten_in < update.change.lifetime() =>
                {
                    deferred_until =
                        deferred_until.min(now + forgotten_in + Duration::from_millis(1));
                    Delivery::Deferred
                }
                None | Some(Decline::Outdated { .. }) => Delivery::Done,
                Some(_) => Delivery::Refused,
            };
        });
        self.publish_timers.deferred_until = deferred_until;

        // The host's own update may have no envelope left, and the host must still be told.
        if let Some(own) =
            self.own.as_mut().filter(|own| (own.replica, own.version) == (replica, version))
        {
            source = Some(Source::Host);
            if was_owed || own.status == Publication::Pending {
                own.status = Publication::Taken;
            }
        }
        if let (Some(source), Some(reason)) = (source, declined) {
            let delete = Change::Delete { remember: Duration::ZERO };
            self.send_decline(source, &Update::new(replica, version, delete), reason, shared);
        }

        // The next hop answers, so the back-off starts afresh, and the unanswered ones follow at the
        // pace of its answers.
        let retry = &mut self.publish_timers.retry;
        (retry.tries, retry.at) = (1, retry.at.min(shared.cx.after(shared.cx.config.back_off(1))));
        self.review_deliveries(if was_repeated { 2 } else { 0 }, shared, |delivery| delivery);
    }

    /// Passes bad news of a publication back the way that it came.
    pub(super) fn send_decline(
        &mut self,
        source: Source<Id>,
        update: &Update<Id>,
        reason: Decline,
        shared: &mut Shared<Key, Id, Proof, S>,
    ) {
        let (replica, version) = (update.replica, update.version);
        match (source, &mut self.own) {
            (Source::Neighbour(id), _) => shared.post(
                id,
                self.key,
                Notice::Receipt { replica, version, declined: Some(reason) },
            ),
            (Source::Host, Some(own)) => {
                count!(shared.cx, unpublished);
                (own.status, own.has_bad_news) = (reason.into(), true);
            }
            _ => {}
        }
    }

    /// How an update from `source` starts out with the next hop.
    pub(super) fn first_delivery(&mut self, source: Source<Id>, cx: &Context) -> Delivery {
        if matches!(source, Source::Upstream) || self.upstream.is_authority() {
            return Delivery::Done;
        }
        self.publish_timers.start(cx);
        Delivery::Unsent
    }

    /// Repeats the publications that are due another try.
    pub(super) fn repeat_publications(&mut self, shared: &mut Shared<Key, Id, Proof, S>) {
        if self.publish_timers.deferred_until <= shared.cx.now {
            self.publish_timers.deferred_until = Instant::MAX;
            self.publish_timers.start(&shared.cx);
            self.review_deliveries(0, shared, |old| {
                if old == Delivery::Deferred { Delivery::Unsent } else { old }
            });
        }
        if self.publish_timers.retry.at <= shared.cx.now {
            self.publish_timers.retry.arm(&shared.cx);
            self.review_deliveries(1, shared, |old| match old {
                Delivery::Sent => Delivery::ToRepeat,
                Delivery::Repeated => Delivery::Unanswered,
                other => other,
            });
            if !self.publish_timers.retry.is_idle() {
                count!(shared.cx, publish_retries);
            }
        }
    }

    /// Owes a new next hop every contract and delete, so that a new authority learns from its
    /// neighbours what the old one knew.
    pub(super) fn hand_over(&mut self, shared: &mut Shared<Key, Id, Proof, S>) {
        self.publish_timers = PublishTimers::IDLE;
        let delivery = self.first_delivery(Source::Host, &shared.cx);
        self.review_deliveries(
            0,
            shared,
            if delivery.is_owed() { |_| Delivery::Unsent } else { |_| Delivery::Done },
        );
        if let Some(own) = &mut self.own {
            own.status = match (delivery.is_owed(), self.cache.slot_of(&own.replica)) {
                (true, _) => Publication::Pending,
                (false, Some(_)) => Publication::Taken,
                (false, None) => Publication::Refused,
            };
        }
    }

    /// Moves each publication on by `step`, lets up to `quota` unanswered ones go again, and stops
    /// the timer if none is owed.
    fn review_deliveries(
        &mut self,
        mut quota: u8,
        shared: &mut Shared<Key, Id, Proof, S>,
        step: fn(Delivery) -> Delivery,
    ) {
        let mut is_any_owed = false;
        self.for_each_envelope(shared, &mut |_, update, Envelope { delivery, .. }| {
            *delivery = if update.is_some() { step(*delivery) } else { Delivery::Done };
            if *delivery == Delivery::Unanswered && quota > 0 {
                (*delivery, quota) = (Delivery::ToRepeat, quota.saturating_sub(1));
            }
            is_any_owed |= delivery.is_owed();
        });
        self.publish_timers.has_unsent = is_any_owed;
        if !is_any_owed {
            self.publish_timers.retry = Retry::IDLE;
        }
    }

    /// The next publication to send, if `may_send` then agrees. Fresh ones go before repeats.
    pub(super) fn next_publication(
        &mut self,
        shared: &mut Shared<Key, Id, Proof, S>,
        may_send: impl FnOnce(&Context) -> bool,
    ) -> Option<Update<Id, Proof>> {
        // The first pass chooses, and the second takes what was chosen once it may be sent.
        let mut next = None;
        self.for_each_envelope(shared, &mut |place, update, envelope| match (
            envelope.delivery,
            next,
        ) {
            _ if update.is_none() => {}
            (Delivery::Unsent, None | Some((_, Delivery::Repeated))) => {
                next = Some((place, Delivery::Sent))
            }
            (Delivery::ToRepeat, None) => next = Some((place, Delivery::Repeated)),
            _ => {}
        });
        self.publish_timers.has_unsent = next.is_some();
        let (chosen, delivery) = next.filter(|_| may_send(&shared.cx))?;
        let mut publication = None;
        self.for_each_envelope(shared, &mut |place, update, envelope| {
            if place == chosen {
                envelope.delivery = delivery;
                publication = update.map(|update| update.with_proof(envelope.proof.clone()));
            }
        });
        self.publish_timers.cursor = (chosen as u16).wrapping_add(1);
        publication
    }

    /// Visits all that may be owed upstream, from the cursor round: the cache's slots, and then
    /// the key's parcels.
    fn for_each_envelope(
        &mut self,
        shared: &mut Shared<Key, Id, Proof, S>,
        visit: Visitor<'_, Id, Proof>,
    ) {
        let slots = self.envelopes.len();
        let places = slots.saturating_add(shared.transit.of(self.key).count());
        let first = usize::from(self.publish_timers.cursor).min(places);
        for place in (first..places).chain(0..first) {
            if let Some(envelope) = self.envelopes.get_mut(place) {
                visit(place, self.cache.update_at(place, shared.cx.now), envelope);
            } else if let Some(parcel) =
                shared.transit.of(self.key).nth(place.saturating_sub(slots))
            {
                visit(place, parcel.update(shared.cx.now), &mut parcel.envelope);
            }
        }
    }
}
