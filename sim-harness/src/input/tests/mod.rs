//! Each test writes a file and reads it through the module's own entry points.

mod arrivals;
mod capacities;
mod files;
mod latencies;
mod logs;
mod series;

use std::fs;
use std::path::Path;

use super::{Hints, InputError, Log, Read};

type Reader<T> = fn(&Path, &Hints) -> Result<Read<T>, InputError>;

/// Reads `bytes` as a file, whose path is shortened to `f` in the note and the message.
fn read<T>(reader: Reader<T>, bytes: impl AsRef<[u8]>, hints: &Hints) -> Result<Read<T>, String> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("f");
    fs::write(&path, bytes).unwrap();
    let shorten = |text: String| text.replace(path.to_str().unwrap(), "f");
    match reader(&path, hints) {
        Ok(Read { value, note, warnings }) => Ok(Read {
            value,
            note: shorten(note),
            warnings: warnings.into_iter().map(shorten).collect(),
        }),
        Err(error) => Err(shorten(error.to_string())),
    }
}

/// Asserts of each file that it is refused with a message that starts and goes on as given.
#[track_caller]
fn assert_refused<T>(reader: Reader<T>, cases: &[(&str, &str, &str)]) {
    for (file, start, later) in cases {
        let Err(message) = read(reader, file, &Hints::default()) else { panic!("read {file:?}") };
        assert!(message.starts_with(start) && message.contains(later), "{file:?}: {message}");
    }
}

/// Asserts of each file that it is read with one warning, which holds the text, or with none.
#[track_caller]
fn assert_warns<T>(reader: Reader<T>, cases: &[(&str, Option<&str>)]) {
    for (file, expected) in cases {
        let warnings = read(reader, file, &Hints::default())
            .unwrap_or_else(|error| panic!("{file:?}: {error}"))
            .warnings;
        let is_as_expected = warnings.len() == expected.iter().count()
            && expected.is_none_or(|text| warnings[0].contains(text));
        assert!(is_as_expected, "{file:?}: {warnings:?}");
    }
}

fn one_log(path: &Path, hints: &Hints) -> Result<Read<Log>, InputError> {
    super::arrivals(&[path.into()], hints)
}

fn column(name: &str) -> Hints {
    Hints { column: Some(name.to_owned()), ..Hints::default() }
}
