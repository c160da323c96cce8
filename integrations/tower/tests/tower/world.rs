//! Servers with workers behind the HTTP layer, and clients with Poisson arrivals, on tokio's paused
//! clock. `MAX_CAP_SEED` decides the arrivals and their work.

use std::convert::Infallible;
use std::ops::Range;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures::FutureExt;
use futures::channel::mpsc::{UnboundedReceiver, UnboundedSender, unbounded};
use futures::future::pending;
use http::{Request, Response, StatusCode};
use max_cap_tower::http::HttpRules;
use max_cap_tower::{
    AdmissionLayer, Affinity, Balance, Config, Policy, Rate, ServerConfig, Weighted,
};
use rand::{RngExt, SeedableRng};
use rand_distr::Exp1;
use rand_xoshiro::Xoshiro256PlusPlus;
use tokio::sync::Semaphore;
use tokio::task::{JoinHandle, JoinSet};
use tokio::time::{Instant, sleep, sleep_until, timeout};
use tower::discover::Change;
use tower::util::BoxCloneSyncService;
use tower::{BoxError, Layer, ServiceExt, service_fn};

const WORKERS: u32 = 4;
const TIMEOUT: Duration = Duration::from_secs(5);

pub(crate) const fn millis(count: u64) -> Duration {
    Duration::from_millis(count)
}

/// What a server does with a request.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Handler {
    /// It holds a worker for an exponential time of this mean.
    Works(Duration),
    /// The same, but the head of the response goes out after 2 ms of that.
    Streams(Duration),
    /// It waits this long, with no worker.
    Awaits(Duration),
    /// The same, for an exponential time of this mean.
    AwaitsAbout(Duration),
    /// It gives this status after a millisecond.
    Answers(u16),
    /// Its connection is refused.
    Dead,
    Hung,
}

/// A server that serves the 100 a second that it is usually configured with.
pub(crate) const USUAL: Handler = Handler::Works(millis(40));

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Job {
    /// Its work over the mean.
    pub(crate) luck: f64,
    /// If it only waits, whatever the handler, for how long.
    pub(crate) only_waits: Option<Duration>,
    pub(crate) user: Option<u32>,
}

#[derive(Default)]
pub(crate) struct Body {
    /// The server, if it did its work.
    served_by: Option<usize>,
    rest: Option<JoinHandle<()>>,
}

type Endpoint = BoxCloneSyncService<Request<Job>, Response<Body>, BoxError>;
type News = Result<Change<usize, Weighted<Endpoint>>, Infallible>;
type Client = Balance<UnboundedReceiver<News>, HttpRules, Request<Job>>;

pub(crate) struct Server {
    pub(crate) layer: AdmissionLayer,
    pub(crate) endpoint: Endpoint,
    handler: Arc<Mutex<Handler>>,
    /// When each try reached it.
    tries: Arc<Mutex<Vec<Instant>>>,
}

impl Server {
    fn new(number: usize, config: ServerConfig, handler: Handler, distance: Duration) -> Self {
        let (layer, handler) = (AdmissionLayer::new(config), Arc::new(Mutex::new(handler)));
        let (workers, current) = (Arc::new(Semaphore::new(WORKERS as usize)), Arc::clone(&handler));
        let service = layer.http().layer(service_fn(move |request: Request<Job>| {
            handle(number, *request.body(), *current.lock().unwrap(), Arc::clone(&workers))
        }));
        let (tries, current) = (Arc::<Mutex<Vec<_>>>::default(), Arc::clone(&handler));
        let log = Arc::clone(&tries);
        let endpoint = service_fn(move |request: Request<Job>| {
            log.lock().unwrap().push(Instant::now());
            let (service, handler) = (service.clone(), *current.lock().unwrap());
            let limit = TIMEOUT + request.body().only_waits.unwrap_or_default();
            let exchange = async move {
                match handler {
                    Handler::Dead => return Err("connection refused".into()),
                    Handler::Hung => pending().await,
                    _ if distance.is_zero() => {}
                    _ => sleep(distance).await,
                }
                service.oneshot(request).await
            };
            async move { timeout(limit, exchange).await? }
        });
        Self { layer, endpoint: Endpoint::new(endpoint), handler, tries }
    }

    pub(crate) fn turn(&self, handler: Handler) {
        *self.handler.lock().unwrap() = handler;
    }

    pub(crate) fn promise(&self) -> f64 {
        self.layer.contract().capacity().as_f64()
    }
}

async fn handle(
    server: usize,
    job: Job,
    handler: Handler,
    workers: Arc<Semaphore>,
) -> Result<Response<Body>, BoxError> {
    let mut response = Response::new(Body { served_by: Some(server), rest: None });
    match job.only_waits.map_or(handler, Handler::Awaits) {
        Handler::Works(mean) => {
            let _worker = workers.acquire().await?;
            sleep(mean.mul_f64(job.luck)).await;
        }
        Handler::Streams(mean) => {
            let worker = workers.acquire_owned().await?;
            let done = sleep(mean.mul_f64(job.luck));
            sleep(millis(2)).await;
            response.body_mut().rest = Some(tokio::spawn(async move {
                done.await;
                drop(worker);
            }));
        }
        Handler::Awaits(time) => sleep(time).await,
        Handler::AwaitsAbout(mean) => sleep(mean.mul_f64(job.luck)).await,
        Handler::Answers(status) => {
            sleep(millis(1)).await;
            (*response.status_mut(), response.body_mut().served_by) =
                (StatusCode::from_u16(status)?, None);
        }
        Handler::Dead | Handler::Hung => pending().await,
    }
    Ok(response)
}

