//! How the value of a setting is written. Flags and scenario files share this one syntax.

use std::ops::Range;
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use max_cap::{Duration, Rate, Share};

use crate::input::{DateOrder, DecimalMark, TimeUnit};

pub(crate) trait Value: Sized {
    /// The error says what is wrong with the text, without quoting it.
    fn parse(text: &str) -> Result<Self, String>;

    /// The first file that the value names, if it names any.
    fn file(&self) -> Option<&Path> {
        None
    }
}

/// Ends an error message with the candidate that `word` is nearest to, or else with all of them.
pub(super) fn suggest<'a>(word: &str, candidates: impl Iterator<Item = &'a str> + Clone) -> String {
    let likeness = candidates.clone().map(|name| (strsim::jaro_winkler(word, name), name));
    match likeness.max_by(|a, b| a.0.total_cmp(&b.0)) {
        Some((0.8.., name)) => format!("did you mean `{name}`?"),
        _ => format!("the choices are {}", candidates.collect::<Vec<_>>().join(", ")),
    }
}

/// Names are the same in any case, and with `_` for `-`.
pub(super) fn normalized(name: &str) -> String {
    name.trim().to_lowercase().replace('_', "-")
}

fn number(text: &str) -> Result<f64, String> {
    match text.trim().parse::<f64>() {
        Ok(number) if !number.is_finite() => Err("not a finite number".into()),
        Ok(number) if number < 0.0 => Err("negative".into()),
        Ok(number) => Ok(number),
        Err(_) if text.contains(',') => Err("not one number; write a decimal with a point".into()),
        Err(_) => Err("not a number".into()),
    }
}

/// A whole number from `MIN` to `MAX`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Count<const MIN: u64, const MAX: u64>(pub(crate) u64);

impl<const MIN: u64, const MAX: u64> Value for Count<MIN, MAX> {
    fn parse(text: &str) -> Result<Self, String> {
        let digits = text.replace('_', "");
        let exact = |number: &f64| number.fract() == 0.0 && *number < 2f64.powi(53);
        let whole =
            digits.parse().ok().or_else(|| Some(number(&digits).ok().filter(exact)? as u64));
        let count = whole.filter(|count| (MIN..=MAX).contains(count));
        count.map(Self).ok_or_else(|| format!("must be a whole number from {MIN} to {MAX}"))
    }
}

/// A number that is not negative, such as `0.8` or `80%`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Factor(pub(crate) f64);

impl Value for Factor {
    fn parse(text: &str) -> Result<Self, String> {
        match text.strip_suffix('%') {
            Some(percent) => Ok(Self(number(percent)? / 100.0)),
            None => number(text).map(Self),
        }
    }
}

impl Value for Share {
    fn parse(text: &str) -> Result<Self, String> {
        match Factor::parse(text)? {
            Factor(fraction @ ..=1.0) => Self::try_from(fraction).map_err(|e| e.to_string()),
            _ => Err("must be from 0 to 1, or from 0% to 100%".into()),
        }
    }
}

impl Value for Vec<Share> {
    fn parse(text: &str) -> Result<Self, String> {
        let share = |item: &str| Share::parse(item).map_err(|cause| format!("`{item}`: {cause}"));
        text.trim_end_matches(',').split(',').map(str::trim).map(share).collect()
    }
}

impl Value for Rate {
    fn parse(text: &str) -> Result<Self, String> {
        Self::try_from(number(text)?).map_err(|e| format!("{e}; a rate is 0.001 to {}", Self::MAX))
    }
}

/// The longest span that a setting takes: a year.
pub(crate) const MAX_SPAN: Duration = Duration::from_secs(366 * 86_400);

impl Value for Duration {
    fn parse(text: &str) -> Result<Self, String> {
        let digits = text.trim_end_matches(char::is_alphabetic);
        let unit = match text[digits.len()..].to_lowercase().as_str() {
            "us" | "µs" => 1e-6,
            "ms" => 1e-3,
            "s" | "sec" => 1.0,
            "m" | "min" => 60.0,
            "h" => 3_600.0,
            "d" => 86_400.0,
            "" if number(digits)? == 0.0 => 0.0,
            _ => return Err("needs a number and one of the units us, ms, s, min, h, d".into()),
        };
        let span = Self::try_from_secs_f64(number(digits)? * unit).map_err(|e| e.to_string())?;
        if span <= MAX_SPAN { Ok(span) } else { Err("longer than the limit of a year".into()) }
    }
}

/// Spans of time, such as `600s..660s,900s..910s`.
impl Value for Vec<Range<Duration>> {
    fn parse(text: &str) -> Result<Self, String> {
        let span = |text: &str| {
            let (start, end) = text.split_once("..").ok_or("must be written as 600s..660s")?;
            let span = Duration::parse(start.trim())?..Duration::parse(end.trim())?;
            if span.is_empty() { Err("must end after it starts".into()) } else { Ok(span) }
        };
        text.split(',').map(span).collect()
    }
}

impl Value for bool {
    fn parse(text: &str) -> Result<Self, String> {
        match text.to_lowercase().as_str() {
            "true" | "on" | "yes" => Ok(true),
            "false" | "off" | "no" => Ok(false),
            _ => Err("must be true or false".into()),
        }
    }
}

