//! One process: the file-sharing peer, taking orders on its standard input.

use std::collections::HashMap;
use std::io::Write;

use libp2p::request_response::{self, Message, OutboundRequestId};
use libp2p::{PeerId, kad};
use max_cap_libp2p::{Config, Event, Hop, Outcome, Pick, Rate};
use rand::seq::IndexedRandom;
use tokio::io::{AsyncBufReadExt, BufReader};

use crate::orders::{Choice, Fetched, Order, Report, View};
use crate::peer::{KADEMLIA, News, Peer, Reply, Result, judge};
use crate::setup::{BUCKET_SIZE, Seat, file, key};

struct Worker {
    peer: Peer,
    joining: bool,
    /// The single tries that are under way at the behaviour's picks.
    picks: HashMap<OutboundRequestId, Pick>,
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
        let peer = Peer::new(seat.identity(), kademlia, Config::default())?;
        Ok(Self { peer, joining: false, picks: HashMap::new() })
    }

    fn obey(&mut self, order: Order) -> Result<Option<Report>> {
        match order {
            Order::Join(address) => {
                self.peer.join(address)?;
                self.joining = true;
            }
            Order::Provide(capacity) => self.peer.provide(key(), file(), capacity)?,
            Order::Fetch(Choice::Uniform) => {
                let mut contracts = self.peer.max_cap().contracts(&key());
                contracts.retain(|(_, contract)| contract.capacity() > Rate::ZERO);
                let &(replica, _) = contracts.choose(&mut rand::rng()).ok_or("no contracts")?;
                self.try_once(replica);
            }
            Order::Fetch(Choice::ByCapacity) => _ = self.peer.max_cap().request(key()),
            Order::Fetch(Choice::WithRetries) => {
                _ = self.peer.files().fetch(key(), key().to_vec().into())
            }
            Order::Look => return Ok(Some(Report::View(self.view()))),
        }
        Ok(None)
    }

    fn try_once(&mut self, replica: PeerId) -> OutboundRequestId {
        self.peer.files().protocol_mut().send_request(&replica, key().to_vec().into())
    }

    fn hear(&mut self, news: News) -> Option<Report> {
        use request_response::Event::{Message as Came, OutboundFailure};
        let fetched = match news {
            News::MaxCap(Event::Kademlia(kad::Event::OutboundQueryProgressed { step, .. })) => {
                return (step.last && std::mem::take(&mut self.joining)).then_some(Report::Joined);
            }
            News::MaxCap(Event::Picked(pick)) => {
                let sent = self.try_once(pick.replica());
                self.picks.insert(sent, pick);
                return None;
            }
            News::Protocol(Came {
                peer,
                message: Message::Response { request_id, response },
                ..
            }) => {
                self.report(request_id, judge(&key(), &response));
                end(peer, 0, response)
            }
            News::Protocol(OutboundFailure { peer, request_id, error, .. }) => {
                self.report(request_id, Outcome::Failure);
                Fetched::Failed(format!("{peer}: {error}"))
            }
            News::Fetched { pick, response, .. } => {
                end(pick.replica(), pick.tried().len(), response)
            }
            News::Unserved { reason, .. } | News::MaxCap(Event::Unserved { reason, .. }) => {
                Fetched::Failed(reason.to_string())
            }
            _ => return None,
        };
        Some(Report::Fetched(fetched))
    }

    fn report(&mut self, sent: OutboundRequestId, outcome: Outcome) {
        if let Some(pick) = self.picks.remove(&sent) {
            self.peer.max_cap().report(&pick, outcome);
        }
    }

    fn view(&mut self) -> View {
        let connected = self.peer.swarm.connected_peers().copied().collect();
        let max_cap = self.peer.max_cap();
        let contracts = max_cap.contracts(&key()).into_iter();
        View {
            connected,
            next_hop: if let Hop::Via(peer) = max_cap.next_hop(&key()) { Some(peer) } else { None },
            contracts: contracts.map(|(peer, contract)| (peer, contract.capacity())).collect(),
        }
    }
}

fn end(by: PeerId, retries: usize, reply: Reply) -> Fetched {
    match reply {
        Reply::File(bytes) if *bytes == file() => Fetched::Served { by, retries },
        Reply::Busy => Fetched::Refused { by },
        Reply::File(_) | Reply::Missing => Fetched::Failed(format!("{by} did not send the file")),
    }
}
