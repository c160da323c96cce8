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
use crate::metrics::{CloseUp, Job, from_json, run_all, to_json};
use crate::plan::{self, Plan};
use crate::scenario::{Files, Remarks};
use crate::{input, paper, report};

/// The `max-cap-sim` program. It exits with 2 on bad input, and with 1 on any other failure.
pub fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Paper(args) => paper(&args),
        Command::Run(args) => run(&args),
        Command::Compare(args) => compare(&args),
        Command::Plan(args) => plan(&args),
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
    deliver(&captioned(&[caption], &[claims]), Some(output), || Ok(document))
}

fn run(args: &RunArgs) -> Result<()> {
    let mut files = Files::default();
    let scenario = args.settings.scenario(&mut files.remarks)?;
    let mut job = Job::new(&scenario, &mut files)?;
    let (output, mut remarks) = (checked(&args.output)?, files.remarks);
    job.close_up = output.is_some().then_some(CloseUp::Worst);
    remarks.notes.extend(job.setup.notes());
    tell_all(&remarks);

    let run = run_all(&[job], None)?.remove(0);
    let text = match args.output.json {
        true => run.results.to_json(),
        false => {
            captioned(&report::opening(&scenario, &run.results), &report::tables(&run.results))
        }
    };
    deliver(&text, output, || Ok(report::document(&scenario, &run, &remarks)))
}

fn compare(args: &CompareArgs) -> Result<()> {
    let (output, mut files) = (checked(&args.output)?, Files::default());
    let results = if args.merge.is_empty() { sweep(args, &mut files)? } else { merge(args)? };
    if args.shard.is_some() {
        return print(&to_json(&results));
    }
    let summary = Summary::new(&results);
    let text = if args.output.json {
        to_json(&results)
    } else {
        let (caption, tables) = summary.at_a_glance();
        captioned(&[summary.opening(), vec![caption]].concat(), &tables)
    };
    deliver(&text, output, || summary.document(&files.remarks))
}

fn sweep(args: &CompareArgs, files: &mut Files) -> Result<SweepResults> {
    let sweep = Sweep::new(args.settings.scenario(&mut files.remarks)?)?;
    let jobs = sweep.jobs(files)?;
    let idle_in_all = jobs.iter().map(|job| job.setup.notes()).reduce(|mut common, idle| {
        common.retain(|note| idle.contains(note));
        common
    });
    files.remarks.notes.extend(idle_in_all.into_iter().flatten().chain(sweep.idle_settings()));
    tell_all(&files.remarks);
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
    let mut files = Files::default();
    let scenario = args.settings.scenario(&mut files.remarks)?;
    let mut plan = Plan::new(&scenario, args.max_excess, &mut files)?;
    let output = checked(&args.output)?;
    files.remarks.notes.extend(plan::idle_settings(&scenario));
    tell_all(&files.remarks);

    plan.replay();
    let text = if args.output.json {
        to_json(&plan)
    } else {
        captioned(&[plan.preamble()], &plan.tables())
    };
    deliver(&text, output, || Ok(plan.document()))
}

fn checked(args: &OutputArgs) -> Result<Option<Output>> {
    Ok(args.out.as_deref().map(Output::check).transpose()?)
}

fn captioned(paragraphs: &[String], tables: &[Table]) -> String {
    // A name or a date must not be broken at its hyphens.
    let wrapping = textwrap::Options::new(100).word_splitter(textwrap::WordSplitter::NoHyphenation);
    let paragraphs = paragraphs.iter().map(|text| textwrap::fill(&printable(text), &wrapping));
    paragraphs.chain(tables.iter().map(Table::to_terminal)).collect::<Vec<_>>().join("\n\n") + "\n"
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

fn tell_all(remarks: &Remarks) {
    remarks.lines().for_each(|(kind, line)| tell(kind, line));
}

/// If standard error is closed, there is nowhere left to say so.
fn tell(kind: &str, message: &str) {
    _ = writeln!(io::stderr(), "{kind}: {}", printable(message));
}
