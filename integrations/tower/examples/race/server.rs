//! A server with one worker, whose requests take an exponential time each.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use http::{Request, Response};
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper_util::{rt::TokioIo, service::TowerToHyperService};
use max_cap_tower::{AdmissionLayer, Rate, ServerConfig};
use rand::{RngExt, SeedableRng};
use rand_distr::Exp1;
use rand_xoshiro::Xoshiro256PlusPlus;
use tokio::net::TcpListener;
use tokio::sync::oneshot;
use tokio::task::{JoinHandle, JoinSet};
use tokio::time::{Instant, sleep_until};
use tower::{BoxError, Layer, service_fn};

/// The worker sleeps instead of computing, so that all the servers fit on one machine. Each
/// request's end is reckoned from the last one's, so a late timer costs no capacity.
struct Worker {
    capacity: Rate,
    free_at: Instant,
    rng: Xoshiro256PlusPlus,
    requests: u64,
}

impl Worker {
    fn book(&mut self) -> Instant {
        let takes =
            Duration::from_secs_f64(self.rng.sample::<f64, _>(Exp1) / self.capacity.as_f64());
        (self.free_at, self.requests) =
            (self.free_at.max(Instant::now()) + takes, self.requests + 1);
        self.free_at
    }
}

pub(crate) struct Server {
    pub(crate) address: SocketAddr,
    pub(crate) admission: AdmissionLayer,
    worker: Arc<Mutex<Worker>>,
    /// The server stops when this is dropped.
    life: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

impl Server {
    pub(crate) async fn start(config: ServerConfig, seed: u64) -> Result<Self, BoxError> {
        let rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let worker = Arc::new(Mutex::new(Worker {
            capacity: config.capacity,
            free_at: Instant::now(),
            rng,
            requests: 0,
        }));
        let shared = Arc::clone(&worker);
        let work = service_fn(move |_: Request<Incoming>| {
            let done_at = shared.lock().unwrap().book();
            async move {
                sleep_until(done_at).await;
                Ok::<_, Infallible>(Response::new(String::new()))
            }
        });
        let admission = AdmissionLayer::new(config);
        let service = TowerToHyperService::new(admission.http().layer(work));

        let listener = TcpListener::bind("127.0.0.1:0").await?;
        let (address, (alive, mut killed)) = (listener.local_addr()?, oneshot::channel());
        let task = tokio::spawn(async move {
            let mut connections = JoinSet::new();
            loop {
                tokio::select! {
                    accepted = listener.accept() => {
                        let (stream, _) = accepted.expect("the process may open enough files");
                        _ = stream.set_nodelay(true);
                        connections.spawn(http1::Builder::new().serve_connection(TokioIo::new(stream), service.clone()));
                    }
                    Some(_) = connections.join_next() => {}
                    _ = &mut killed => break,
                }
            }
            drop(listener);
            connections.shutdown().await;
        });
        Ok(Self { address, admission, worker, life: Some((alive, task)) })
    }

    /// The requests that it has admitted.
    pub(crate) fn requests(&self) -> u64 {
        self.worker.lock().unwrap().requests
    }

    /// Returns when its port and all its connections are closed, with no answer to what was in flight.
    pub(crate) async fn kill(&mut self) -> Result<(), BoxError> {
        let (alive, task) = self.life.take().ok_or("it is dead already")?;
        drop(alive);
        Ok(task.await?)
    }
}
