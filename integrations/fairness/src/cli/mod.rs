//! The binary, which tries a program in any language.

mod process;
mod program;
mod protocol;

use std::error::Error;
use std::ffi::OsString;
use std::io::{self, Write};
use std::ops::RangeInclusive;
use std::process::ExitCode;
use std::str::FromStr;
use std::time::Duration;

use clap::Parser;

use self::program::Program;
use crate::check::check;
use crate::law::Law;
use crate::settings::Settings;

const UNFAIR: u8 = 1;
/// The same as clap's, for bad arguments.
const NOT_CHECKED: u8 = 2;

/// Tries a load balancer in any language under the laws of a fair allocator
#[derive(Parser)]
#[command(version, after_help = protocol::HELP)]
struct Args {
    /// The weights that it claims to take [default: 0..=1000]
    #[arg(long, value_name = "LEAST..=MOST", value_parser = range::<u32>)]
    weights: Option<RangeInclusive<u32>>,
    /// How many replicas it is tried with [default: 1..=8]
    #[arg(long, value_name = "LEAST..=MOST", value_parser = range::<usize>)]
    replicas: Option<RangeInclusive<usize>>,
    /// A share may be off by this part of itself
    #[arg(long, value_name = "PART", default_value_t = Settings::default().tolerance)]
    tolerance: f64,
    /// The least bias to catch. Half of it takes four times as long
    #[arg(long, value_name = "PART", default_value_t = Settings::default().least_bias)]
    least_bias: f64,
    /// The source of every case, key and instance's seed
    #[arg(long, default_value_t = Settings::default().seed)]
    seed: u64,
    /// Laws to leave out, such as ColdStart,Retry
    #[arg(long, value_name = "LAWS", value_delimiter = ',', value_parser = law)]
    waive: Vec<Law>,
    /// How long to wait for each line from the program
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = seconds)]
    timeout: Duration,
    /// The program to try, and its arguments
    #[arg(value_name = "PROGRAM", required = true, trailing_var_arg = true)]
    command: Vec<OsString>,
}

fn range<N: FromStr>(text: &str) -> Result<RangeInclusive<N>, &'static str> {
    let ends = text.split_once("..=");
    ends.and_then(|(least, most)| Some(least.parse().ok()?..=most.parse().ok()?))
        .ok_or("expected a range of whole numbers, such as 1..=256")
}

fn law(name: &str) -> Result<Law, String> {
    let is_named = |law: &Law| law.to_string().eq_ignore_ascii_case(&name.replace(['-', '_'], ""));
    Law::ALL.iter().copied().find(is_named).ok_or_else(|| format!("the laws are {:?}", Law::ALL))
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let time = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    time.filter(|time| !time.is_zero()).ok_or("expected a number of seconds above zero")
}

/// The whole of the binary.
pub fn main() -> ExitCode {
    run(Args::parse()).unwrap_or_else(|error| {
        eprintln!("error: {error}");
        NOT_CHECKED.into()
    })
}

fn run(args: Args) -> Result<ExitCode, Box<dyn Error>> {
    let defaults = Settings::default();
    let settings = Settings {
        weights: args.weights.unwrap_or(defaults.weights),
        replicas: args.replicas.unwrap_or(defaults.replicas),
        tolerance: args.tolerance,
        least_bias: args.least_bias,
        seed: args.seed,
        waived: args.waive,
    };
    settings.validate()?;
    let (program, arguments) = args.command.split_first().expect("clap requires one");
    let report = check(&mut Program::start(program, arguments, args.timeout)?, &settings)?;
    write!(io::stdout(), "{report}")?;
    Ok(match report.broken().next() {
        Some(_) => UNFAIR.into(),
        None if report.is_fair() => ExitCode::SUCCESS,
        None => NOT_CHECKED.into(),
    })
}
