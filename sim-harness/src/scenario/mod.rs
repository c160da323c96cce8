//! What to simulate: settings as the user gave them, and the checked [`Setup`] that they make.

mod arrivals;
mod changes;
mod ends;
mod file;
mod files;
mod idle;
pub(crate) mod keys;
mod placement;
mod serving;
mod setup;
mod supply;
pub(crate) mod values;

use std::collections::BTreeMap;

pub(crate) use arrivals::Arrivals;
pub(crate) use changes::Change;
pub(crate) use file::BUILT_IN;
pub(crate) use files::{Files, Remarks};
pub(crate) use setup::{Latency, Links, Setup, Turnover};
pub(crate) use supply::{DEFAULT_LOAD, Supply, demand, scaled};

use self::keys::{Key, SETTINGS, Setting};
use self::values::{Value, normalized, suggest};
use crate::error::{Error, Result};

/// The settings of a run. Those that are not given are the paper's.
///
/// Keys and values are those of the command line's flags and of scenario files.
///
/// ```
/// let scenario = max_cap_sim::Scenario::new().with("policy", "headroom")?.with("load", 0.9)?;
/// assert!(scenario.with("laod", 0.9).unwrap_err().to_string().contains("did you mean `load`?"));
/// # Ok::<(), max_cap_sim::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Scenario {
    /// Each text has passed its setting's check.
    given: BTreeMap<&'static str, String>,
}

impl Scenario {
    /// The paper's set-up: Max-Cap on 1,024 nodes and ten replicas, at 80 % load for 3,000 s.
    pub fn new() -> Self {
        Self::default()
    }

    /// The same scenario with `key` set to `value`. Of `load` and `demand`, the later one counts.
    ///
    /// # Errors
    /// If there is no such key, or it does not take that value.
    pub fn with(mut self, key: &str, value: impl ToString) -> Result<Self, Error> {
        let (setting, text) = (setting(key)?, value.to_string().trim().to_owned());
        let name = setting.name;
        if text.is_empty() {
            return Err(Error::input(format!("`{name}` has no value")));
        }
        (setting.check)(&text)
            .map_err(|cause| Error::input(format!("{name} `{text}`: {cause}")))?;
        if [keys::LOAD.name, keys::DEMAND.name].contains(&name) {
            self = self.without(keys::LOAD.name).without(keys::DEMAND.name);
        }
        self.given.insert(name, text);
        Ok(self)
    }

    pub(crate) fn without(mut self, key: &str) -> Self {
        self.given.remove(key);
        self
    }

    /// The value of a setting that has a default.
    pub(crate) fn value<T: Value>(&self, key: Key<T, true>) -> T {
        self.parsed(key.name).expect("the key has a default")
    }

    /// The value of a setting that has none, if it was given.
    pub(crate) fn optional<T: Value>(&self, key: Key<T, false>) -> Option<T> {
        self.parsed(key.name)
    }

    /// The text of a setting, given or default.
    pub(crate) fn text(&self, name: &str) -> Option<&str> {
        self.given.get(name).map(String::as_str).or_else(|| setting(name).ok()?.default)
    }

    /// The settings that were given, with their texts.
    pub(crate) fn given(&self) -> impl Iterator<Item = (&'static str, &str)> {
        self.given.iter().map(|(&name, text)| (name, text.as_str()))
    }

    pub(crate) fn settings(&self) -> impl Iterator<Item = (&'static Setting, &str)> {
        SETTINGS
            .iter()
            .filter_map(|setting| Some((setting, self.given.get(setting.name)?.as_str())))
    }

    /// A question, if a load is so high that it was likely meant in percent.
    pub(crate) fn doubt_about_load(&self) -> Option<String> {
        let varied = self.optional(keys::VARY).filter(|varied| varied.key == keys::LOAD.name);
        let mut loads = varied
            .into_iter()
            .flat_map(|varied| varied.values)
            .chain(self.text(keys::LOAD.name).map(String::from));
        let load = loads.find_map(|text| text.parse::<f64>().ok().filter(|&load| load >= 10.0))?;
        Some(format!(
            "a load of {load} is {load} times the capacity; did you mean `{load}%`? If not, write `{}%`",
            100.0 * load
        ))
    }

    /// The settings that were given other than as their defaults.
    pub(crate) fn changed(&self) -> impl Iterator<Item = &'static str> {
        let changed = SETTINGS.iter().filter(|setting| self.text(setting.name) != setting.default);
        changed.map(|setting| setting.name)
    }

    pub(crate) fn is_given(&self, name: &str) -> bool {
        self.given.contains_key(name)
    }

    fn parsed<T: Value>(&self, name: &str) -> Option<T> {
        T::parse(self.text(name)?).ok()
    }
}

fn setting(key: &str) -> Result<&'static Setting> {
    let key = normalized(key);
    SETTINGS.iter().find(|setting| setting.name == key).ok_or_else(|| {
        let hint = suggest(&key, SETTINGS.iter().map(|setting| setting.name));
        Error::input(format!("unknown key `{key}`; {hint}"))
    })
}
