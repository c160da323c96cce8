//! Network stacks that are joined in memory. On a real device, a driver takes the place of this.

use core::cell::Cell;
use core::future::poll_fn;
use core::net::Ipv4Addr;
use core::task::Poll;

use embassy_executor::Spawner;
use embassy_net::driver::{HardwareAddress, LinkState};
use embassy_net::{Config, Ipv4Cidr, Stack, StackResources, StaticConfigV4};
use embassy_net_driver_channel as channel;
use static_cell::StaticCell;

pub const HOSTS: usize = 3;
const MTU: usize = 320;

/// Host `index` has this address.
pub const fn address(index: usize) -> Ipv4Addr {
    Ipv4Addr::new(10, 0, 0, index as u8 + 1)
}

/// Starts the stacks. The switch between them loses one packet in `loss`, and with 0 it takes none.
pub fn start(spawner: Spawner, loss: &'static Cell<u32>) -> [Stack<'static>; HOSTS] {
    type Memory = (channel::State<MTU, 4, 4>, StackResources<1>);
    static MEMORY: [StaticCell<Memory>; HOSTS] = [const { StaticCell::new() }; HOSTS];

    let hosts: [_; HOSTS] = core::array::from_fn(|index| {
        let (queues, sockets) =
            MEMORY[index].init_with(|| (channel::State::new(), StackResources::new()));
        let (mut port, device) = channel::new(queues, HardwareAddress::Ip);
        port.set_link_state(LinkState::Up);
        let config = Config::ipv4_static(StaticConfigV4 {
            address: Ipv4Cidr::new(address(index), 24),
            gateway: None,
            dns_servers: Default::default(),
        });
        let (stack, runner) = embassy_net::new(device, config, sockets, index as u64);
        spawner.spawn(run_stack(runner).expect("the pool has a task for each host"));
        (stack, port)
    });
    let stacks = hosts.each_ref().map(|(stack, _)| *stack);
    spawner.spawn(run_switch(hosts.map(|(_, port)| port), loss).expect("it starts only once"));
    stacks
}

#[embassy_executor::task(pool_size = HOSTS)]
async fn run_stack(mut runner: embassy_net::Runner<'static, channel::Device<'static, MTU>>) -> ! {
    runner.run().await
}

#[embassy_executor::task]
async fn run_switch(mut ports: [channel::Runner<'static, MTU>; HOSTS], loss: &'static Cell<u32>) {
    let mut packets = 0;
    poll_fn(|cx| {
        if loss.get() == 0 {
            cx.waker().wake_by_ref();
            return Poll::Pending;
        }
        for from in 0..HOSTS {
            while let Poll::Ready(sent) = ports[from].poll_tx_buf(cx) {
                let (mut packet, len) = ([0; MTU], sent.len());
                packet[..len].copy_from_slice(sent);
                ports[from].tx_done();
                packets += 1;
                // These four bytes of an IPv4 header are the destination.
                let to = (0..HOSTS).find(|&to| packet[16..20] == address(to).octets());
                if let Some(to) = to.filter(|_| packets % loss.get() != 0)
                    && let Some(room) = ports[to].try_rx_buf()
                {
                    room[..len].copy_from_slice(&packet[..len]);
                    ports[to].rx_done(len);
                }
            }
        }
        Poll::Pending
    })
    .await
}