impl Value for String {
    fn parse(text: &str) -> Result<Self, String> {
        Ok(text.into())
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Capacities {
    List(Vec<Rate>),
    File(PathBuf),
}

impl Value for Capacities {
    fn parse(text: &str) -> Result<Self, String> {
        let items = text.trim_end_matches(',').split(',').map(str::trim);
        let is_number = |item: &str| item.parse::<f64>().is_ok();
        if Path::new(text).is_file() && !items.clone().all(is_number)
            || !items.clone().any(is_number)
        {
            return Ok(Self::File(text.into()));
        }
        let rate = |item| Rate::parse(item).map_err(|cause| format!("`{item}` is {cause}"));
        items.map(rate).collect::<Result<_, _>>().map(Self::List)
    }

    fn file(&self) -> Option<&Path> {
        if let Self::File(path) = self { Some(path) } else { None }
    }
}

#[derive(Clone, Debug)]
pub(crate) enum ArrivalSource {
    Poisson,
    Pareto,
    /// At least one. In a setting's text, each has a line.
    Files(Vec<PathBuf>),
}

impl Value for ArrivalSource {
    fn parse(text: &str) -> Result<Self, String> {
        Ok(match normalized(text).as_str() {
            "poisson" => Self::Poisson,
            "pareto" => Self::Pareto,
            _ => Self::Files(text.lines().map(PathBuf::from).collect()),
        })
    }

    fn file(&self) -> Option<&Path> {
        if let Self::Files(paths) = self { paths.first().map(PathBuf::as_path) } else { None }
    }
}

#[derive(Clone, Debug)]
pub(crate) enum LatencySource {
    Fixed(Duration),
    File(PathBuf),
}

impl Value for LatencySource {
    fn parse(text: &str) -> Result<Self, String> {
        let digits = text.trim_end_matches(char::is_alphabetic).trim();
        let is_span = digits.parse::<f64>().is_ok() && !digits.ends_with('.');
        if is_span { Duration::parse(text).map(Self::Fixed) } else { Ok(Self::File(text.into())) }
    }

    fn file(&self) -> Option<&Path> {
        if let Self::File(path) = self { Some(path) } else { None }
    }
}

/// Who chooses the replica: one of the core's policies, or a rival.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum PolicyName {
    MaxCap,
    Headroom,
    AvailCap,
    InvLoad,
    Adaptive,
    Uniform,
    SmoothWrr,
    SmoothWrrRandomStart,
    EdfWrr,
    TwoChoices,
    LeastLoad,
    Omniscient,
    PeakEwma,
    WeightedPeakEwma,
    Prequal,
    PrequalSync,
    Oracle,
}

impl PolicyName {
    pub(crate) fn is_rival(self) -> bool {
        !matches!(
            self,
            Self::MaxCap | Self::Headroom | Self::AvailCap | Self::InvLoad | Self::Adaptive
        )
    }

    /// Whether it is a rival that goes by queues or response times.
    pub(crate) fn watches_queues(self) -> bool {
        matches!(
            self,
            Self::PeakEwma
                | Self::WeightedPeakEwma
                | Self::Prequal
                | Self::PrequalSync
                | Self::Oracle
        )
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum Service {
    Fixed,
    Exponential,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum Selection {
    Random,
    Smooth,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum CutOffName {
    Never,
    SecondChance,
    Linear,
    Logarithmic,
    PlainCaching,
}

fn choice<T: ValueEnum>(text: &str) -> Result<T, String> {
    let word = normalized(text);
    T::from_str(&word, false).map_err(|_| {
        let choices: Vec<_> = T::value_variants().iter().filter_map(T::to_possible_value).collect();
        format!("unknown; {}", suggest(&word, choices.iter().map(|choice| choice.get_name())))
    })
}

macro_rules! choices {
    ($($name:ty),+) => {$(
        impl Value for $name {
            fn parse(text: &str) -> Result<Self, String> {
                choice(text)
            }
        }
    )+};
}

impl Value for PolicyName {
    fn parse(text: &str) -> Result<Self, String> {
        match text.split_once('/') {
            Some((_, selection)) => Err(format!("for one run, give `--selection {selection}`")),
            None => choice(text),
        }
    }
}

choices!(Selection, Service, CutOffName, TimeUnit, DateOrder, DecimalMark);

/// Policies to compare, each with a selection if it has its own: `max-cap,max-cap/smooth`.
#[derive(Clone, Debug)]
pub(crate) struct Contenders(pub(crate) Vec<String>);

impl Value for Contenders {
    fn parse(text: &str) -> Result<Self, String> {
        let checked = |item: &str| {
            let (policy, selection) = item.split_once('/').unwrap_or((item, "random"));
            PolicyName::parse(policy).map_err(|cause| format!("`{policy}` is {cause}"))?;
            Selection::parse(selection).map_err(|cause| format!("`{selection}` is {cause}"))?;
            Ok(normalized(item))
        };
        text.split(',').map(checked).collect::<Result<_, _>>().map(Self)
    }
}

/// Values of one setting: `load=0.6,0.8`, or `capacities=1,10;5,5` when they hold commas.
#[derive(Clone, Debug)]
pub(crate) struct Variation {
    pub(crate) key: String,
    pub(crate) values: Vec<String>,
}

impl Value for Variation {
    fn parse(text: &str) -> Result<Self, String> {
        let (key, values) = text.split_once('=').ok_or("must be written as load=0.6,0.8")?;
        let values = values.split_terminator(if values.contains(';') { ';' } else { ',' });
        let values: Vec<String> = values.map(|value| value.trim().into()).collect();
        if values.is_empty() {
            return Err("has no values".into());
        }
        Ok(Self { key: normalized(key), values })
    }
}
