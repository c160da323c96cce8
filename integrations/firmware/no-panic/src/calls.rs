//! Each public function of the core, with any arguments. `run` checks that none is missing.

use core::hint::black_box;

use max_cap::cup::{Config, Counters, Hop, Leaf, Node, Part, Unverified, Verifier};
use max_cap::fairness::{self, Fit};
use max_cap::request::{Dispatcher, DispatcherConfig, Gate, GateConfig, Request};
use max_cap::wire::{self, Bytes, Field};
use max_cap::{
    Balancer, Change, Contract, Duration, Health, HealthModel, Instant, Machines, NoHealth, Rate,
    Replica, ReplicaConfig, RetryBudget, ServedKey, Share, Update, Version, WrappingClock,
};

use crate::{AnyRng, any};

/// Makes each call in a function of its own, and keeps its result.
macro_rules! call {
    ($($call:expr),+ $(,)?) => {
        $(black_box((|| _ = black_box($call)) as fn());)+
    };
}

/// Stands for any proof that is checked.
struct AnyVerifier;

impl<Key, Id> Verifier<Key, Id> for AnyVerifier {
    type Proof = Bytes<64>;

    fn verify(&mut self, _: &Key, _: &Update<Id, Bytes<64>>) -> bool {
        any()
    }
}

fn routes<Key, Id>(_: &Key) -> Hop<Id> {
    any()
}

fn drain(items: impl Iterator) {
    items.for_each(|item| _ = black_box(item));
}

pub fn all() {
    units();
    contracts();
    balancer::<NoHealth>();
    balancer::<Health>();
    health();
    replica();
    request();
    peers::<u32, u32, Unverified, NoHealth>();
    peers::<Bytes<20>, [u8; 6], AnyVerifier, Health>();
    call! {
        Config::new(any()),
        Counters::iter(any()).for_each(|count| _ = black_box(count)),
        Part::new(any(), any(), any()),
        Unverified::<()>::new(),
        Node::<u32, u32, 4, 16, 8>::new(any(), any()),
        Leaf::<u32, u32, 16>::new(any(), any(), any(), any()),
        Bytes::<20>::try_from(any::<&[u8]>()),
        fairness::jain_index(any()),
        fairness::goodness_of_fit(any(), any(), any()),
        Fit::fits(any()),
    }
}

fn units() {
    call! {
        Instant::from_micros(any()),
        Instant::from_millis(any()),
        Instant::from_secs(any()),
        Instant::as_micros(any()),
        Instant::as_millis(any()),
        any::<Instant>() + any::<Duration>() - any::<Duration>() - any::<Instant>(),
        *any::<&mut Instant>() += any::<Duration>(),
        Duration::from_micros(any()),
        Duration::from_millis(any()),
        Duration::from_secs(any()),
        Duration::try_from_secs_f64(any()),
        Duration::as_micros(any()),
        Duration::as_millis(any()),
        Duration::as_secs_f64(any()),
        Duration::saturating_mul(any(), any()),
        Duration::from(any::<core::time::Duration>()),
        core::time::Duration::from(any::<Duration>()),
        any::<Duration>() + any::<Duration>() - any::<Duration>(),
        WrappingClock::new(any()),
        WrappingClock::now(any(), any()),
        Rate::per_second(any()),
        Rate::from_thousandths(any()),
        Rate::as_thousandths(any()),
        Rate::as_f64(any()),
        Rate::try_from(any::<f64>()),
        any::<&[Rate]>().iter().copied().sum::<Rate>() + any::<Rate>() - any::<Rate>(),
        Share::percent(any()),
        Share::from_millionths(any()),
        Share::as_millionths(any()),
        Share::as_f64(any()),
        Share::try_from(any::<f64>()),
    }
}

fn contracts() {
    call! {
        Contract::new(any(), any()),
        Contract::less_extraneous_load(any(), any()),
        Contract::with_load(any(), any::<Option<Rate>>()),
        Contract::with_lifetime(any(), any()),
        Contract::capacity(any()),
        Contract::load(any()),
        Contract::lifetime(any()),
        Change::lifetime(any()),
        Version::new(any(), any()),
        Update::<u32>::new(any(), any(), any()),
        Update::<u32>::with_proof(any(), any::<Bytes<64>>()),
    }
}

