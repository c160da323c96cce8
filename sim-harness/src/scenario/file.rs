//! Scenarios as TOML.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::{Path, PathBuf};

use max_cap::Duration;
use toml::{Spanned, Value as Toml};

use super::keys::{self, SETTINGS};
use super::values::{Value, Variation, normalized, suggest};
use super::{Scenario, setting};
use crate::error::{Error, Result};
use crate::input;

/// The version of the scenario format. A file that names none is of version 1.
const VERSION: i64 = 1;

macro_rules! built_in {
    ($($name:literal),+) => {
        &[$(($name, include_str!(concat!("../../scenarios/", $name, ".toml")))),+]
    };
}

/// The scenarios that ship inside the binary, by name.
pub(crate) const BUILT_IN: &[(&str, &str)] = built_in![
    "cup-vs-caching",
    "hostile-network",
    "radio-mesh",
    "wide/paper",
    "wide/claims",
    "wide/slow",
    "wide/library",
    "wide/stability",
    "paper/inv-load",
    "paper/poisson",
    "paper/load-sweep",
    "paper/staleness",
    "paper/pareto",
    "paper/churn",
    "paper/extraneous",
    "paper/homogeneous"
];

/// The error for a word that names neither a file nor a built-in scenario.
fn unknown(path: &Path) -> Error {
    let name = path.to_string_lossy();
    let hint = match bool::parse(&name) {
        Ok(_) => format!("to give a flag this value, write it as `--flag={name}`"),
        Err(_) => suggest(&name, BUILT_IN.iter().map(|&(name, _)| name)),
    };
    Error::input(format!("{name}: no such file or built-in scenario; {hint}"))
}

impl Scenario {
    /// Reads a scenario file, or failing that the built-in scenario of that name. Files that it
    /// names are found from its own folder.
    ///
    /// # Errors
    /// Names the file, the line and the cause.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        match path.to_str().and_then(Self::built_in) {
            Some(scenario) if !path.is_file() => Ok(scenario),
            _ if !path.exists() && path.extension().is_none() => Err(unknown(path)),
            _ => Self::from_toml(&input::text(path)?, path),
        }
    }

    pub(crate) fn built_in(name: &str) -> Option<Self> {
        let (_, text) = BUILT_IN.iter().find(|(known, _)| *known == name)?;
        Some(Self::from_toml(text, Path::new("")).expect("built-in scenarios are valid"))
    }

    pub(crate) fn from_toml(text: &str, path: &Path) -> Result<Self> {
        let place = |offset: usize| {
            let line = 1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count();
            format!("{}:{line}", path.display())
        };
        let table: BTreeMap<Spanned<String>, Toml> = toml::from_str(text).map_err(|error| {
            let offset = error.span().map_or(0, |span| span.start);
            syntax_error(text, offset, error.message()).within(place(offset))
        })?;

        // The version comes first: in a later one, any other line may be strange.
        let mut entries: Vec<_> = table.into_iter().collect();
        entries.sort_by_key(|(key, _)| (normalized(key.get_ref()) != "version", key.span().start));
        let folder = path.parent().unwrap_or(Path::new(""));
        entries.into_iter().try_fold(Self::new(), |scenario, (key, value)| {
            (scenario.with_entry(key.get_ref(), &value, folder))
                .map_err(|error| error.within(place(key.span().start)))
        })
    }

    fn with_entry(self, key: &str, value: &Toml, folder: &Path) -> Result<Self> {
        if normalized(key) == "version" {
            return match flag_text(value, ",") {
                Some(version) if version.parse() == Ok(VERSION as f64) => Ok(self),
                _ => Err(Error::input(format!(
                    "the scenario is of version {value}, and this release reads version {VERSION}"
                ))),
            };
        }
        let between_items = if normalized(key) == keys::ARRIVALS.name { "\n" } else { "," };
        let text = flag_text(value, between_items).ok_or_else(|| {
            Error::input(format!("`{key}` is a section or a table, but a scenario has only keys"))
        })?;
        let name = setting(key)?.name;
        let pace = [keys::LOAD.name, keys::DEMAND.name];
        if self.is_given(name) {
            return Err(Error::input(format!("`{name}` is given twice")));
        } else if pace.contains(&name) && pace.iter().any(|name| self.is_given(name)) {
            return Err(Error::input("give `load` or `demand`, not both"));
        }
        self.with(name, relocated(name, text.trim(), &|file| folder.join(file)))
    }

    /// Every setting that has a value, defaults too, with files by their absolute paths.
    ///
    /// A log sets its own duration. That is stated if it is given as `replayed`, and else left out.
    pub(crate) fn to_toml(&self, replayed: Option<Duration>) -> String {
        let replayed = replayed.map(|span| format!("{}s", span.as_secs_f64()));
        let has_log = self.value(keys::ARRIVALS).file().is_some();
        let absolute = |file: &Path| std::path::absolute(file).unwrap_or_else(|_| file.into());
        let mut text = format!("version = {VERSION}\n");
        let mut heading = "";
        let compares = self.is_given(keys::SEEDS.name);
        for setting in SETTINGS.iter().filter(|s| compares || s.heading != keys::COMPARISON) {
            let is_logs = has_log && setting.name == keys::DURATION.name;
            let Some(value) = (if is_logs { replayed.as_deref() } else { self.text(setting.name) })
            else {
                continue;
            };
            if std::mem::replace(&mut heading, setting.heading) != heading {
                _ = writeln!(text, "\n# {heading}");
            }
            let value = relocated(setting.name, value, &absolute);
            _ = writeln!(text, "{} = {}", setting.name, toml_value(value));
        }
        text
    }
}

