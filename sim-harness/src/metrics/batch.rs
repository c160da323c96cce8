//! One run, or many on all cores.

use std::cmp::Reverse;

use indicatif::ProgressBar;
use max_cap::{Duration, Rate};
use rayon::ThreadPoolBuilder;
use rayon::iter::{ParallelBridge, ParallelIterator};

use super::estimate::with_progress;
use super::recorder::Recorder;
use super::results::Results;
use super::timeline::{CloseUp, Timeline};
use crate::allocator::ReplicaId;
use crate::engine::{self, Cost, Factory, Observer};
use crate::error::{Error, Result};
use crate::scenario::values::Factor;
use crate::scenario::{Files, Scenario, Setup};

/// The largest nodes and balancers are built on the stack, several times over in a debug build.
/// That is more than a caller's thread may have.
const STACK: usize = 16 << 20;

/// A run that has been checked, and is within the limits.
#[derive(Clone, Debug)]
pub(crate) struct Job {
    pub(crate) setup: Setup,
    cost: Cost,
    /// With one, the run keeps what the figures over time need.
    pub(crate) close_up: Option<CloseUp>,
}

#[derive(Clone, Debug)]
pub(crate) struct Run {
    pub(crate) results: Results,
    /// The total capacity of the replicas that served from the start.
    pub(crate) promised: Rate,
    /// Empty unless the job kept it.
    pub(crate) timeline: Timeline,
}

impl Job {
    pub(crate) fn new(scenario: &Scenario, files: &mut Files) -> Result<Self> {
        let setup = Setup::new(scenario, files)?;
        Ok(Self { cost: Cost::of(&setup, files)?, setup, close_up: None })
    }

    /// Runs on this thread, and moves `bar` on by the job's estimated events.
    pub(crate) fn run(&self, outsider: Option<Factory<'_>>, bar: &ProgressBar) -> Run {
        let setup = &self.setup;
        let mut timeline = Timeline::new(setup.duration, self.close_up.unwrap_or(CloseUp::Fixed));
        let kept = self.close_up.map(|_| &mut timeline);
        let mut watched = Watched {
            recorder: Recorder::new(setup.capacities.len(), kept),
            job: self,
            bar,
            percent: 0,
        };
        let totals = stacker::grow(STACK, || engine::run(setup, outsider, &mut watched));
        watched.show(Duration::MAX);
        let (tallies, peaks) = watched.recorder.finish(setup.duration);
        let results = Results::new(setup, totals, &tallies, &peaks);
        Run { results, promised: setup.capacities[..setup.serving].iter().copied().sum(), timeline }
    }

    fn one_percent(&self) -> u64 {
        (self.cost.events / 100.0) as u64 + 1
    }
}

/// A recorder that also moves a progress bar.
struct Watched<'a> {
    recorder: Recorder<'a>,
    job: &'a Job,
    bar: &'a ProgressBar,
    percent: u64,
}

impl Watched<'_> {
    fn show(&mut self, at: Duration) {
        let percent =
            (at.as_micros().saturating_mul(100) / self.job.setup.duration.as_micros()).min(100);
        if percent > self.percent {
            self.bar.inc((percent - self.percent) * self.job.one_percent());
            self.percent = percent;
        }
    }
}

impl Observer for Watched<'_> {
    fn capacity(&mut self, replica: ReplicaId, capacity: Option<Rate>, at: Duration) {
        self.recorder.capacity(replica, capacity, at);
    }

    fn request(&mut self, size: Factor, at: Duration) {
        self.show(at);
        self.recorder.request(size, at);
    }

    fn arrival(&mut self, replica: ReplicaId, size: Factor, at: Duration) {
        self.recorder.arrival(replica, size, at);
    }

    fn update(&mut self, replica: ReplicaId) {
        self.recorder.update(replica);
    }

    fn settle(&mut self, at: Duration) {
        self.recorder.settle(at);
    }
}

/// Runs the jobs, the longest first, and returns them in their own order. Each has one thread,
/// so the number of threads changes no result.
pub(crate) fn run_all(jobs: &[Job], threads: Option<usize>) -> Result<Vec<Run>> {
    let fitting = jobs.iter().map(|job| job.cost.at_once()).min().unwrap_or(1);
    let threads = threads.unwrap_or_else(rayon::current_num_threads).min(fitting).min(jobs.len());
    let pool = (ThreadPoolBuilder::new().num_threads(threads.max(1)).build())
        .map_err(|error| Error::system(format!("cannot start {threads} threads: {error}")))?;

    let mut order: Vec<(usize, &Job)> = jobs.iter().enumerate().collect();
    order.sort_by_key(|(_, job)| Reverse(job.one_percent()));
    let events = jobs.iter().map(|job| 100 * job.one_percent()).sum();
    let mut runs: Vec<(usize, Run)> = with_progress(events, |bar| {
        pool.install(|| {
            order.into_iter().par_bridge().map(|(index, job)| (index, job.run(None, bar))).collect()
        })
    });
    runs.sort_by_key(|&(index, _)| index);
    Ok(runs.into_iter().map(|(_, run)| run).collect())
}
