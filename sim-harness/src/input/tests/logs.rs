//! Formats of records, their keys and costs, and several files at once.

use std::fs;

use super::{assert_refused, one_log, read};
use crate::input::{Hints, Log, MAX_KEYS, Read, arrivals};

/// Each has three requests, for `/a`, `/b` and `/b`, of 100, 0 and 500 bytes, and not in order.
const ACCESS: &str = r#"10.0.0.1 - - [06/May/2024:07:00:00 +0200] "GET /a?x=1 HTTP/1.1" 200 100 "-" "x"
10.0.0.2 - eve [06/May/2024:07:00:09 +0200] "GET /b?x=2 HTTP/2.0" 200 500
10.0.0.1 - - [06/May/2024:07:00:04 +0200] "HEAD /b HTTP/1.1" 304 -
"#;
const HAPROXY: &str = r#"May  6 06:59:59 gate haproxy[41]: Proxy front started.
May  6 07:00:00 gate haproxy[41]: 10.0.0.1:40001 [06/May/2024:07:00:00.250] front~ pool/x 0/0/0/3/3 200 100 - - ---- 1/1/0/0/0 0/0 {h} "GET /a HTTP/1.1"
2001:db8::1:40002 [06/May/2024:07:00:09.250] front pool/y 0/0/0/3/+3 200 +500 - - ---- 1/1/0/0/0 0/0 "GET /b HTTP/1.1"
May  6 07:00:03 gate haproxy[41]: 10.0.0.9:40003 [06/May/2024:07:00:03.000] front/1: SSL handshake failure
May  6 07:00:04 gate haproxy[41]: 10.0.0.1:40004 [06/May/2024:07:00:04.250] front pool/x 0/0/0/3/3 304 0 - - ---- 1/1/0/0/0 0/0 "GET /b HTTP/1.1"
"#;
const JSON: &str = r#"{"level":"info","time":"2024-05-06T07:00:00Z","duration":0.2,"path":"/a","bytes":100,"tags":[1]}
{"bytes":"500","path":"/b","time":"2024-05-06T07:00:09Z","extra":{"deep":null}}
{"time":"2024-05-06T07:00:04Z","path":"/b","bytes":0}
"#;

fn keyed() -> Hints {
    Hints { key_column: Some("path".into()), cost_column: Some("bytes".into()), ..Hints::default() }
}

#[test]
fn every_format_gives_times_keys_and_costs() {
    let table = "path,bytes,ts\n/a,100,0\n/b,500,9\n/b,0,4\n";
    for file in [ACCESS, HAPROXY, JSON, table] {
        let log =
            read(one_log, file, &keyed()).unwrap_or_else(|error| panic!("{file}: {error}")).value;
        assert_eq!(
            log.times.iter().map(|time| time.as_millis()).collect::<Vec<_>>(),
            [0, 4_000, 9_000]
        );
        assert_eq!(
            (log.keys, log.popularity, log.costs),
            (vec![1, 0, 0], vec![2.0, 1.0], vec![0.5, 0.0, 2.5]),
            "{file}"
        );
    }
}

#[test]
fn haproxys_notices_are_counted_and_its_tcp_log_is_read() {
    let warnings = read(one_log, HAPROXY, &Hints::default()).unwrap().warnings;
    assert_eq!(warnings, ["f: skipped 2 lines that are no requests"]);
    let tcp = "10.0.0.1:40001 [06/May/2024:07:00:00.250] db pool/x 0/0/5007 212 -- 0/0/0/0/3 0/0\n";
    assert!(read(one_log, tcp, &keyed()).unwrap().note.ends_with("which is 212"));
}

#[test]
fn an_inner_field_is_named_with_a_dot() {
    let file = "{\"ts\":1700000000.5,\"request\":{\"uri\":\"/a\"}}\n{\"ts\":1700000001,\"request\":{\"uri\":\"/b\"}}\n";
    let hints = Hints { key_column: Some("request.uri".into()), ..Hints::default() };
    assert_eq!(read(one_log, file, &hints).unwrap().value.keys, [0, 1]);
}

#[test]
fn a_damaged_record_is_refused_with_its_line() {
    assert_refused(
        one_log,
        &[
            (&format!("{JSON}{{\"time\":\"2024-05"), "f:4:", "not a JSON object"),
            (&format!("{JSON}{{\"path\":\"/c\"}}\n"), "f:4: column \"time\"", "is empty"),
            (&format!("{HAPROXY}10.0.0.1:40005 [06/May/20"), "f:6:", "no valid time"),
            ("[\n  {\"ts\": 1},\n  {\"ts\": 2}\n]\n", "f: is JSON", "one object on each line"),
        ],
    );
}

#[test]
fn keys_beyond_the_limit_are_merged_and_no_request_is_lost() {
    let rows = (0..3 * MAX_KEYS).map(|n| format!("{n}.5,k{}\n", n.saturating_sub(9)));
    let hints = Hints { key_column: Some("key".into()), ..Hints::default() };
    let Read { value: log, warnings, .. } =
        read(one_log, format!("ts,key\n{}", rows.collect::<String>()), &hints).unwrap();
    assert_eq!((log.popularity.len(), log.popularity[0]), (MAX_KEYS, 10.0));
    assert_eq!(log.popularity.iter().sum::<f64>(), 3.0 * MAX_KEYS as f64);
    assert!(warnings[0].contains("are merged"));
}

fn several(files: &[&str]) -> Result<Read<Log>, String> {
    let folder = tempfile::tempdir().unwrap();
    let paths: Vec<_> = (0..files.len()).map(|n| folder.path().join(n.to_string())).collect();
    paths.iter().zip(files).for_each(|(path, file)| fs::write(path, file).unwrap());
    arrivals(&paths, &Hints::default()).map_err(|error| error.to_string())
}

#[test]
fn rotated_files_make_one_log_in_any_order_and_format() {
    let Read { value: log, warnings, .. } = several(&["", JSON, ACCESS]).unwrap();
    assert_eq!((log.requests(), log.times[5].as_millis()), (6, 7_209_000));
    assert!(warnings[0].contains("is empty"));
}

#[test]
fn files_that_do_not_go_together_are_refused() {
    let counts = "time,hits\n2024-05-06T08:00Z,5\n2024-05-06T08:01Z,4\n";
    for (files, cause) in [
        ([JSON, JSON], "twice"),
        ([JSON, HAPROXY], "a zone, or none"),
        ([JSON, counts], "interval"),
        (["", ""], "is empty"),
    ] {
        assert!(several(&files).unwrap_err().contains(cause), "{cause}");
    }
}
