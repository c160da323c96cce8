//! Starts, instructs and kills the worker processes.

use std::collections::HashMap;
use std::process::Stdio;

use libp2p::Multiaddr;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::process::{Child, ChildStdin, ChildStdout, Command};
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};

use crate::orders::{Fetched, Order, Report, View};
use crate::peer::Result;
use crate::setup::Seat;

/// A worker is killed when this is dropped, and ends by itself if this process is killed.
struct Process {
    child: Child,
    orders: ChildStdin,
    reports: UnboundedReceiver<String>,
}

#[derive(Default)]
pub(crate) struct Fleet {
    processes: HashMap<Seat, Process>,
}

impl Fleet {
    /// Returns the address at which the new worker listens.
    pub(crate) async fn start(&mut self, seat: Seat) -> Result<Multiaddr> {
        let mut child = Command::new(std::env::current_exe()?)
            .args(["--worker", &seat.0.to_string()])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .kill_on_drop(true)
            .spawn()?;
        let (orders, reports) = child.stdin.take().zip(child.stdout.take()).ok_or("no pipes")?;
        self.processes.insert(seat, Process { child, orders, reports: collect(reports) });
        match self.report(seat).await? {
            Report::Listening(address) => Ok(address),
            other => unexpected(seat, &other),
        }
    }

    /// Sends SIGKILL, and waits until the process is gone.
    pub(crate) async fn kill(&mut self, seat: Seat) -> Result {
        let mut process = self.processes.remove(&seat).ok_or("no such worker")?;
        Ok(process.child.kill().await?)
    }

    pub(crate) async fn kill_all(&mut self) -> Result {
        for seat in self.seats() {
            self.kill(seat).await?;
        }
        Ok(())
    }

    pub(crate) fn seats(&self) -> Vec<Seat> {
        self.processes.keys().copied().collect()
    }

    pub(crate) async fn order(&mut self, seat: Seat, order: &Order) -> Result {
        let line = serde_json::to_string(order)? + "\n";
        let sent = self.process(seat)?.orders.write_all(line.as_bytes()).await;
        sent.map_err(|error| format!("{seat:?} takes no orders: {error}").into())
    }

    pub(crate) async fn join(&mut self, seat: Seat, known: &Multiaddr) -> Result {
        self.order(seat, &Order::Join(known.clone())).await?;
        match self.report(seat).await? {
            Report::Joined => Ok(()),
            other => unexpected(seat, &other),
        }
    }

    pub(crate) async fn look(&mut self, seat: Seat) -> Result<View> {
        self.order(seat, &Order::Look).await?;
        match self.report(seat).await? {
            Report::View(view) => Ok(view),
            other => unexpected(seat, &other),
        }
    }

    /// How a fetch that the worker was ordered to make has ended.
    pub(crate) async fn fetched(&mut self, seat: Seat) -> Result<Fetched> {
        match self.report(seat).await? {
            Report::Fetched(fetched) => Ok(fetched),
            other => unexpected(seat, &other),
        }
    }

    async fn report(&mut self, seat: Seat) -> Result<Report> {
        let line = self.process(seat)?.reports.recv().await;
        Ok(serde_json::from_str(&line.ok_or_else(|| format!("{seat:?} has ended"))?)?)
    }

    fn process(&mut self, seat: Seat) -> Result<&mut Process> {
        Ok(self.processes.get_mut(&seat).ok_or("no such worker")?)
    }
}

/// Reads reports as they come, since a full pipe would stall the worker in the middle of a load.
fn collect(output: ChildStdout) -> UnboundedReceiver<String> {
    let (sender, receiver) = unbounded_channel();
    tokio::spawn(async move {
        let mut lines = BufReader::new(output).lines();
        while let Ok(Some(line)) = lines.next_line().await
            && sender.send(line).is_ok()
        {}
    });
    receiver
}

fn unexpected<T>(seat: Seat, report: &Report) -> Result<T> {
    Err(format!("{seat:?} reported {report:?} out of turn").into())
}