fn syntax_error(text: &str, offset: usize, message: &str) -> Error {
    let start = text.get(..offset).and_then(|before| before.rfind('\n')).map_or(0, |at| at + 1);
    let line: String = text[start..].chars().take_while(|&c| c != '\n').take(80).collect();
    let rule = "a line is `key = value`, with text and times in straight quotes and decimal points";
    Error::input(format!("cannot read `{}`: {message} ({rule})", line.trim().escape_debug()))
}

/// The value with each file that it names moved by `moved`.
fn relocated(key: &str, text: &str, moved: &dyn Fn(&Path) -> PathBuf) -> String {
    if key == keys::VARY.name
        && let Ok(Variation { key, values }) = Variation::parse(text)
        && key != keys::VARY.name
    {
        let all: Vec<_> = values.iter().map(|value| relocated(&key, value, moved)).collect();
        return if all == values { text.into() } else { format!("{key}={};", all.join(";")) };
    }
    match setting(key).ok().filter(|_| !text.is_empty()).and_then(|s| (s.check)(text).ok()?) {
        Some(_) => {
            let place = |file| {
                if file == input::STANDARD_INPUT {
                    PathBuf::from(file)
                } else {
                    moved(Path::new(file))
                }
            };
            text.lines()
                .map(|file| place(file).display().to_string())
                .collect::<Vec<_>>()
                .join("\n")
        }
        None => text.into(),
    }
}

/// A TOML value as it would be typed after its flag.
fn flag_text(value: &Toml, between_items: &str) -> Option<String> {
    Some(match value {
        Toml::String(text) => text.clone(),
        Toml::Array(items) => items
            .iter()
            .map(|item| flag_text(item, ","))
            .collect::<Option<Vec<_>>>()?
            .join(between_items),
        Toml::Table(_) => return None,
        other => other.to_string(),
    })
}

/// Numbers and booleans go bare, if they then read back the same.
fn toml_value(text: String) -> Toml {
    match text.parse::<Toml>() {
        _ if text.contains('\n') => Toml::Array(text.lines().map(Toml::from).collect()),
        Ok(value) if flag_text(&value, ",").as_ref() == Some(&text) && !value.is_datetime() => {
            value
        }
        _ => Toml::String(text),
    }
}