fn balancer<H: HealthModel + 'static>() {
    type Of<H> = Balancer<u32, 16, H>;
    call! {
        Of::<H>::insert(any(), any(), any(), any()),
        Of::<H>::remove(any(), any(), any()),
        Of::<H>::apply(any(), any::<&Update<u32>>(), any()),
        Of::<H>::get(any(), any(), any()),
        Of::<H>::is_empty(any(), any()),
        drain(Of::<H>::contracts(any(), any())),
        Of::<H>::shares(any(), any()).map(drain),
        Of::<H>::pick(any(), any(), &mut AnyRng),
        Of::<H>::pick_where(any(), any(), &mut AnyRng, |_| any()),
        Of::<H>::pick_smooth(any(), any(), &mut AnyRng),
        Of::<H>::pick_keyed(any(), any(), any::<&(&str, u8, u16, u64, u128, usize)>()),
        drain(Of::<H>::ranked(any(), any(), &mut AnyRng)),
        drain(Of::<H>::ranked_keyed(any(), any(), any::<&[u8]>())),
        Machines::<u32, 32>::pick(any(), any::<&mut Of<H>>(), any(), &mut AnyRng, |_| any()),
        Dispatcher::<u32, 32>::next(any(), any::<&mut Request<u32>>(), any::<&mut Of<H>>(), any(), &mut AnyRng, |_| any()),
        any::<&Of<H>>().clone(),
    }
}

fn health() {
    type Healthy = Balancer<u32, 16, Health>;
    type Known = Machines<u32, 32>;
    call! {
        // With any policy, this links the code of them all.
        Balancer::<u32, 16>::new(any()),
        Health::new(),
        Healthy::with_health(any(), any()),
        Healthy::report(any(), any(), any(), any()),
        Healthy::is_ejected(any(), any()),
        Healthy::counters(any()),
        Healthy::set_tier(any(), any(), any()),
        Healthy::set_bias(any(), any(), any()),
        Healthy::set_draining(any(), any(), any()),
        Known::new(any()),
        Known::report(any(), any(), any(), any()),
        Known::report_round_trip(any(), any(), any()),
        Known::is_ejected(any(), any()),
        Known::counters(any()),
        RetryBudget::new(any(), any()),
        RetryBudget::report(any(), any()),
        RetryBudget::allows_retry(any()),
    }
}

fn replica() {
    type Server = Replica<u32>;
    call! {
        ReplicaConfig::new(any()),
        Server::new(any(), any(), any(), any(), &mut AnyRng),
        Server::start_beside(any(), any::<&[Contract]>().iter().copied()),
        Server::honored_capacity(any()),
        Server::load(any(), any()),
        Server::set_capacity(any(), any(), any()),
        Server::set_extraneous_load(any(), any(), any()),
        Server::learn_capacity(any(), any(), any(), any()),
        Server::record(any(), any()),
        Server::record_cost(any(), any(), any()),
        Server::admit(any(), any()),
        Server::admit_cost(any(), any(), any()),
        Server::admit_behind(any(), any(), any(), any(), any()),
        Server::next_deadline(any()),
        Server::poll_update(any(), any()),
        Server::update_for(any(), any(), any()),
        Server::withdraw(any()),
        ServedKey::new(),
        ServedKey::record(any()),
    }
}

