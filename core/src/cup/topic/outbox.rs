//! What a key sends next. A message is made when its turn comes, from what is then in the cache.

use super::Topic;
use crate::balancer::HealthModel;
use crate::contract::Update;
use crate::cup::context::Context;
use crate::cup::message::Reply;
use crate::cup::notices::Notice;
use crate::cup::shared::Shared;
use crate::cup::upstream::State;
use crate::cup::{Coverage, Message, Part, Transmit};
use crate::storage::Storage;
use crate::units::Instant;

/// The kinds of message that a key sends. They take turns, so that on a slow link none can starve
/// another.
#[derive(Clone, Copy, Debug)]
pub(super) enum Channel {
    Query,
    Publication,
    Response,
    Update,
}

impl Channel {
    const fn next(self) -> Self {
        match self {
            Self::Query => Self::Publication,
            Self::Publication => Self::Response,
            Self::Response => Self::Update,
            Self::Update => Self::Query,
        }
    }
}

/// Says whether a repeat may go to a neighbour just now.
pub(in crate::cup) type Gate<'a, Id> = &'a mut dyn FnMut(Id, &Context) -> bool;

impl<Key, Id, Proof, H, const R: usize, const N: usize, S> Topic<Key, Id, Proof, H, R, N, S>
where
    Key: Copy + Eq,
    Id: Copy + Eq,
    Proof: Clone,
    H: HealthModel,
    S: Storage,
{
    /// Whether [`poll_transmit`](Self::poll_transmit) may give something.
    pub(in crate::cup) fn has_output(&self) -> bool {
        self.downstream.is_pushing() || self.has_more_than_updates()
    }

    fn has_more_than_updates(&self) -> bool {
        self.upstream.has_unsent()
            | self.publish_timers.has_unsent
            | self.downstream.may_respond
            | self.has_parcels
    }

    #[inline(always)]
    pub(in crate::cup) fn poll_transmit(
        &mut self,
        shared: &mut Shared<Key, Id, Proof, S>,
        gate: Gate<'_, Id>,
    ) -> Option<Transmit<Key, Id, Proof>> {
        if self.has_more_than_updates() {
            self.poll_in_turn(shared, gate)
        } else {
            self.poll_update(shared.cx.now)
        }
    }

    /// Nearly all messages are updates, so the rest stay out of their way.
    #[cold]
    fn poll_in_turn(
        &mut self,
        shared: &mut Shared<Key, Id, Proof, S>,
        gate: Gate<'_, Id>,
    ) -> Option<Transmit<Key, Id, Proof>> {
        let key = self.key;
        for _ in 0..4 {
            let channel = self.turn;
            self.turn = channel.next();
            let transmit = match channel {
                Channel::Query => self.poll_query(shared, gate),
                Channel::Publication => self.poll_publication(shared, gate),
                // A parcel goes first: it may be the delete that makes room for the next birth.
                Channel::Response | Channel::Update if self.has_parcels => self.poll_parcel(shared),
                Channel::Response => {
                    self.poll_response(None, &shared.cx).map(|Reply { to, part, update }| {
                        Transmit { to, message: Message::Response { key, part, update } }
                    })
                }
                Channel::Update => self.poll_update(shared.cx.now),
            };
            if transmit.is_some() {
                return transmit;
            }
        }
        self.turn = Channel::Query;
        None
    }

    fn poll_query(
        &mut self,
        shared: &mut Shared<Key, Id, Proof, S>,
        gate: Gate<'_, Id>,
    ) -> Option<Transmit<Key, Id, Proof>> {
        let to = self.next_hop()?;
        let resume = self.upstream.poll_query(|| gate(to, &shared.cx))?;
        // An earlier Clear-Bit that is still waiting would undo this.
        shared.notices.cancel(to, self.key, &Notice::ClearBit);
        Some(Transmit { to, message: Message::Query { key: self.key, resume } })
    }

    fn poll_publication(
        &mut self,
        shared: &mut Shared<Key, Id, Proof, S>,
        gate: Gate<'_, Id>,
    ) -> Option<Transmit<Key, Id, Proof>> {
        let to = self.next_hop().filter(|_| self.publish_timers.has_unsent)?;
        // While older ones go unanswered, even a fresh one is subject to the neighbour's back-off.
        let is_repeating = self.publish_timers.retry.is_repeating();
        let update = self.next_publication(shared, |cx| !is_repeating || gate(to, cx))?;
        Some(Transmit { to, message: Message::Publish { key: self.key, update } })
    }

    /// The next part of a response. It ends with the first slot that holds something, and one
    /// neighbour gets all its parts in a row. With `only`, it must be that neighbour's.
    ///
    /// While this node waits for its own answer it passes on what it has, and withholds only the
    /// last part. So a lost part holds up no node but the one that lost it.
    pub(in crate::cup) fn poll_response(
        &mut self,
        only: Option<&Id>,
        cx: &Context,
    ) -> Option<Reply<Id, Proof>> {
        let slots = self.cache.slots() as u16;
        let coverage = self.upstream.coverage(self.has_contracts(cx), cx);
        // At the push depth, a neighbour is subscribed only for as long as its answer takes.
        let pushes = cx.config.pushes_to(self.upstream.depth.saturating_add(1));
        let limit = match coverage {
            Some(_) => u16::MAX,
            None if pushes => slots,
            None => 0,
        };
        // A subscriber that asks again has likely missed the same refresh as this node. Its
        // response pauses at that slot, so that one repair mends the whole route.
        let is_repairing =
            matches!(self.upstream.state, State::Checking(_)) && !self.upstream.is_partial;
        let overdue = is_repairing.then(|| self.first_overdue(cx)).flatten();
        let (to, start, limit) =
            self.downstream.next_response(limit, overdue.map_or(limit, |slot| limit.min(slot)))?;
        if only.is_some_and(|only| *only != to) {
            return None;
        }
        // The part runs over vacant slots, up to and including the first that holds an update.
        let (start, stop) = (start.min(slots), limit.min(slots));
        let held =
            (start..stop).find_map(|slot| Some((slot, self.update_at(slot.into(), cx.now)?)));
        let end = held.as_ref().map_or(stop, |(slot, _)| slot.saturating_add(1));
        let coverage = coverage.filter(|_| limit == u16::MAX);
        let mut part = Part::new(start..end, slots, self.upstream.depth);

        let mut is_last = end == slots;
        if coverage != Some(Coverage::Whole) {
            // One more slot is announced, so that the answer is not whole without its last part.
            // That part holds no update, and so has room for the mark in the shortest datagram.
            part.total = slots.saturating_add(1);
            is_last = held.is_none() && coverage.is_some();
            part.coverage = coverage.filter(|_| is_last).unwrap_or_default();
            // With nothing to give, that slot stays open. A node that does not know the mark must
            // not take the answer for an empty one.
            if part.coverage == Coverage::Partial {
                part.end = part.total;
            }
        }
        self.downstream.responded(&to, (!is_last).then_some(end));
        if is_last && !pushes {
            self.downstream.unsubscribe(&to);
        }
        Some(Reply { to, part, update: held.map(|(_, update)| update) })
    }

    fn poll_parcel(
        &mut self,
        shared: &mut Shared<Key, Id, Proof, S>,
    ) -> Option<Transmit<Key, Id, Proof>> {
        for parcel in shared.transit.of(self.key) {
            // Subscribers may have left since.
            let recipients_left = parcel.recipients_left.min(self.downstream.len());
            parcel.recipients_left = recipients_left.saturating_sub(1);
            if let Some(update) = parcel.update(shared.cx.now).filter(|_| recipients_left > 0) {
                let update = update.with_proof(parcel.envelope.proof.clone());
                let to = self.downstream.get(parcel.recipients_left)?;
                return Some(Transmit { to, message: Message::Update { key: self.key, update } });
            }
            parcel.recipients_left = 0;
        }
        self.has_parcels = false;
        self.poll_update(shared.cx.now)
    }

    #[cfg_attr(not(target_os = "none"), inline(always))]
    fn poll_update(&mut self, now: Instant) -> Option<Transmit<Key, Id, Proof>> {
        loop {
            let (to, slot, is_overdue) = self.downstream.next_update()?;
            // A subscriber that has not renewed its interest gets news, but no plain refresh.
            let is_withheld =
                is_overdue && self.envelopes.get(slot).is_some_and(|held| held.is_plain_refresh);
            if let Some(update) = self.update_at(slot, now).filter(|_| !is_withheld) {
                return Some(Transmit { to, message: Message::Update { key: self.key, update } });
            }
        }
    }

    fn update_at(&self, slot: usize, now: Instant) -> Option<Update<Id, Proof>> {
        Some(self.cache.update_at(slot, now)?.with_proof(self.envelopes.get(slot)?.proof.clone()))
    }
}
