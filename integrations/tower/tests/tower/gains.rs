//! What learning, shedding and retries are for.

use max_cap_tower::Policy;

use crate::world::Handler::{Answers, Works};
use crate::world::{Job, World, lost, lost_share, millis};

#[tokio::test(start_paused = true)]
async fn a_server_five_times_slower_than_configured_is_spared() {
    let mut world = World::new(20, Policy::MaxCap, 0);
    (0..5).for_each(|number| world.add(100, Works(millis(if number == 0 { 200 } else { 40 }))));
    world.run(250.0, 30).await;
    let share = lost_share(&world.run(250.0, 120).await);
    // Its configured share is 50 a second, of which it would lose 30.
    let rate = world.rate_at(0, 40..150);
    assert!(rate < 20.0 && share < 0.005, "{rate} a second, and {share} lost");
}

#[tokio::test(start_paused = true)]
async fn a_server_five_times_faster_than_configured_is_found() {
    let mut world = World::new(20, Policy::MaxCap, 0);
    (0..3).for_each(|number| world.add(100, Works(millis(if number == 0 { 8 } else { 40 }))));
    world.run(400.0, 90).await;
    // By the configured shares, a sixth would be lost.
    let share = lost_share(&world.run(400.0, 30).await);
    let promise = world.servers[0].promise();
    assert!(promise > 200.0 && share < 0.005, "{promise} promised, and {share} lost");
}

#[tokio::test(start_paused = true)]
async fn at_one_and_a_half_times_its_capacity_a_server_still_serves_all_of_it() {
    // Health checks, hits in a cache and long polls must not hide the queue.
    for (other, share) in [(0, 0.0), (1, 0.02), (10, 0.1), (1, 0.6), (30_000, 0.02)] {
        let mut world = World::usual(1, Policy::MaxCap);
        let mix = |job: &mut Job, draw| job.only_waits = (draw < share).then_some(millis(other));
        world.offer(150.0 / (1.0 - share), 120, mix).await;
        let mut served = world.settle().await;
        served.retain(|end| end.served_by.is_some() && end.job.only_waits.is_none());
        let slowest = served.iter().map(|end| end.took).max().unwrap();
        let rate = served.len() as f64 / 120.0;
        assert!(
            rate > 94.0 && slowest < millis(3_000),
            "{share} take {other} ms: {rate}, {slowest:?}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_server_that_answers_500_is_hidden() {
    let mut world = World::usual(5, Policy::MaxCap);
    world.servers[0].turn(Answers(500));
    assert_eq!(lost(&world.run(200.0, 120).await), 0);
    assert!(world.rate_at(0, 20..120) < 2.0 && world.servers[0].promise() <= 100.0);
}
