//! Where experiments ask for their runs, and get them back. A run that two need is made once.

use std::ops::Index;

use max_cap::Rate;

use crate::document::Block;
use crate::error::Result;
use crate::metrics::{CloseUp, Job, Results, Run, run_all, share};
use crate::report::{figure, percent, table};
use crate::scenario::{Files, Scenario, Setup};

/// Settings to change in an experiment's scenario.
pub(super) type Changes<'a> = &'a [(&'a str, &'a str)];

/// A run that has been asked for.
#[derive(Clone, Copy, Debug)]
pub(super) struct Ticket(usize);

#[derive(Debug)]
pub(super) struct Lab {
    is_quick: bool,
    jobs: Vec<Job>,
    /// The current experiment's scenario, and its runs with the flags that make each.
    base: Scenario,
    asked: Vec<(String, Ticket)>,
}

impl Lab {
    pub(super) fn new(is_quick: bool) -> Self {
        Self { is_quick, jobs: Vec::new(), base: Scenario::new(), asked: Vec::new() }
    }

    /// Lets `design` ask for runs of `base`, and returns what it asked for.
    pub(super) fn host<T>(
        &mut self,
        base: Scenario,
        design: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<(T, Vec<(String, Ticket)>)> {
        self.base = base;
        Ok((design(self)?, std::mem::take(&mut self.asked)))
    }

    pub(super) fn run(&mut self, changes: Changes<'_>) -> Result<Ticket> {
        let shortened: Changes<'_> = match (self.is_quick, self.base.is_given("churn")) {
            (false, _) => &[],
            (true, false) => &[("duration", "120s")],
            (true, true) => &[("duration", "360s"), ("churn-start", "60s")],
        };
        let changes = changes.iter().filter(|(key, _)| !(self.is_quick && *key == "duration"));
        let changes: Vec<_> = changes.chain(shortened).collect();
        let scenario =
            changes.iter().try_fold(self.base.clone(), |s, (key, value)| s.with(key, value))?;
        let mut job = Job::new(&scenario, &mut Files::default())?;
        job.close_up = Some(CloseUp::Fixed);

        let resolved = resolved(&job);
        let known = self.jobs.iter().position(|other| self::resolved(other) == resolved);
        let ticket = Ticket(known.unwrap_or(self.jobs.len()));
        self.jobs.extend(known.is_none().then_some(job));
        let flags: Vec<_> = changes.iter().map(|(key, value)| format!("--{key} {value}")).collect();
        self.asked.push((flags.join(" "), ticket));
        Ok(ticket)
    }

    /// The same run with ten seeds, or three in a quick report.
    pub(super) fn seeds(&mut self, changes: Changes<'_>) -> Result<Vec<Ticket>> {
        let seeds = (1..=if self.is_quick { 3 } else { 10 }).map(|seed: u32| seed.to_string());
        seeds.map(|seed| self.run(&[changes, &[("seed", &seed)]].concat())).collect()
    }

    /// A run for each of the `values` of `key`, with that value as a number.
    pub(super) fn sweep(
        &mut self,
        changes: Changes<'_>,
        (key, unit): (&str, &str),
        values: &[f64],
    ) -> Result<Vec<(f64, Ticket)>> {
        let one = |&value: &f64| {
            Ok((value, self.run(&[changes, &[(key, &format!("{value}{unit}"))]].concat())?))
        };
        values.iter().map(one).collect()
    }

    pub(super) fn finish(self, threads: Option<usize>) -> Result<Runs> {
        run_all(&self.jobs, threads).map(Runs)
    }
}

/// What decides a job's result, whichever way its settings were spelt.
fn resolved(job: &Job) -> String {
    format!("{:?}", Setup { scenario: Scenario::new(), ..job.setup.clone() })
}

#[derive(Debug)]
pub(super) struct Runs(Vec<Run>);

impl Index<Ticket> for Runs {
    type Output = Run;

    fn index(&self, ticket: Ticket) -> &Run {
        &self.0[ticket.0]
    }
}

impl Runs {
    pub(super) fn results(&self, tickets: &[Ticket]) -> Vec<&Results> {
        tickets.iter().map(|&ticket| &self[ticket].results).collect()
    }

    /// The overloaded share of all requests, in percent.
    pub(super) fn overloaded(&self, tickets: &[Ticket]) -> f64 {
        self.overloaded_where(tickets, |_| true)
    }

    /// The overloaded shares of the replicas of capacity 1, 10 and 100, in percent.
    pub(super) fn by_class(&self, tickets: &[Ticket]) -> [f64; 3] {
        [1, 10, 100]
            .map(|class| self.overloaded_where(tickets, |rate| rate == Rate::per_second(class)))
    }

    /// In percent.
    pub(super) fn excess(&self, ticket: Ticket) -> f64 {
        100.0 * self[ticket].results.excess_share
    }

    pub(super) fn updates_a_second(&self, ticket: Ticket) -> f64 {
        let results = &self[ticket].results;
        results.update_messages as f64 / results.duration.as_secs_f64()
    }

    /// Every run of an experiment, with the flags that repeat it.
    pub(super) fn listing(&self, name: &str, asked: &[(String, Ticket)]) -> [Block; 2] {
        let row = |&(ref flags, ticket): &(String, Ticket)| {
            let results = &self[ticket].results;
            [
                flags.clone(),
                results.requests.to_string(),
                percent(results.overloaded_share),
                percent(results.excess_share),
                figure(self.updates_a_second(ticket)),
            ]
        };
        let columns = ["flags", "requests", "overloaded (%)", "excess (%)", "updates a second"];
        let runs = table(&format!("{name}-runs"), columns, asked.iter().map(row));
        let how = format!("To repeat a run, give its flags to: max-cap-sim run paper/{name}");
        [Block::Text(how), Block::Table(runs)]
    }

    fn overloaded_where(&self, tickets: &[Ticket], test: impl Fn(Rate) -> bool) -> f64 {
        let replicas = self.results(tickets).into_iter().flat_map(|results| &results.replicas);
        let (overloaded, all) = (replicas.filter(|replica| test(replica.capacity)))
            .map(|replica| (replica.overloaded_share, replica.requests as f64))
            .fold((0.0, 0.0), |(part, whole), (share, count)| {
                (part + share * count, whole + count)
            });
        100.0 * share(overloaded, all)
    }
}
