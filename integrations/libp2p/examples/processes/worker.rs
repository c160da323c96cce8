//! One process: the file-sharing peer, taking orders on its standard input.

use std::io::Write;

use libp2p::{PeerId, kad};
use max_cap_libp2p::{Config, Hop, Pick};
use rand::seq::IndexedRandom;
use tokio::io::{AsyncBufReadExt, BufReader};

use crate::orders::{Choice, Fetched, Order, Report, View};
use crate::peer::{KADEMLIA, Miss, News, Peer, Result};
use crate::setup::{BUCKET_SIZE, LIFETIME, Seat, file, key};

struct Worker {
    peer: Peer,
    joining: bool,
    retries: bool,
}

/// Ends when its input does, which the system sees to however the coordinator ends.
pub(crate) async fn work(seat: Seat) -> Result {
    let mut worker = Worker::new(seat)?;
    say(&Report::Listening(worker.peer.listen("/ip4/127.0.0.1/tcp/0".parse()?).await?))?;
    let mut orders = BufReader::new(tokio::io::stdin()).lines();
    loop {
        let report = tokio::select! {
            line = orders.next_line() => match line? {
                Some(line) => worker.obey(serde_json::from_str(&line)?)?,
                None => return Ok(()),
            },
            news = worker.peer.next() => worker.hear(news),
        };
        report.as_ref().map_or(Ok(()), say)?;
    }
}

fn say(report: &Report) -> Result {
    Ok(writeln!(std::io::stdout(), "{}", serde_json::to_string(report)?)?)
}

impl Worker {
    fn new(seat: Seat) -> Result<Self> {
        let mut kademlia = kad::Config::new(KADEMLIA);
        kademlia.set_kbucket_size(BUCKET_SIZE);
        let mut config = Config::default();
        config.lifetime = LIFETIME;
        // So that a restarted replica is tried again within the run.
        config.health.first_ejection = (LIFETIME / 15).into();
        let peer = Peer::new(seat.identity(), kademlia, config)?;
        Ok(Self { peer, joining: false, retries: false })
    }

    fn obey(&mut self, order: Order) -> Result<Option<Report>> {
        match order {
            Order::Join(address) => {
                self.peer.join(address)?;
                self.joining = true;
            }
            Order::Provide(capacity) => self.peer.provide(key(), file(), capacity)?,
            Order::Fetch(Choice::Uniform) => {
                let contracts = self.peer.max_cap().contracts(&key());
                let &(replica, _) = contracts.choose(&mut rand::rng()).ok_or("no contracts")?;
                self.peer.fetch(replica, &key());
            }
            Order::Fetch(choice) => {
                self.retries = matches!(choice, Choice::WithRetries);
                self.peer.max_cap().request(key());
            }
            Order::Look => return Ok(Some(Report::View(self.view()))),
        }
        Ok(None)
    }

    fn hear(&mut self, news: News) -> Option<Report> {
        match news {
            News::Joined => std::mem::take(&mut self.joining).then_some(Report::Joined),
            News::Unserved(reason) => Some(Report::Fetched(Fetched::Failed(reason.to_string()))),
            News::Tried { pick: Some(pick), file: Err(_), .. } if self.retries => {
                self.peer.max_cap().retry(pick);
                None
            }
            News::Tried { replica, pick, file } => Some(Report::Fetched(end(replica, pick, file))),
        }
    }

    fn view(&mut self) -> View {
        let max_cap = self.peer.max_cap();
        let contracts = max_cap.contracts(&key()).into_iter();
        View {
            next_hop: if let Hop::Via(peer) = max_cap.next_hop(&key()) { Some(peer) } else { None },
            contracts: contracts.map(|(peer, contract)| (peer, contract.capacity())).collect(),
        }
    }
}

fn end(by: PeerId, pick: Option<Pick>, got: std::result::Result<Vec<u8>, Miss>) -> Fetched {
    match got {
        Ok(bytes) if bytes == file() => {
            Fetched::Served { by, retries: pick.map_or(0, |pick| pick.tried().len()) }
        }
        Ok(_) => Fetched::Failed(format!("{by} sent the wrong bytes")),
        Err(Miss::Busy) => Fetched::Refused { by },
        Err(Miss::Failed) => Fetched::Failed(format!("{by} did not answer")),
    }
}
