//! The command line's grammar.

use std::marker::PhantomData;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use clap::builder::PossibleValuesParser;
use clap::{Arg, ArgAction, ArgMatches, Args, FromArgMatches, Parser, Subcommand};
use max_cap::Share;

use crate::compare::Shard;
use crate::error::{Error, Result};
use crate::scenario::keys::{self, COMPARISON, SETTINGS, Setting};
use crate::scenario::values::Value;
use crate::scenario::{BUILT_IN, Remarks, Scenario};
use crate::{paper, plan};

/// Simulates peers that choose replicas by promised capacity, over CUP and a CAN.
#[derive(Debug, Parser)]
#[command(name = "max-cap-sim", version, max_term_width = 100, after_help = EXAMPLES)]
pub(super) struct Cli {
    #[command(subcommand)]
    pub(super) command: Command,
}

const EXAMPLES: &str = "\
Examples:
  max-cap-sim compare --arrivals access.log --capacities servers.csv
  max-cap-sim paper --quick
  max-cap-sim run --policy avail-cap --load 0.9 --out report
  max-cap-sim compare --policies max-cap,headroom --vary load=0.6,0.8
  max-cap-sim plan --capacities 5,20,20,200 --demand 150";

const PAPER_EXAMPLES: &str = "\
Examples:
  max-cap-sim paper
  max-cap-sim paper --quick --only pareto --out bursts";

const RUN_EXAMPLES: &str = "\
Examples:
  max-cap-sim run --policy headroom --json
  max-cap-sim run hostile-network --loss 0.1
  max-cap-sim run --arrivals access.log --capacities servers.csv --out report";

const COMPARE_EXAMPLES: &str = "\
Examples:
  max-cap-sim compare --arrivals access.log* --capacities servers.csv
  max-cap-sim compare --policies max-cap,max-cap/smooth,edf-wrr --vary dispatchers=4,1024
  max-cap-sim compare cup-vs-caching --out report
  max-cap-sim compare sweep.toml --shard 1/2 > 1.json
  max-cap-sim compare --merge 1.json 2.json --out report";

const PLAN_EXAMPLES: &str = "\
Examples:
  max-cap-sim plan --capacities 5,20,20,200 --demand 150
  max-cap-sim plan --capacities servers.csv --load 0.7 --max-excess 0.1%
  max-cap-sim plan --capacities servers.csv --arrivals access.log";

#[derive(Debug, Subcommand)]
pub(super) enum Command {
    /// Repeats the paper's experiments, and writes a report
    #[command(after_help = PAPER_EXAMPLES)]
    Paper(PaperArgs),
    /// Runs one scenario
    #[command(after_help = RUN_EXAMPLES)]
    Run(RunArgs),
    /// Runs several policies, seeds or values of one setting on the same arrivals
    #[command(after_help = COMPARE_EXAMPLES)]
    Compare(CompareArgs),
    /// Says what a set of capacities can carry, or how much capacity a log needs
    #[command(after_help = PLAN_EXAMPLES)]
    Plan(PlanArgs),
}

#[derive(Debug, Args)]
pub(super) struct PaperArgs {
    /// Runs only these experiments
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    #[arg(value_parser = PossibleValuesParser::new(paper::EXPERIMENTS.map(|e| e.name)))]
    pub(super) only: Vec<String>,
    /// Runs a smaller version, in seconds
    #[arg(long)]
    pub(super) quick: bool,
    /// The folder for the report
    #[arg(long, value_name = "DIR", default_value = "report")]
    pub(super) out: PathBuf,
    #[command(flatten)]
    pub(super) threads: Threads,
}

#[derive(Debug, Args)]
pub(super) struct RunArgs {
    #[command(flatten)]
    pub(super) output: OutputArgs,
    #[command(flatten)]
    pub(super) settings: Settings<ForRun>,
}

#[derive(Debug, Args)]
pub(super) struct CompareArgs {
    /// Runs only share K of N, and prints it as JSON for --merge
    #[arg(long, value_name = "K/N", conflicts_with_all = ["out", "merge"])]
    pub(super) shard: Option<Shard>,
    /// Puts the shares of a sweep together, and runs nothing
    #[arg(long, value_name = "FILE", num_args = 1..)]
    pub(super) merge: Vec<PathBuf>,
    #[command(flatten)]
    pub(super) threads: Threads,
    #[command(flatten)]
    pub(super) output: OutputArgs,
    #[command(flatten)]
    pub(super) settings: Settings<ForCompare>,
}

#[derive(Debug, Args)]
pub(super) struct PlanArgs {
    /// The excess share under which to find the highest demand, or the capacity that a log needs
    #[arg(long, value_name = "SHARE", default_value = "1%", value_parser = <Share as Value>::parse)]
    pub(super) max_excess: Share,
    #[command(flatten)]
    pub(super) output: OutputArgs,
    #[command(flatten)]
    pub(super) settings: Settings<ForPlan>,
}

#[derive(Debug, Args)]
pub(super) struct OutputArgs {
    /// Prints one JSON object instead of tables
    #[arg(long)]
    pub(super) json: bool,
    /// Writes a report to this folder
    #[arg(long, value_name = "DIR")]
    pub(super) out: Option<PathBuf>,
}

