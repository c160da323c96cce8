//! Formats in which each line is one record. Each is read as a table whose header it supplies.

mod access_log;
mod haproxy;
mod json;

use std::borrow::Cow;

use super::date::Stamp;
use super::error::Cause;

/// The columns of either kind of log.
const LOG_COLUMNS: [&str; 6] = ["time", "client", "method", "path", "status", "bytes"];
type LogRecord<'a> = [&'a str; LOG_COLUMNS.len()];

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Format {
    AccessLog,
    Haproxy,
    /// With the names of its fields.
    Json(Vec<String>),
}

impl Format {
    /// Looks past the first line, so that a file with a damaged start is still known for what it is.
    pub(super) fn detect(lines: &[&str]) -> Option<Self> {
        let first_few = || lines.iter().take(3);
        if first_few().any(|line| json::is_record(line)) && !lines[0].trim_start().starts_with('[')
        {
            Some(Self::Json(json::fields(lines)))
        } else if first_few().any(|line| access_log::record(line).is_some()) {
            Some(Self::AccessLog)
        } else {
            lines
                .iter()
                .any(|line| matches!(haproxy::record(line), Ok(Some(_))))
                .then_some(Self::Haproxy)
        }
    }

    pub(super) fn columns(&self) -> Vec<String> {
        match self {
            Self::AccessLog | Self::Haproxy => LOG_COLUMNS.map(String::from).into(),
            Self::Json(fields) => fields.clone(),
        }
    }

    /// What a note calls it, if it is a log.
    pub(super) fn log_name(&self) -> Option<&'static str> {
        match self {
            Self::AccessLog => Some("an access log"),
            Self::Haproxy => Some("an HAProxy log"),
            Self::Json(_) => None,
        }
    }

    /// Leaves `cells` empty for a line that is sound, but is no record.
    pub(super) fn split<'a>(
        &self,
        line: &'a str,
        cells: &mut Vec<Cow<'a, str>>,
    ) -> Result<(), Cause> {
        let record = match self {
            Self::AccessLog => Some(access_log::record(line).ok_or_else(|| Cause::log_line(line))?),
            Self::Haproxy => haproxy::record(line)?,
            Self::Json(fields) => return json::split(line, fields, cells),
        };
        cells.extend(record.into_iter().flatten().map(Cow::Borrowed));
        Ok(())
    }
}

/// Finds a date and time in brackets, ahead of the quoted request. Gives what is before it, the
/// time as written and as scanned, and what is after it.
fn bracketed_time(line: &str) -> Option<(&str, &str, Stamp, &str)> {
    let request_at = line.find('"').unwrap_or(line.len());
    line[..request_at].match_indices('[').find_map(|(at, _)| {
        let (inside, after) = line[at + 1..].split_once(']')?;
        Some((&line[..at], inside, Stamp::scan(inside).filter(|stamp| stamp.has_clock())?, after))
    })
}

/// The method and the path of `GET /a?b=c HTTP/1.1`. Both are `-` in a request that has none.
fn method_and_path(request: &str) -> [&str; 2] {
    let mut words = request.split(' ');
    match (words.next(), words.next()) {
        (Some(method), Some(target)) => [method, target.split('?').next().unwrap_or(target)],
        _ => ["-", "-"],
    }
}
