//! Fetching with retries, over the user's own request-response protocol.

use std::collections::HashMap;
use std::fmt;
use std::task::{Context, Poll, ready};

use libp2p_core::{Endpoint, Multiaddr};
use libp2p_identity::PeerId;
use libp2p_kad::{RecordKey, store::RecordStore};
use libp2p_request_response::{
    self as request_response, Codec, Message, OutboundRequestId, ResponseChannel,
};
use libp2p_swarm::{
    ConnectionDenied, ConnectionId, FromSwarm, NetworkBehaviour, THandler, THandlerInEvent, ToSwarm,
};
use max_cap::Outcome;

use crate::behaviour::Behaviour;
use crate::deniable::Deniable;
use crate::error::Unserved;
use crate::event::Event;
use crate::forward::forward_to_parts;
use crate::pick::{Course, Pick, RequestId};

/// What a [`Fetcher`] hands to the swarm.
#[derive(Debug)]
#[non_exhaustive]
#[allow(clippy::large_enum_variant, reason = "no pattern could match into a boxed event")]
pub enum FetchEvent<Request, Response> {
    /// A fetch has ended with a response that counts as a success.
    #[non_exhaustive]
    Fetched {
        /// The fetch, its key, the replica that served it, and those that did not.
        pick: Pick,
        /// The response.
        response: Response,
    },
    /// A fetch has ended without one.
    #[non_exhaustive]
    Unserved {
        /// The fetch.
        id: RequestId,
        /// Its key.
        key: RecordKey,
        /// Why.
        reason: Unserved,
    },
    /// Another peer has sent a request. [`admit`](Behaviour::admit) it, and answer by
    /// [`protocol_mut`](Fetcher::protocol_mut).
    #[non_exhaustive]
    Request {
        /// Who sent it.
        peer: PeerId,
        /// The request.
        request: Request,
        /// Where its response goes.
        channel: ResponseChannel<Response>,
    },
    /// Any other event of the [`Behaviour`].
    MaxCap(Event),
    /// Any other event of your protocol.
    Protocol(request_response::Event<Request, Response>),
}

#[derive(NetworkBehaviour)]
#[behaviour(prelude = "libp2p_swarm::derive_prelude")]
#[expect(missing_debug_implementations, reason = "request-response has none")]
pub struct Parts<Store, C: Codec + Clone + Send + 'static> {
    max_cap: Behaviour<Store>,
    protocol: Deniable<request_response::Behaviour<C>>,
}

/// Holds a [`Behaviour`] and your request-response protocol, and takes each fetch from one replica
/// to the next until one serves it.
///
/// No replica is tried twice. A failure is always retried, and "busy" unless many such retries
/// have lately been refused too, so that retries cannot multiply an overload.
pub struct Fetcher<Store, C: Codec + Clone + Send + 'static> {
    parts: Parts<Store, C>,
    judge: Judge<C>,
    fetches: HashMap<RequestId, C::Request>,
    tries: HashMap<OutboundRequestId, Pick>,
}

type Judge<C> = fn(&RecordKey, &<C as Codec>::Response) -> Outcome;

