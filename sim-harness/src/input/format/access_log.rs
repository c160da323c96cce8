//! Apache's and nginx's logs: `client - - [16/Nov/2023:18:15:46 +0000] "GET / HTTP/1.1" 200 512`.

use super::{LogRecord, bracketed_time, method_and_path};

/// Only the time must be there.
pub(super) fn record(line: &str) -> Option<LogRecord<'_>> {
    let (before, time, _, after) =
        bracketed_time(line).filter(|(_, _, stamp, _)| stamp.has_zone())?;
    // The identity and the user stand between the client and the time.
    let client = before.split_whitespace().rev().nth(2).unwrap_or_default();
    let quoted = after.split_once('"').and_then(|(_, rest)| rest.split_once("\" "));
    let (request, rest) = quoted.unwrap_or_default();
    let ([method, path], mut rest) = (method_and_path(request), rest.split(' '));
    let (status, bytes) = (rest.next().unwrap_or_default(), rest.next().unwrap_or_default());
    Some([time, client, method, path, status, if bytes == "-" { "0" } else { bytes }])
}
