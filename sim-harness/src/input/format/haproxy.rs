//! HAProxy's HTTP and TCP logs, with or without syslog's prefix:
//! `client:port [01/Mar/2024:10:00:00.100] front back/server 0/0/1/5/6 200 512 ... "GET / HTTP/1.1"`.

use super::{LogRecord, bracketed_time, method_and_path};
use crate::input::error::Cause;

/// `None` for one of the notices that HAProxy writes among its requests, such as of a health check.
pub(super) fn record(line: &str) -> Result<Option<LogRecord<'_>>, Cause> {
    let Some((before, time, _, after)) = bracketed_time(line) else {
        // A client and a bracket with no time in it make a request that was damaged.
        let is_request = line.match_indices(" [").any(|(at, _)| client(&line[..at]).is_some());
        return if is_request { Err(Cause::log_line(line)) } else { Ok(None) };
    };
    let Some(client) = client(before) else { return Ok(None) };
    let mut fields = after.split_whitespace();
    // A failed handshake names its listener, with a colon, and then a cause.
    if fields.next().is_some_and(|frontend| frontend.ends_with(':')) {
        return Ok(None);
    }
    let is_tcp = fields.nth(1).is_some_and(|timers| timers.matches('/').count() == 2);
    let status = if is_tcp { "-" } else { fields.next().unwrap_or_default() };
    let bytes = fields.next().unwrap_or_default();
    let [method, path] = method_and_path(after.split('"').nth(1).unwrap_or_default());
    Ok(Some([time, client, method, path, status, bytes]))
}

/// The address in a last word such as `192.0.2.1:5000`.
fn client(text: &str) -> Option<&str> {
    let (address, port) = text.split_whitespace().next_back()?.rsplit_once(':')?;
    let is_address = address == "unix" || address.parse::<std::net::IpAddr>().is_ok();
    (is_address && port.parse::<u16>().is_ok()).then_some(address)
}