/// How one request ended.
#[derive(Clone, Copy, Debug)]
pub(crate) struct End {
    pub(crate) job: Job,
    pub(crate) served_by: Option<usize>,
    pub(crate) took: Duration,
}

pub(crate) fn lost(ends: &[End]) -> usize {
    ends.iter().filter(|end| end.served_by.is_none()).count()
}

pub(crate) fn lost_share(ends: &[End]) -> f64 {
    lost(ends) as f64 / ends.len() as f64
}

pub(crate) struct World {
    pub(crate) servers: Vec<Server>,
    policy: Policy,
    clients: Vec<(Client, UnboundedSender<News>)>,
    rng: Xoshiro256PlusPlus,
    began: Instant,
    under_way: JoinSet<End>,
}

impl World {
    /// So many clients, with the defaults but for the policy and the retries, and no server yet.
    pub(crate) fn new(clients: usize, policy: Policy, retries: u8) -> Self {
        let seed = std::env::var("MAX_CAP_SEED").map_or(1, |seed| seed.parse().unwrap());
        println!("MAX_CAP_SEED={seed}");
        let mut config = Config::default();
        (config.policy, config.retries) = (policy, retries);
        let client = |_| {
            let (discovery, news) = unbounded();
            (Balance::new(news, HttpRules, config), discovery)
        };
        Self {
            servers: Vec::new(),
            policy,
            clients: (0..clients).map(client).collect(),
            rng: Xoshiro256PlusPlus::seed_from_u64(seed),
            began: Instant::now(),
            under_way: JoinSet::new(),
        }
    }

    /// Twenty clients with the defaults, and so many usual servers.
    pub(crate) fn usual(servers: usize, policy: Policy) -> Self {
        let mut world = Self::new(20, policy, Config::default().retries);
        (0..servers).for_each(|_| world.add(100, USUAL));
        world
    }

    pub(crate) fn add(&mut self, capacity: u32, handler: Handler) {
        self.add_at(Duration::ZERO, capacity, handler);
    }

    pub(crate) fn add_at(&mut self, distance: Duration, capacity: u32, handler: Handler) {
        let (number, capacity) = (self.servers.len(), Rate::per_second(capacity));
        let mut config = ServerConfig::new(capacity, WORKERS.try_into().unwrap());
        config.policy = self.policy;
        let server = Server::new(number, config, handler, distance);
        self.tell(|| Change::Insert(number, Weighted::new(server.endpoint.clone(), capacity)));
        self.servers.push(server);
    }

    pub(crate) fn remove(&self, server: usize) {
        self.tell(|| Change::Remove(server));
    }

    fn tell(&self, change: impl Fn() -> Change<usize, Weighted<Endpoint>>) {
        self.clients.iter().for_each(|(_, news)| news.unbounded_send(Ok(change())).unwrap());
    }

    /// Sends `rate` requests a second for so many `seconds`, and waits for them all.
    pub(crate) async fn run(&mut self, rate: f64, seconds: u64) -> Vec<End> {
        self.offer(rate, seconds, |_, _| ()).await;
        self.settle().await
    }

    /// Sends requests, each of which `shape` may change by a uniform draw, and leaves them under way.
    pub(crate) async fn offer(&mut self, rate: f64, seconds: u64, shape: impl Fn(&mut Job, f64)) {
        let (mut at, until) = (Instant::now(), Instant::now() + Duration::from_secs(seconds));
        loop {
            at += Duration::from_secs_f64(self.rng.sample::<f64, _>(Exp1) / rate);
            sleep_until(at.min(until)).await;
            if at >= until {
                return;
            }
            let mut job = Job { luck: self.rng.sample(Exp1), ..Job::default() };
            shape(&mut job, self.rng.random());
            let (client, _) = &self.clients[self.rng.random_range(0..self.clients.len())];
            self.under_way.spawn(send(client.clone(), job));
        }
    }

    pub(crate) async fn settle(&mut self) -> Vec<End> {
        std::mem::take(&mut self.under_way).join_all().await
    }

    /// The tries a second that reached a server, between two seconds of the world's life.
    pub(crate) fn rate_at(&self, server: usize, seconds: Range<u64>) -> f64 {
        let tries = self.servers[server].tries.lock().unwrap();
        let within = tries.iter().filter(|&&at| seconds.contains(&(at - self.began).as_secs()));
        within.count() as f64 / (seconds.end - seconds.start) as f64
    }
}

fn send(client: Client, job: Job) -> impl Future<Output = End> + use<> {
    let (began, mut request) = (Instant::now(), Request::new(job));
    job.user.map(|user| request.extensions_mut().insert(Affinity::of(&user)));
    let head = client.oneshot(request).map(|it| it.map(Response::into_body).unwrap_or_default());
    let head = head.boxed();
    async move {
        let Body { mut served_by, rest } = head.await;
        if let Some(rest) = rest {
            served_by = timeout(TIMEOUT, rest).await.ok().and(served_by);
        }
        End { job, served_by, took: began.elapsed() }
    }
}
