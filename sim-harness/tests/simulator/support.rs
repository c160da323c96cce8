use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::process::{Command, Output};

use max_cap_sim::{Results, Scenario};
use tempfile::TempDir;

/// Flags for a run that takes no time.
pub(crate) const TINY: &str = "--nodes 16 --duration 20s";

/// Runs the library on `key=value` settings.
pub(crate) fn simulate(settings: &str) -> Results {
    let pairs = settings.split_whitespace().map(|pair| pair.split_once('=').unwrap());
    let scenario = pairs.fold(Scenario::new(), |s, (key, value)| s.with(key, value).unwrap());
    max_cap_sim::run(&scenario).unwrap()
}

pub(crate) fn lost_share(results: &Results) -> f64 {
    results.lost as f64 / results.requests as f64
}

#[track_caller]
pub(crate) fn assert_near(actual: f64, exact: f64, share: f64) {
    assert!((actual / exact - 1.0).abs() < share, "{actual} is not {exact}");
}

/// An empty folder in which to run the program.
pub(crate) struct Desk(TempDir);

impl Desk {
    pub(crate) fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub(crate) fn path(&self) -> &Path {
        self.0.path()
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        let path = self.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path().join(name)).unwrap()
    }

    /// The files that are directly in a folder.
    pub(crate) fn files(&self, folder: &str) -> BTreeMap<String, Vec<u8>> {
        let entries = fs::read_dir(self.path().join(folder)).unwrap().map(Result::unwrap);
        let files = entries
            .filter_map(|e| Some((e.file_name().into_string().ok()?, fs::read(e.path()).ok()?)));
        files.collect()
    }

    pub(crate) fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_max-cap-sim"));
        command.args(line.split_whitespace()).current_dir(self.path());
        command
    }

    /// The standard output and standard error of a command that must exit with `status`.
    #[track_caller]
    pub(crate) fn exits(&self, status: i32, line: &str) -> (String, String) {
        let Output { status: actual, stdout, stderr } = self.command(line).output().unwrap();
        let [out, err] = [stdout, stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert_eq!(actual.code(), Some(status), "`{line}` said: {err}");
        (out, err)
    }

    #[track_caller]
    pub(crate) fn ok(&self, line: &str) -> String {
        self.exits(0, line).0
    }

    #[track_caller]
    pub(crate) fn json(&self, line: &str) -> serde_json::Value {
        serde_json::from_str(&self.ok(&format!("{line} --json"))).unwrap()
    }

    #[track_caller]
    pub(crate) fn run(&self, flags: &str) -> Results {
        Results::from_json(&self.ok(&format!("run {flags} --json"))).unwrap()
    }

    /// Asserts that the command is refused as bad input, with a message that holds `cause`.
    #[track_caller]
    pub(crate) fn refuses(&self, line: &str, cause: &str) {
        let (out, err) = self.exits(2, line);
        assert!(out.is_empty() && err.contains(cause), "`{line}` said: {err}");
    }
}
