//! What the words of a header say about its column.

use heck::ToSnakeCase;
use max_cap::Duration;

use super::TimeUnit;

/// The last words of headers over numbers that name things, and measure nothing.
const LABELS: &[&str] = &["id", "index", "idx", "no", "port", "rank", "row", "status", "code"];

/// A header's words in lower case, however they are joined: `arrivalTime`, `time (ms)`, `req/s`.
pub(super) struct Header(Vec<String>);

impl Header {
    pub(super) fn new(text: &str) -> Self {
        let spelt = text.replace('/', " per ").replace('%', " percent ").to_snake_case();
        Self(spelt.split('_').filter(|word| !word.is_empty()).map(String::from).collect())
    }

    pub(super) fn words(&self) -> &[String] {
        &self.0
    }

    /// Whether all of its words together make one of the `names`.
    pub(super) fn is(&self, names: &[&str]) -> bool {
        names.contains(&self.0.concat().as_str())
    }

    /// The first of its words that is among `words`.
    pub(super) fn find(&self, words: &[&str]) -> Option<&str> {
        self.0.iter().map(String::as_str).find(|word| words.contains(word))
    }

    pub(super) fn has(&self, words: &[&str]) -> bool {
        self.find(words).is_some()
    }

    pub(super) fn is_label(&self) -> bool {
        self.0.last().is_some_and(|word| LABELS.contains(&word.as_str()))
    }

    pub(super) fn time_unit(&self) -> Option<TimeUnit> {
        self.0.iter().rev().find_map(|word| TimeUnit::named(word))
    }

    /// The time that it counts something over, as in `req/min`, `calls per 5 min`, `hourly` or `rps`.
    pub(super) fn per(&self) -> Option<Duration> {
        let implied = || self.0.iter().find_map(|word| implied_period(word));
        let period = Duration::from_secs(self.stated_period().or_else(implied)?);
        // Thousands in a second are ones in a millisecond.
        let is_thousands = self.has(&["k", "thousand", "thousands", "krps", "kqps"]);
        Some(if is_thousands { Duration::from_micros(period.as_millis()) } else { period })
    }

    /// Its words, less those that only state a period.
    pub(super) fn words_but_period(&self) -> impl Iterator<Item = &str> {
        let is_period = |word: &str| {
            let unit = word.trim_start_matches(|c: char| c.is_ascii_digit());
            unit.is_empty() || unit_seconds(unit).or(implied_period(unit)).is_some()
        };
        let has_period = self.per().is_some();
        self.0.iter().map(String::as_str).filter(move |word| !(has_period && is_period(word)))
    }

    /// The seconds that follow a `per`: `min`, `5 min` or `5m`.
    fn stated_period(&self) -> Option<u64> {
        self.0.split(|word| word == "per").skip(1).find_map(|words| {
            let first = words.first()?;
            let digits = first.find(|c: char| !c.is_ascii_digit()).unwrap_or(first.len());
            let (count, unit) = first.split_at(digits);
            let unit = if unit.is_empty() { words.get(1)? } else { unit };
            let count: u16 = if count.is_empty() { 1 } else { count.parse().ok()? };
            Some(u64::from(count) * unit_seconds(unit)?).filter(|&seconds| seconds > 0)
        })
    }
}

fn unit_seconds(unit: &str) -> Option<u64> {
    Some(match unit {
        "s" | "sec" | "secs" | "second" | "seconds" => 1,
        "m" | "min" | "mins" | "minute" | "minutes" => 60,
        "h" | "hr" | "hrs" | "hour" | "hours" => 3_600,
        "d" | "day" | "days" => 86_400,
        "wk" | "week" | "weeks" => 7 * 86_400,
        "mo" | "month" | "months" => 30 * 86_400,
        "yr" | "year" | "years" => 365 * 86_400,
        _ => return None,
    })
}

fn implied_period(word: &str) -> Option<u64> {
    unit_seconds(match word {
        "rps" | "qps" | "tps" | "krps" | "kqps" => "s",
        "rpm" | "qpm" | "tpm" => "min",
        "rph" | "qph" | "hourly" => "hour",
        "rpd" | "qpd" | "daily" => "day",
        "weekly" => "week",
        "monthly" => "month",
        "yearly" | "annual" => "year",
        _ => return None,
    })
}
