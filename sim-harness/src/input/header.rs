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

    /// The time that it counts something over, as in `req/min`, `calls per day` or `rps`.
    pub(super) fn per(&self) -> Option<Duration> {
        let unit = self.0.iter().skip_while(|word| *word != "per").nth(1);
        Some(Duration::from_secs(match unit.map(String::as_str) {
            Some("s" | "sec" | "second") => 1,
            Some("m" | "min" | "minute") => 60,
            Some("h" | "hr" | "hour") => 3_600,
            Some("d" | "day") => 86_400,
            _ if self.has(&["rpm", "qpm"]) => 60,
            _ if self.has(&["rps", "qps", "tps"]) => 1,
            _ => return None,
        }))
    }
}
