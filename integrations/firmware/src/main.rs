//! Max-Cap and CUP on a micro:bit: a Cortex-M0 with 16 KiB of RAM, no FPU and no allocator.
//!
//! Five peers form a tree. Three of them offer a service, and a leaf spreads its requests over
//! those by their capacities, which it learns from encoded frames alone.
//!
//! ```text
//!         0          the authority
//!       /   \
//!      1     2       serve 10 and 30 requests a second
//!     / \
//!    3   4           3 serves 60, and 4 is the client
//! ```

#![no_std]
#![no_main]

mod checks;
mod network;
mod peer;
mod picks;

use core::panic::PanicInfo;

use cortex_m::singleton;
use cortex_m_rt::entry;
use cortex_m_semihosting::{heprintln, hprintln};
use heapless::Vec;
use max_cap::{Duration, Rate, cup};

use crate::network::Network;
use crate::peer::{Key, Peer};

const PEERS: usize = 5;
const SERVICE: Key = 42;
const CAPACITIES: [u32; PEERS] = [0, 10, 30, 60, 0];
const CLIENT: usize = 4;
const LEAVER: usize = 3;

/// Long enough for news to cross the tree, though frames are lost.
const SETTLE: Duration = Duration::from_secs(30);

#[entry]
fn main() -> ! {
    // One at a time: all five would pass through the stack on their way, and overflow it.
    let peers = singleton!(: Vec<Peer, PEERS> = Vec::new()).expect("main runs once");
    peers.extend((0..).map(Peer::new).take(PEERS));
    share_a_service(&mut Network::new(peers)).expect("the tables have room");
    checks::largest_capacities_split_evenly();
    checks::picks_equal_the_hosts();
    hprintln!("stack {}", board::peak_stack());
    board::exit(true)
}

fn share_a_service(network: &mut Network) -> Result<(), cup::Error> {
    let mut capacities = CAPACITIES;
    for (peer, capacity) in network.peers.iter_mut().zip(capacities) {
        if capacity > 0 {
            peer.serve(SERVICE, Rate::per_second(capacity), 1, network.now);
        }
    }
    assert_eq!(network.peers[CLIENT].choose(SERVICE, network.now)?, None, "it has yet to ask");
    network.run_for(SETTLE)?;
    send_requests(network, capacities)?;

    network.peers[LEAVER].withdraw(network.now)?;
    capacities[LEAVER] = 0;
    network.run_for(SETTLE)?;
    send_requests(network, capacities)?;

    let counters = network.peers.iter().map(|peer| peer.counters());
    let retries: u32 = counters.map(|count| count.query_retries + count.publish_retries).sum();
    assert!(retries > 0, "the link lost nothing that had to be repeated");
    hprintln!("ok: {} peers sent {} frames, with {} retries", PEERS, network.frames, retries);
    Ok(())
}

/// Ten a second for ten minutes, which outlasts two contracts.
fn send_requests(network: &mut Network, capacities: [u32; PEERS]) -> Result<(), cup::Error> {
    let mut counts = [0; PEERS];
    for _ in 0..6_000 {
        let replica = network.peers[CLIENT].choose(SERVICE, network.now)?;
        counts[usize::from(replica.expect("CUP keeps the contracts live"))] += 1;
        network.run_for(Duration::from_millis(100))?;
    }
    checks::assert_split(&counts, capacities);
    hprintln!("ok: capacities {:?} got {:?} requests", capacities, counts);
    Ok(())
}

#[panic_handler]
fn panic(info: &PanicInfo) -> ! {
    heprintln!("{}", info);
    board::exit(false)
}
