//! Shares files by name. Each request goes to one replica, picked by capacity.

mod peer;

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::Read;
use std::num::NonZeroU32;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use clap::{Args, Parser};
use libp2p::identity::Keypair;
use libp2p::kad::{self, RecordKey};
use libp2p::{Multiaddr, PeerId};
use max_cap_libp2p::{Config, Event, Rate};

use self::peer::{KADEMLIA, News, Peer, Reply, Result};

/// Short, so that a replica that is stopped with Ctrl-C is soon forgotten.
const LIFETIME: Duration = Duration::from_secs(30);

/// A file travels as one response, and the codec takes 10 MiB.
const MAX_FILE_LEN: usize = 8 << 20;

/// Shares files by name. Each request goes to one replica, picked by capacity.
#[derive(Parser)]
#[command(name = "share")]
enum Command {
    /// Serves a file under its name, until stopped.
    Provide(Provide),
    /// Fetches a file, and says who served it.
    Get(Get),
}

#[derive(Args)]
struct Provide {
    file: PathBuf,
    /// Requests a second to promise.
    #[arg(long, value_parser = rate)]
    capacity: Rate,
    /// The address of any running replica. The first has none.
    #[arg(long)]
    peer: Option<Multiaddr>,
    /// Where to listen.
    #[arg(long, default_value = "/ip4/127.0.0.1/tcp/0")]
    listen: Multiaddr,
}

#[derive(Args)]
struct Get {
    name: String,
    /// The address of any running replica.
    #[arg(long)]
    peer: Multiaddr,
    /// Where to save the file. Without this it is only counted.
    #[arg(long)]
    output: Option<PathBuf>,
    /// How many times to fetch it, to see the split.
    #[arg(long, default_value = "1")]
    times: NonZeroU32,
}

fn rate(text: &str) -> std::result::Result<Rate, Box<dyn std::error::Error + Send + Sync>> {
    Ok(text.parse::<f64>()?.try_into()?)
}

fn new_peer() -> Result<Peer> {
    let mut config = Config::default();
    config.lifetime = LIFETIME;
    Peer::new(Keypair::generate_ed25519(), kad::Config::new(KADEMLIA), config)
}

fn at(path: &Path, error: impl std::fmt::Display) -> String {
    format!("{}: {error}", path.display())
}

fn read(path: &Path) -> Result<Vec<u8>> {
    let mut content = Vec::new();
    File::open(path)?.take(MAX_FILE_LEN as u64 + 1).read_to_end(&mut content)?;
    if content.len() > MAX_FILE_LEN {
        return Err(format!("a file has at most {} MiB", MAX_FILE_LEN >> 20).into());
    }
    Ok(content)
}

async fn provide(Provide { file, capacity, peer: known, listen }: Provide) -> Result {
    let name = file.file_name().ok_or_else(|| at(&file, "not a file"))?.to_string_lossy();
    let content = read(&file).map_err(|error| at(&file, error))?;
    let mut peer = new_peer()?;
    peer.provide(RecordKey::new(&name.as_bytes()), content, capacity)?;
    let address = peer.listen(listen).await?;
    if let Some(known) = known {
        peer.join(known)?;
    }
    println!("providing {name} at {capacity} requests a second; join with\n--peer {address}");
    loop {
        match peer.next().await {
            News::MaxCap(Event::Unpublished { error, .. }) => eprintln!("not published: {error}"),
            News::MaxCap(Event::Declined { reason, .. }) => eprintln!("not published: {reason:?}"),
            _ => {}
        }
    }
}

/// It does not listen, so Kademlia stays a client and no route depends on this short visit.
async fn get(Get { name, peer: known, output, times }: Get) -> Result {
    let mut peer = new_peer()?;
    peer.join(known)?;
    let (key, mut served) = (RecordKey::new(&name), BTreeMap::<PeerId, u32>::new());
    let fetches = async {
        for _ in 0..times.get() {
            let (replica, file) = fetch(&mut peer, key.clone()).await?;
            *served.entry(replica).or_default() += 1;
            if let Some(path) = &output {
                fs::write(path, file).map_err(|error| at(path, error))?;
            }
        }
        Ok(())
    };
    let ended = fetches.await;
    for (replica, contract) in peer.max_cap().contracts(&key) {
        let count = served.get(&replica).unwrap_or(&0);
        println!("{replica}: capacity {}, served {count}", contract.capacity());
    }
    ended
}

async fn fetch(peer: &mut Peer, key: RecordKey) -> Result<(PeerId, Vec<u8>)> {
    peer.files().fetch(key.clone(), key.to_vec().into());
    loop {
        match peer.next().await {
            News::Fetched { pick, response: Reply::File(file), .. } => {
                pick.tried().iter().for_each(|replica| eprintln!("{replica} was busy, or failed"));
                return Ok((pick.replica(), file.into_vec()));
            }
            News::Unserved { reason, .. } => return Err(reason.into()),
            _ => {}
        }
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    let result = match Command::parse() {
        Command::Provide(args) => provide(args).await,
        Command::Get(args) => get(args).await,
    };
    result
        .inspect_err(|error| eprintln!("error: {error}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
