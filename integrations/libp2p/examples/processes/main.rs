//! Runs the file-sharing peer as many processes on loopback, and checks what they do.
//!
//! The coordinator starts each worker as a copy of this program. Requests and contracts go
//! between workers over TCP; only orders and reports go through the coordinator's pipes.

mod fleet;
mod forger;
mod load;
mod orders;
#[path = "../share/peer.rs"]
mod peer;
#[path = "../../tests/swarms/raw.rs"]
mod raw;
mod setup;
mod shares;
mod trial;
mod worker;

use std::time::Duration;

use clap::Parser;
use tokio::time::{Instant, timeout};

use self::fleet::Fleet;
use self::peer::Result;
use self::setup::Seat;

/// Ends a run in which a worker hangs, or the routes never meet.
const TIME_LIMIT: Duration = Duration::from_secs(180);

/// Runs a network of processes on 127.0.0.1, prints its figures, and fails if a check fails.
#[derive(Parser)]
struct Args {
    #[arg(long, hide = true)]
    worker: Option<u8>,
}

async fn coordinate() -> Result {
    let (start, mut fleet) = (Instant::now(), Fleet::default());
    let ended = timeout(TIME_LIMIT, trial::run(&mut fleet)).await;
    fleet.kill_all().await?;
    println!("took {:.1?}", start.elapsed());
    match ended.map_err(|_| format!("the run did not end within {TIME_LIMIT:?}"))?? {
        0 => Ok(()),
        failed => Err(format!("{failed} of the checks failed").into()),
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let result = match Args::parse().worker {
        Some(seat) => worker::work(Seat(seat)).await,
        None => coordinate().await,
    };
    if let Err(error) = result {
        eprintln!("error: {error}");
        // Returning would wait for the thread that reads standard input.
        std::process::exit(1);
    }
}
