//! The commands. Each checks all of its input before it runs or writes anything.

mod args;

use std::io::{self, ErrorKind, Write};
use std::path::Path;
use std::process::ExitCode;

use clap::Parser;

use self::args::{Cli, Command, CompareArgs, OutputArgs, PaperArgs, PlanArgs, RunArgs};
use crate::compare::{Shard, Summary, Sweep, SweepResults};
use crate::document::{Document, Output, Table, printable};
use crate::error::{Error, Result};
use crate::metrics::{Job, STACK, from_json, run_all, to_json};
use crate::plan::{self, Plan};
use crate::scenario::Files;
use crate::{input, paper, report};

/// The `max-cap-sim` program. It exits with 2 on bad input, and with 1 on any other failure.
pub fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Paper(args) => paper(&args),
        Command::Run(args) => run(&args),
        Command::Compare(args) => compare(&args),
        Command::Plan(args) => stacker::grow(STACK, || plan(&args)),
    };
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    tell("error", &error.to_string());
    ExitCode::from(if error.is_bad_input() { 2 } else { 1 })
}

fn paper(args: &PaperArgs) -> Result<()> {
    let output = Output::check(&args.out)?;
    let (claims, document) = paper::run(&args.only, args.quick, args.threads.count())?;
    let caption =
        if args.quick { format!("{} {}", paper::QUICK, paper::KEY) } else { paper::KEY.into() };
    deliver(&captioned(&caption, &[claims]), Some(output), || Ok(document))
}

fn run(args: &RunArgs) -> Result<()> {
    let (scenario, mut files) = (args.settings.scenario()?, Files::default());
    let mut job = Job::new(&scenario, &mut files)?;
    let output = checked(&args.output)?;
    job.keeps_timeline = output.is_some();
    let notes = [files.notes, job.setup.notes()].concat();
    notes.iter().for_each(|note| tell("note", note));

    let run = run_all(&[job], None)?.remove(0);
    let text =
        if args.output.json { run.results.to_json() } else { shown(&report::tables(&run.results)) };
    deliver(&text, output, || Ok(report::document(&scenario, &run, &notes)))
}

fn compare(args: &CompareArgs) -> Result<()> {
    let output = checked(&args.output)?;
    let results = if args.merge.is_empty() { sweep(args)? } else { merge(args)? };
    if args.shard.is_some() {
        return print(&to_json(&results));
    }
    let summary = Summary::new(&results);
    let text = if args.output.json {
        to_json(&results)
    } else {
        captioned(&summary.legend(), &summary.tables())
    };
    deliver(&text, output, || summary.document())
}

fn sweep(args: &CompareArgs) -> Result<SweepResults> {
    let (sweep, mut files) = (Sweep::new(args.settings.scenario()?)?, Files::default());
    let jobs = sweep.jobs(&mut files)?;
    let idle_in_all = jobs.iter().map(|job| job.setup.notes()).reduce(|mut common, idle| {
        common.retain(|note| idle.contains(note));
        common
    });
    let notes = files.notes.into_iter().chain(idle_in_all.unwrap_or_default());
    notes.chain(sweep.idle_settings()).for_each(|note| tell("note", &note));
    sweep.run(jobs, args.shard.unwrap_or(Shard::WHOLE), args.threads.count())
}

fn merge(args: &CompareArgs) -> Result<SweepResults> {
    if !args.settings.is_empty() {
        return Err(Error::input("--merge takes no settings: the shares hold their own"));
    }
    let read = |path: &Path| {
        let name = path.display().to_string();
        let share = from_json(&input::text(path)?).map_err(|error| error.within(&name))?;
        Ok((name, share))
    };
    SweepResults::merge(args.merge.iter().map(|path| read(path)).collect::<Result<_>>()?)
}

fn plan(args: &PlanArgs) -> Result<()> {
    let (scenario, mut files) = (args.settings.scenario()?, Files::default());
    let plan = Plan::new(&scenario, args.max_excess, &mut files)?;
    let output = checked(&args.output)?;
    let idle = scenario.changed().filter(|name| !plan::KEYS.contains(name));
    let notes =
        files.notes.into_iter().chain(idle.map(|name| format!("`{name}` has no effect on a plan")));
    notes.for_each(|note| tell("note", &note));
    let text =
        if args.output.json { to_json(&plan) } else { captioned(&plan.preamble(), &plan.tables()) };
    deliver(&text, output, || Ok(plan.document()))
}

fn checked(args: &OutputArgs) -> Result<Option<Output>> {
    Ok(args.out.as_deref().map(Output::check).transpose()?)
}

fn shown(tables: &[Table]) -> String {
    tables.iter().map(|table| table.to_terminal() + "\n").collect::<Vec<_>>().join("\n")
}

fn captioned(caption: &str, tables: &[Table]) -> String {
    format!("{}\n\n{}", textwrap::fill(caption, 100), shown(tables))
}

/// Writes the report and prints the text. If one fails, the other still happens.
fn deliver(
    text: &str,
    output: Option<Output>,
    document: impl FnOnce() -> Result<Document>,
) -> Result<()> {
    let page = output.map(|output| Ok::<_, Error>(output.write(&document()?)?)).transpose();
    let printed = print(text);
    if let Some(page) = page? {
        tell("report", &page.display().to_string());
    }
    printed
}

/// A reader that has seen enough and gone, as `head` does, is no failure.
fn print(text: &str) -> Result<()> {
    let mut out = io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Error::system(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

/// If standard error is closed, there is nowhere left to say so.
fn tell(kind: &str, message: &str) {
    _ = writeln!(io::stderr(), "{kind}: {}", printable(message));
}