#[derive(Debug, Args)]
pub(super) struct Threads {
    /// How many runs go at once; by default one for each core. No result depends on it
    #[arg(long, value_name = "COUNT")]
    threads: Option<NonZeroUsize>,
}

impl Threads {
    pub(super) fn count(&self) -> Option<usize> {
        self.threads.map(NonZeroUsize::get)
    }
}

/// Which settings a command takes as flags.
pub(super) trait Takes {
    fn takes(setting: &Setting) -> bool;
}

#[derive(Debug)]
pub(super) enum ForRun {}
#[derive(Debug)]
pub(super) enum ForCompare {}
#[derive(Debug)]
pub(super) enum ForPlan {}

impl Takes for ForRun {
    fn takes(setting: &Setting) -> bool {
        setting.heading != COMPARISON
    }
}

impl Takes for ForCompare {
    /// There, `--policy` is another name for `--policies`.
    fn takes(setting: &Setting) -> bool {
        setting.name != keys::POLICY.name
    }
}

impl Takes for ForPlan {
    fn takes(setting: &Setting) -> bool {
        plan::reads(setting)
    }
}

/// A scenario file, and the flags that override it.
#[derive(Debug)]
pub(super) struct Settings<Command> {
    file: Option<PathBuf>,
    flags: Vec<(&'static str, String)>,
    command: PhantomData<Command>,
}

impl<Command> Settings<Command> {
    pub(super) fn is_empty(&self) -> bool {
        self.file.is_none() && self.flags.is_empty()
    }

    /// A load that looks like a percentage is refused as a flag. In a stored file it gets a warning.
    pub(super) fn scenario(&self, remarks: &mut Remarks) -> Result<Scenario> {
        let with_flags = |base| {
            self.flags
                .iter()
                .try_fold(base, |scenario: Scenario, (key, value)| scenario.with(key, value))
        };
        let scenario = with_flags(self.file.as_ref().map_or(Ok(Scenario::new()), Scenario::load)?)?;
        if let Some(question) = with_flags(Scenario::new())?.doubt_about_load() {
            return Err(Error::input(question));
        }
        scenario.doubt_about_load().into_iter().for_each(|question| remarks.warn(question));
        Ok(scenario)
    }
}

impl<Command: Takes> Args for Settings<Command> {
    fn augment_args(command: clap::Command) -> clap::Command {
        let names: Vec<_> = BUILT_IN.iter().map(|&(name, _)| name).collect();
        let help = format!(
            "A TOML file of these flags' names and values, or one of: {}",
            names.join(", ")
        );
        let file = Arg::new("scenario").value_name("SCENARIO").help(help);
        let flags = SETTINGS.iter().filter(|setting| Command::takes(setting)).map(flag);
        command.arg(file.value_parser(clap::value_parser!(PathBuf))).args(flags)
    }

    fn augment_args_for_update(command: clap::Command) -> clap::Command {
        Self::augment_args(command)
    }
}

impl<Command: Takes> FromArgMatches for Settings<Command> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut file = matches.get_one("scenario").cloned();
        let mut flags = Vec::new();
        for setting in SETTINGS.iter().filter(|setting| Command::takes(setting)) {
            let Some(values) = matches.get_many::<String>(setting.name) else { continue };
            let mut values: Vec<_> = values.map(String::as_str).collect();
            // `--arrivals` takes any number of files, so it also takes a scenario that follows them.
            if file.is_none() && values.len() > 1 {
                file = values.pop_if(|last| is_scenario(Path::new(last))).map(PathBuf::from);
            }
            flags.push((setting.name, values.join("\n")));
        }
        Ok(Self { file, flags, command: PhantomData })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|settings| *self = settings)
    }
}

fn is_scenario(path: &Path) -> bool {
    let is_small_file = || path.metadata().is_ok_and(|file| file.is_file() && file.len() < 1 << 16);
    path.extension().is_some_and(|extension| extension == "toml")
        || BUILT_IN.iter().any(|(name, _)| path == Path::new(name))
        || (is_small_file() && Scenario::load(path).is_ok_and(|read| read != Scenario::new()))
}

fn flag(setting: &Setting) -> Arg {
    // Clap is not told the default, or it would override the scenario file.
    let default = setting.default.map_or(String::new(), |default| format!(" [default: {default}]"));
    let flag = Arg::new(setting.name)
        .long(setting.name)
        .value_name(setting.placeholder)
        .help(format!("{}{default}", setting.help.trim()))
        .help_heading(setting.heading)
        .allow_negative_numbers(true);
    match setting.name {
        _ if setting.placeholder == "BOOL" => {
            flag.num_args(0..=1).require_equals(true).default_missing_value("true")
        }
        name if name == keys::ARRIVALS.name => flag.num_args(1..).action(ArgAction::Append),
        name if name == keys::DEMAND.name => flag.conflicts_with(keys::LOAD.name),
        name if name == keys::POLICIES.name => flag.visible_alias(keys::POLICY.name),
        _ => flag,
    }
}
