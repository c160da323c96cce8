//! Servers and traffic on which learning, early refusal, retries or nearness could lose requests.
//! Unless a test says otherwise, a server has 4 workers and 40 ms of work, and there are 20 clients.

use std::collections::HashSet;

use max_cap_tower::{Policy, Rate};

use crate::world::Handler::{Answers, Awaits, AwaitsAbout, Dead, Hung, Streams, Works};
use crate::world::{End, Job, USUAL, World, lost, lost_share, millis};

const POLICIES: [Policy; 2] = [Policy::MaxCap, Policy::Adaptive];

#[tokio::test(start_paused = true)]
async fn a_server_that_answers_quickly_and_wrongly_gets_no_more_than_its_share() {
    // A gRPC error has status 200.
    for (policy, status) in [(Policy::MaxCap, 404), (Policy::MaxCap, 200), (Policy::Adaptive, 404)]
    {
        let mut world = World::usual(10, policy);
        world.run(600.0, 20).await;
        world.servers[0].turn(Answers(status));
        let share = lost_share(&world.run(600.0, 60).await);
        assert!(share < 0.115 && world.servers[0].promise() <= 100.0, "{policy:?}: {share}");
    }
}

#[tokio::test(start_paused = true)]
async fn work_that_goes_on_after_the_head_of_a_response_loses_nothing() {
    for policy in POLICIES {
        let mut world = World::new(20, policy, 1);
        for (capacity, work) in [(160, 25), (160, 25), (40, 100), (40, 100)] {
            world.add(capacity, Streams(millis(work)));
        }
        assert_eq!(lost(&world.run(240.0, 120).await), 0, "{policy:?}");
        assert!(world.servers[3].promise() < 55.0);
    }
}