impl<Store, C> Fetcher<Store, C>
where
    Store: RecordStore + Send + 'static,
    C: Codec<Request: Clone> + Clone + Send + 'static,
{
    /// `judge` says whether a response for a key is a success, "busy" or a failure. It is the
    /// place to check content against its hash. No response at all is a failure.
    pub fn new(
        max_cap: Behaviour<Store>,
        protocol: request_response::Behaviour<C>,
        judge: fn(&RecordKey, &C::Response) -> Outcome,
    ) -> Self {
        Self {
            parts: Parts { max_cap, protocol: Deniable::new(protocol) },
            judge,
            fetches: HashMap::new(),
            tries: HashMap::new(),
        }
    }

    /// Sends `request` to a replica of `key`. Exactly one [`Fetched`](FetchEvent::Fetched) or
    /// [`Unserved`](FetchEvent::Unserved) follows.
    pub fn fetch(&mut self, key: RecordKey, request: C::Request) -> RequestId {
        let id = self.parts.max_cap.request(key);
        self.fetches.insert(id, request);
        id
    }

    /// The behaviour, to use as if it stood alone.
    pub fn max_cap_mut(&mut self) -> &mut Behaviour<Store> {
        &mut self.parts.max_cap
    }

    /// Your protocol, to use as if it stood alone.
    pub fn protocol_mut(&mut self) -> &mut request_response::Behaviour<C> {
        &mut self.parts.protocol.inner
    }

    fn on_max_cap(&mut self, event: Event) -> Option<FetchEvent<C::Request, C::Response>> {
        match event {
            Event::Picked(pick) => {
                let Some(request) = self.fetches.get(&pick.id()).cloned() else {
                    return Some(FetchEvent::MaxCap(Event::Picked(pick)));
                };
                let sent = self.protocol_mut().send_request(&pick.replica(), request);
                self.tries.insert(sent, pick);
                None
            }
            Event::Unserved { id, key, reason } if self.fetches.remove(&id).is_some() => {
                Some(FetchEvent::Unserved { id, key, reason })
            }
            other => Some(FetchEvent::MaxCap(other)),
        }
    }

    fn on_protocol(
        &mut self,
        event: request_response::Event<C::Request, C::Response>,
    ) -> Option<FetchEvent<C::Request, C::Response>> {
        use request_response::Event::{Message as Came, OutboundFailure};
        match event {
            Came { peer, message: Message::Request { request, channel, .. }, .. } => {
                Some(FetchEvent::Request { peer, request, channel })
            }
            Came { message: Message::Response { request_id, response }, .. }
                if self.tries.contains_key(&request_id) =>
            {
                self.conclude(request_id, Some(response))
            }
            OutboundFailure { request_id, .. } if self.tries.contains_key(&request_id) => {
                self.conclude(request_id, None)
            }
            other => Some(FetchEvent::Protocol(other)),
        }
    }

    /// Reports a try, and either ends its fetch or begins the next try.
    fn conclude(
        &mut self,
        sent: OutboundRequestId,
        response: Option<C::Response>,
    ) -> Option<FetchEvent<C::Request, C::Response>> {
        let pick = self.tries.remove(&sent)?;
        let outcome =
            response.as_ref().map_or(Outcome::Failure, |one| (self.judge)(pick.key(), one));
        self.parts.max_cap.report(&pick, outcome);
        let id = pick.id();
        let end = match (outcome, response) {
            (Outcome::Success, Some(response)) => FetchEvent::Fetched { pick, response },
            (Outcome::Busy, _) if pick.reported.get().is_some_and(Course::is_over) => {
                FetchEvent::Unserved { id, key: pick.request.key, reason: Unserved::Busy }
            }
            _ => {
                self.parts.max_cap.retry(pick);
                return None;
            }
        };
        self.fetches.remove(&id);
        Some(end)
    }
}

impl<Store, C> NetworkBehaviour for Fetcher<Store, C>
where
    Store: RecordStore + Send + 'static,
    C: Codec<Request: Clone> + Clone + Send + 'static,
{
    type ConnectionHandler = THandler<Parts<Store, C>>;
    type ToSwarm = FetchEvent<C::Request, C::Response>;

    fn poll(
        &mut self,
        cx: &mut Context<'_>,
    ) -> Poll<ToSwarm<Self::ToSwarm, THandlerInEvent<Self>>> {
        loop {
            let event = match ready!(self.parts.poll(cx)) {
                ToSwarm::GenerateEvent(PartsEvent::MaxCap(event)) => self.on_max_cap(event),
                ToSwarm::GenerateEvent(PartsEvent::Protocol(event)) => self.on_protocol(event),
                command => return Poll::Ready(command.map_out(|_| unreachable!("not an event"))),
            };
            if let Some(event) = event {
                return Poll::Ready(ToSwarm::GenerateEvent(event));
            }
        }
    }

    fn on_swarm_event(&mut self, event: FromSwarm) {
        self.parts.on_swarm_event(event);
    }

    fn handle_pending_outbound_connection(
        &mut self,
        connection: ConnectionId,
        peer: Option<PeerId>,
        given: &[Multiaddr],
        role: Endpoint,
    ) -> Result<Vec<Multiaddr>, ConnectionDenied> {
        self.parts.handle_pending_outbound_connection(connection, peer, given, role)
    }

    forward_to_parts!();
}

impl<Store, C: Codec + Clone + Send + 'static> fmt::Debug for Fetcher<Store, C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Fetcher").field("fetches", &self.fetches.len()).finish_non_exhaustive()
    }
}
