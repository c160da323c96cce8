//! Rows that stand for intervals.

use super::{assert_refused, one_log, read};
use crate::input::Hints;

/// The interval in seconds, and the requests of each.
#[track_caller]
fn counts(file: &str, hints: &Hints) -> (u64, Vec<u64>) {
    let log = read(one_log, file, hints).unwrap_or_else(|error| panic!("{file:?}: {error}")).value;
    (log.step.map_or(0, |step| step.as_millis() / 1_000), log.counts)
}

fn export(header: &str, values: [&str; 3]) -> String {
    let rows =
        (0..).zip(values).map(|(n, value)| format!("2024-05-06 07:{:02}:00,{value}\n", 5 * n));
    format!("time,{header}\n{}", rows.collect::<String>())
}

/// Twenty samples from each of three hosts. `sample` gives how late one is, and its value.
fn hosts(header: &str, step: u32, sample: fn(u32, u32) -> (u32, u32)) -> String {
    let rows = (0..20).flat_map(|n| (0..3).map(move |host| (n, host, sample(n, host))));
    let rows =
        rows.map(|(n, host, (late, value))| format!("{},h{host},{value}\n", n * step + late));
    format!("timestamp,host,{header}\n{}", rows.collect::<String>())
}

#[test]
fn a_count_of_something_else_leaves_each_row_one_request() {
    let file = "time,path,db_queries\n0,/a,4\n0,/a,6\n1,/a,4\n2,/b,1\n2,/b,1\n2,/a,3\n";
    assert_eq!(read(one_log, file, &Hints::default()).unwrap().value.requests(), 6);
}

#[test]
fn counts_and_rates_give_the_same_requests() {
    for file in [
        export("RequestCount", ["600", "0", "150"]),
        export("hits,errors", ["600,1", "0,0", "150,2"]),
        export("requests per 5 min", ["600", "0", "150"]),
        export("rps", ["2", "0", "0.5"]),
        export("requests per minute", ["120", "0", "30"]),
        "ts,host,requests\n900,x,100\n600,x,0\n300,x,250\n300,y,350\n900,y,50\n".into(),
        "{\"t\":0,\"count\":600}\n{\"t\":300,\"count\":0}\n{\"t\":600,\"count\":150}\n".into(),
    ] {
        assert_eq!(counts(&file, &Hints::default()), (300, vec![600, 0, 150]), "{file:?}");
    }
}

#[test]
fn a_late_sample_or_a_missing_one_keeps_the_interval_and_fractions_are_carried() {
    let file = "timestamp,qps\n0,0.1\n15,0.1\n30.1,0.1\n60,0.1\n75,0.1\n90,0.1\n";
    assert_eq!(counts(file, &Hints::default()), (15, vec![2, 1, 2, 1, 2, 1]));
}

#[test]
fn a_flag_says_what_the_header_does_not() {
    let (file, value) = (export("value", ["2", "3", "1"]), Some("value".to_owned()));
    assert_eq!(
        counts(&file, &Hints { count_column: value.clone(), ..Hints::default() }).1,
        [2, 3, 1]
    );
    assert_eq!(counts(&file, &Hints { rate_column: value, ..Hints::default() }).1, [600, 900, 300]);
    assert_eq!(
        counts(&file, &Hints { count_column: Some("none".into()), ..Hints::default() }).1.len(),
        0
    );
    assert_eq!(counts(&export("bytes", ["2", "3", "1"]), &Hints::default()).1.len(), 0);
}

#[test]
fn what_may_be_a_series_is_not_read_as_single_requests() {
    assert_refused(
        one_log,
        &[
            (&export("value", ["2", "3", "1"]), "f:1: the rows come every 300 s", "--rate-column"),
            (
                &export("request rate", ["2", "3", "1"]),
                "f:1: the rows come every 300 s",
                "--rate-column",
            ),
            (
                &export("hits,rps", ["2,1", "3,1", "1,1"]),
                "f:1: the counts of requests",
                "--count-column",
            ),
            (
                &export("requests_total", ["20", "30", "45"]),
                "f:1: column \"requests_total\"",
                "running total",
            ),
            (
                &export("user_requests", ["2", "3", "1"]),
                "f:1: the rows come every",
                "--rate-column",
            ),
            (&export("irate(requests_total[5m])", ["2", "3", "1"]), "f:1: the rows come every", ""),
            (&hosts("value", 5, |_, _| (0, 7)), "f:1: the rows come every 5 s", "--rate-column"),
            (
                &hosts("requests", 15, |n, host| (0, host * 900 + n % 15)),
                "f:1: column",
                "running total",
            ),
            (&hosts("rps", 15, |_, host| (5 * host, 10)), "f:1: the rates", "times of its own"),
            ("time,host,hits\n0,a,5\n0,Total,5\n9,a,4\n9,Total,4\n", "f:1: \"Total\"", "sums up"),
            ("time,path,count\n0,/a,2\n0,/a,1\n1,/a,3\n", "f:1: rows with", "--count-column none"),
            (&export("requests", ["", "", ""]), "f:1: the rows come every", "--count-column"),
            (&export("requests", ["2", "", "1"]), "f:3: column \"requests\"", "is empty"),
            (&export("requests", ["0", "0", "0"]), "f: counts no request", ""),
            ("time,requests\n0,5\n7,5\n8,5\n30,5\n", "f:1: column \"requests\"", "even steps"),
        ],
    );
}
