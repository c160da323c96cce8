//! Three peers in a line, on a link that loses packets. Two serve, and the last one chooses.

use core::cell::Cell;

use embassy_executor::Spawner;
use embassy_futures::{join::join, select::select, yield_now};
use embassy_time::{Duration, MockDriver, Timer};
use max_cap::Rate;
use max_cap::cup::Publication;
use static_cell::StaticCell;

use crate::peer::{self, Peer};
use crate::switch::{self, HOSTS, address};

/// Returns if all went well, and otherwise panics.
pub async fn run(spawner: Spawner) {
    static LOSS: StaticCell<Cell<u32>> = StaticCell::new();
    static PEERS: [StaticCell<Peer>; HOSTS] = [const { StaticCell::new() }; HOSTS];

    let loss = LOSS.init(Cell::new(0));
    let stacks = switch::start(spawner, loss);
    let peers = core::array::from_fn(|index| {
        let next_hop = index.checked_sub(1).map(address);
        let peer = &*PEERS[index].init_with(|| Peer::new(address(index), next_hop, 1));
        spawner.spawn(peer::run(peer, stacks[index]).expect("the pool has a task for each host"));
        peer
    });
    select(share_a_service(peers, loss), run_clock()).await;
}

async fn share_a_service([root, relay, client]: [&Peer; HOSTS], loss: &Cell<u32>) {
    root.serve(Rate::per_second(10));
    relay.serve(Rate::per_second(30));
    for _ in 0..4 {
        let both = join(client.choose(), client.choose()).await;
        assert_eq!(both, (None, None), "while the link is stalled, every wait times out");
    }

    loss.set(5);
    Timer::after_secs(60).await;
    assert!(share_of_relay(client).await.abs_diff(750) < 50);

    // If the update is lost, the next refresh makes up for it.
    relay.serve(Rate::per_second(10));
    Timer::after_secs(300).await;
    assert!(share_of_relay(client).await.abs_diff(500) < 50);
    assert!(relay.counters().publish_retries > 0);
    assert!(relay.admit() && relay.publication() == Some(Publication::Taken));

    relay.withdraw();
    Timer::after_secs(300).await;
    assert_eq!(share_of_relay(client).await, 0);
}

/// Of a thousand requests over 400 s, which outlasts a contract.
async fn share_of_relay(client: &Peer) -> u32 {
    let mut count = 0;
    for _ in 0..1_000 {
        let replica = client.choose().await.expect("CUP keeps the contracts live");
        count += u32::from(replica == address(1));
        Timer::after_millis(400).await;
    }
    count
}

/// Lets every task run, and then moves the time on. It gives up after an hour.
async fn run_clock() {
    for _ in 0..36_000 {
        yield_now().await;
        MockDriver::get().advance(Duration::from_millis(100));
    }
    panic!("a task has hung");
}