#[tokio::test(start_paused = true)]
async fn long_polls_are_no_backlog() {
    for share in [0.05, 0.9] {
        let mut world = World::usual(5, Policy::MaxCap);
        let poll = |job: &mut Job, draw| job.only_waits = (draw < share).then_some(millis(30_000));
        world.offer(150.0, 120, poll).await;
        assert_eq!(lost(&world.settle().await), 0, "{share}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_handler_that_only_awaits_is_not_held_to_its_cores() {
    for handler in [Awaits(millis(2_000)), AwaitsAbout(millis(300))] {
        let mut world = World::new(20, Policy::MaxCap, 1);
        world.add(100, handler);
        assert_eq!(lost(&world.run(100.0, 120).await), 0, "{handler:?}");
        assert!(world.servers[0].promise() > 80.0, "{handler:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_standby_that_answers_only_health_checks_keeps_its_capacity() {
    let mut world = World::new(1, Policy::MaxCap, 1);
    world.add(100, Answers(200));
    world.run(1.0, 600).await;
    assert_eq!(world.servers[0].promise(), 100.0);
}

#[tokio::test(start_paused = true)]
async fn a_retry_loses_no_more_than_none_when_the_only_other_server_is_out() {
    for other in [Some(Dead), Some(Hung), None] {
        let mut shares = Vec::new();
        for retries in [1, 0] {
            let mut world = World::new(1, Policy::MaxCap, retries);
            world.add(100, USUAL);
            world.add(100, other.unwrap_or(USUAL));
            if other.is_none() {
                world.servers[1].layer.set_capacity(Rate::ZERO);
            }
            shares.push(lost_share(&world.run(70.0, 300).await));
        }
        assert!(shares[0] <= shares[1].min(0.004), "{other:?}: {shares:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_hot_sticky_key_loses_nothing() {
    let mut world = World::usual(10, Policy::MaxCap);
    let user =
        |job: &mut Job, draw| job.user = Some(if draw < 0.25 { 0 } else { (1e6 * draw) as u32 });
    world.offer(500.0, 60, user).await;
    assert_eq!(lost(&world.settle().await), 0);
}

#[tokio::test(start_paused = true)]
async fn retries_are_back_soon_after_an_outage() {
    let mut world = World::usual(4, Policy::MaxCap);
    world.servers.iter().for_each(|server| server.turn(Dead));
    assert_eq!(lost_share(&world.run(20.0, 300).await), 1.0);
    // From here on each server in turn fails for a while, which is 2 % of the tries.
    world.servers.iter().for_each(|server| server.turn(USUAL));
    for round in 0..100 {
        world.offer(20.0, 11, |_, _| ()).await;
        world.servers[round % 4].turn(Dead);
        world.offer(20.0, 1, |_, _| ()).await;
        world.servers[round % 4].turn(USUAL);
    }
    let share = lost_share(&world.settle().await);
    assert!(share < 0.001, "{share}");
}

#[tokio::test(start_paused = true)]
async fn on_a_healthy_fleet_no_sticky_user_meets_a_second_server() {
    for (users, retries, guess) in [(200, 1, 100), (2_000, 0, 50)] {
        let mut world = World::new(20, Policy::MaxCap, retries);
        (0..5).for_each(|_| world.add(guess, USUAL));
        let user = |job: &mut Job, draw| job.user = Some((draw * f64::from(users)) as u32);
        world.offer(250.0, 120, user).await;
        let ends = world.settle().await;
        let met: HashSet<_> = ends.iter().map(|end| (end.job.user, end.served_by)).collect();
        assert_eq!(met.len(), users as usize);
    }
}

#[tokio::test(start_paused = true)]
async fn a_server_that_refuses_does_not_look_nearest() {
    let mut world = World::new(1, Policy::Adaptive, 1);
    (0..5).for_each(|_| world.add(8, Works(millis(500))));
    // One request in 20,000 takes longer than the timeout by itself.
    world.offer(15.0, 600, |job, _| job.luck = job.luck.min(6.0)).await;
    assert_eq!(lost(&world.settle().await), 0);
}

#[tokio::test(start_paused = true)]
async fn near_servers_are_not_swamped_when_the_load_jumps() {
    for retries in [1, 0] {
        let mut world = World::new(20, Policy::Adaptive, retries);
        (0..10)
            .for_each(|number| world.add_at(millis(if number < 2 { 0 } else { 80 }), 100, USUAL));
        world.run(100.0, 120).await;
        assert!(world.rate_at(0, 60..120) > 20.0, "nearness is at work");
        let share = lost_share(&world.run(700.0, 60).await);
        assert!(share < 0.01, "{retries}: {share}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_newcomer_has_about_its_share_within_ten_seconds() {
    // A client whose first answer from it is slow takes it for far. Where clients are quiet that
    // varies its share by a third, so the mean of several joins is taken.
    for (rate, joins) in [(150.0, 6), (470.0, 2)] {
        let mut shares = [0.0; 2];
        let mut world = World::usual(5, Policy::Adaptive);
        world.offer(rate, 200, |_, _| ()).await;
        for (new, at) in (5..5 + joins).zip((200..).step_by(90)) {
            world.add(100, USUAL);
            world.offer(rate, 30, |_, _| ()).await;
            for (share, seconds) in shares.iter_mut().zip([at..at + 10, at + 10..at + 30]) {
                *share += world.rate_at(new, seconds) / (rate / 6.0) / joins as f64;
            }
            world.remove(new);
            world.offer(rate, 60, |_, _| ()).await;
        }
        println!("at {rate} a second: {shares:?}");
        assert!(shares.iter().all(|share| (0.6..1.6).contains(share)));
    }
}

#[tokio::test(start_paused = true)]
async fn a_rolling_deploy_loses_nothing() {
    for rate in [150.0, 400.0] {
        let mut world = World::usual(5, Policy::Adaptive);
        world.run(rate, 120).await;
        for old in 0..5 {
            world.add(100, USUAL);
            world.remove(old);
            world.offer(rate, 15, |_, _| ()).await;
        }
        let ends: Vec<End> = world.settle().await;
        assert_eq!(lost(&ends), 0, "at {rate} a second");
    }
}

#[tokio::test(start_paused = true)]
async fn capacities_that_are_guessed_far_too_low_lose_nothing() {
    for guess in [5, 20] {
        let mut world = World::new(5, Policy::MaxCap, 0);
        (0..3).for_each(|_| world.add(guess, USUAL));
        let share = lost_share(&world.run(210.0, 120).await);
        assert!(share < 0.001 && world.servers[0].promise() > 60.0, "{guess}: {share}");
    }
}