fn request() {
    type Client = Dispatcher<u32, 32>;
    type Server = Gate<u32>;
    type One = Request<u32>;
    call! {
        One::new(),
        One::stick_to(any(), any::<&str>()),
        One::way_back(any()),
        One::is_over(any()),
        One::may_try(any(), any()),
        DispatcherConfig::new(any()),
        Client::new(any()),
        Client::assign(any(), any::<&mut One>(), any(), any(), any::<[u32; 4]>(), any()),
        Client::report(any(), any::<&mut One>(), any(), any()),
        Client::report_busy(any(), any::<&mut One>(), any(), any()),
        Client::cancel(any(), any::<&mut One>()),
        Client::forget(any(), any()),
        Client::in_flight(any(), any()),
        Client::is_ejected(any(), any()),
        Client::counters(any()),
        GateConfig::new(any(), any()),
        Server::new(any(), any(), any(), any(), &mut AnyRng),
        Server::admit(any(), any(), any(), any(), any()),
        Server::finish(any(), any(), any(), any()),
        Server::next_deadline(any()),
        Server::poll_updates(any(), any::<&mut [ServedKey]>().iter_mut().map(|key| ((), key)), any(), |_, new| _ = black_box(new)),
        Server::contract(any()),
        Server::set_capacity(any(), any(), any()),
        Server::set_extraneous_load(any(), any(), any()),
        Server::start_beside(any(), any::<&[Contract]>().iter().copied(), any()),
        Server::withdraw(any()),
    }
}

fn peers<K, I, V, H>()
where
    K: Field + Copy + Eq + 'static,
    I: Field + Copy + Eq + 'static,
    V: Verifier<K, I, Proof: Field> + 'static,
    H: HealthModel + 'static,
{
    type Full<K, I, V, H> = Node<K, I, 4, 16, 8, V, H>;
    type Edge<K, I, V, H> = Leaf<K, I, 16, V, H>;
    call! {
        Full::<K, I, V, H>::with(any(), any(), any(), any()),
        Full::<K, I, V, H>::request(any(), any(), any(), &routes),
        Full::<K, I, V, H>::cache(any(), any()),
        Full::<K, I, V, H>::is_partial(any(), any()),
        Full::<K, I, V, H>::publish(any(), any(), any(), any(), &routes),
        Full::<K, I, V, H>::publication(any(), any()),
        Full::<K, I, V, H>::handle_message(any(), any(), any(), any(), &routes),
        Full::<K, I, V, H>::handle_datagram(any(), any(), any(), any(), &routes),
        Full::<K, I, V, H>::handle_timeout(any(), any(), &routes),
        Full::<K, I, V, H>::handle_wake(any(), any(), &routes),
        Full::<K, I, V, H>::handle_route_change(any(), any(), &routes),
        Full::<K, I, V, H>::handle_neighbour_down(any(), any(), any(), &routes),
        Full::<K, I, V, H>::poll_transmit(any(), any()),
        Full::<K, I, V, H>::poll_datagram(any(), any(), any()),
        Full::<K, I, V, H>::poll_event(any()),
        Full::<K, I, V, H>::next_deadline(any()),
        Full::<K, I, V, H>::counters(any()),
        Full::<K, I, V, H>::verifier_mut(any()),
        Edge::<K, I, V, H>::with(any(), any(), any(), any(), any(), any()),
        Edge::<K, I, V, H>::request(any(), any()),
        Edge::<K, I, V, H>::cache(any()),
        Edge::<K, I, V, H>::is_partial(any()),
        Edge::<K, I, V, H>::publish(any(), any(), any()),
        Edge::<K, I, V, H>::publication(any()),
        Edge::<K, I, V, H>::handle_message(any(), any(), any(), any()),
        Edge::<K, I, V, H>::handle_datagram(any(), any(), any(), any()),
        Edge::<K, I, V, H>::handle_timeout(any(), any()),
        Edge::<K, I, V, H>::handle_wake(any(), any()),
        Edge::<K, I, V, H>::set_next_hop(any(), any(), any()),
        Edge::<K, I, V, H>::poll_transmit(any(), any()),
        Edge::<K, I, V, H>::poll_datagram(any(), any(), any()),
        Edge::<K, I, V, H>::poll_event(any()),
        Edge::<K, I, V, H>::next_deadline(any()),
        Edge::<K, I, V, H>::counters(any()),
        Edge::<K, I, V, H>::verifier_mut(any()),
        wire::max_len::<K, I, V::Proof>(),
        wire::encode::<K, I, V::Proof>(any(), any()),
        wire::decode::<K, I, V::Proof>(any()).map(drain),
    }
}
