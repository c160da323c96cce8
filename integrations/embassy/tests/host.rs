//! The demonstration on the host.

use std::sync::atomic::{AtomicBool, Ordering};

use critical_section as _;
use embassy_executor::{Executor, Spawner};

static IS_DONE: AtomicBool = AtomicBool::new(false);

#[embassy_executor::task]
async fn demo(spawner: Spawner) {
    max_cap_embassy::demo::run(spawner).await;
    IS_DONE.store(true, Ordering::Relaxed);
}

#[test]
fn requests_time_out_while_the_link_is_stalled_and_then_follow_the_capacities() {
    let start = |spawner: Spawner| spawner.spawn(demo(spawner).unwrap());
    Box::leak(Box::new(Executor::new())).run_until(start, || IS_DONE.load(Ordering::Relaxed));
}
