//! One CUP update: handled, encoded and decoded.

use std::hint::black_box;

use criterion::Criterion;
use max_cap::cup::{Config, CutOff, Hop, Message, Node, Part};
use max_cap::{Change, Contract, Duration, Instant, Policy, Rate, Update, Version, wire};

const KEY: u32 = 42;
const PARENT: u32 = 1;
const CHILD: u32 = 2;
const NOW: Instant = Instant::from_secs(1);

fn routes(_: &u32) -> Hop<u32> {
    Hop::Via(PARENT)
}

/// The replicas take turns to report a new load.
fn update(turn: u32, replicas: u32) -> Message<u32, u32> {
    let contract = Contract::new(Rate::per_second(100), Duration::from_secs(300));
    let change = Change::Contract(contract.with_load(Rate::per_second(turn % 97)));
    Message::Update {
        key: KEY,
        update: Update::new(turn % replicas, Version::new(0, turn), change),
    }
}

pub(crate) fn bench(criterion: &mut Criterion) {
    relay::<10>(criterion);
    relay::<64>(criterion);
    relay::<1_024>(criterion);

    let (message, mut buffer) = (update(7, 10), [0; 64]);
    let datagram = wire::encode(&message, &mut buffer).unwrap().to_vec();
    let mut group = criterion.benchmark_group("an update");
    group.bench_function("encode", |bencher| {
        bencher.iter(|| wire::encode(black_box(&message), black_box(&mut buffer)).unwrap().len());
    });
    group.bench_function("decode", |bencher| {
        bencher.iter(|| wire::decode::<u32, u32, ()>(black_box(&datagram)).unwrap().next());
    });
}

/// A node with one interested neighbour takes an update and passes it on.
fn relay<const N: usize>(criterion: &mut Criterion) {
    let mut config = Config::new(Policy::AvailCap);
    config.cut_off = CutOff::Never;
    let mut node = Node::<u32, u32, 1, N, 8>::new(config, 0);
    node.handle_message(CHILD, Message::Query { key: KEY, resume: 0 }, NOW, &routes);
    let empty = Message::Response { key: KEY, part: Part::new(0..0, 0, 0), update: None };
    node.handle_message(PARENT, empty, NOW, &routes);
    while node.poll_transmit(NOW).is_some() {}

    let mut turn = 0;
    criterion.benchmark_group("an update").bench_function(format!("relay among {N}"), |bencher| {
        bencher.iter(|| {
            turn += 1;
            node.handle_message(PARENT, black_box(update(turn, N as u32)), black_box(NOW), &routes);
            (node.poll_transmit(NOW).expect("the update goes on"), node.poll_transmit(NOW))
        });
    });
}
