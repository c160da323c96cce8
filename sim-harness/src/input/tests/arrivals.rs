use super::{assert_refused, assert_warns, column, one_log, read};
use crate::input::{DateOrder, Hints, TimeUnit};

const LOG: &str = r#"10.0.0.1 - - [16/Nov/2023:18:15:46 +0000] "GET /a,b HTTP/1.1" 200 12 "-" "x; y"
[::1] - bob [16/Nov/2023:19:15:49 +0100] "GET /[1] HTTP/1.1" 200 12
example.org:80 10.0.0.1 - - [16/Nov/2023:18:15:47 +0000] "-" 400 0
"#;

#[track_caller]
fn micros(file: &str, hints: &Hints) -> Vec<u64> {
    let read = read(one_log, file, hints).unwrap_or_else(|error| panic!("{file:?}: {error}"));
    read.value.times.into_iter().map(|time| time.as_micros()).collect()
}

/// Each file has two times, a second and a half apart.
#[track_caller]
fn assert_all_read(files: &[&str]) {
    for file in files {
        assert_eq!(micros(file, &Hints::default()), [0, 1_500_000], "{file:?}");
    }
}

fn note(file: &str) -> String {
    read(one_log, file, &Hints::default()).unwrap().note
}

#[test]
fn every_way_to_write_a_date_reads_alike() {
    assert_all_read(&[
        "2023-12-31 23:59:59.0000000\n2024-01-01 00:00:00.5000000",
        "2023-11-16T18:15:46Z\n2023-11-16T23:45:47.5+05:30\n",
        "2023-11-16 18:15:46 UTC\n2023-11-16 10:15:47.5 -0800\n",
        "20231116T181546Z\n20231116T181547.5Z\n",
        "2023/11/16\n2023/11/16 0:00:01.5\n",
        "time;n\n16.11.2023 18:15:46,0;1\n16.11.2023 18:15:47,5;1\n",
        "11/16/23 11:59:59 AM\n11/16/23 12:00:00.5 PM\n",
        "Thu, 16 Nov 2023 18:15:46 GMT\nThu, 16 Nov 2023 18:15:47.5 GMT\n",
        "\"November 16, 2023 6:15 pm\"\n\"Nov 16, 2023 6:15:01.5 pm\"\n",
    ]);
}

#[test]
fn the_size_of_a_number_gives_its_unit() {
    assert_all_read(&[
        "10\n11.5\n",
        "1700000000.25\n1700000001.75\n",
        "1700000000000\n1700000001500\n",
        "1700000000000000\n1700000001500000\n",
        "1700000000000000499\n1700000001499999500\n",
    ]);
}

#[test]
fn a_header_gives_the_unit_and_a_hint_overrides_it() {
    assert_all_read(&["id,time (ms)\n1,0\n2,1500\n", "arrivalMicros\n0\n1500000\n"]);
    let hints = Hints { unit: Some(TimeUnit::Us), ..Hints::default() };
    assert_eq!(micros("time_ms\n0\n1500\n", &hints), [0, 1500]);
}

#[test]
fn the_column_is_found_by_its_name_or_its_dates() {
    assert_all_read(&[
        "response_time,TimeStamp\n9,1700000000\n8,1700000001.5\n",
        "id,when,response_time\n1,2023-11-16 18:15:46,9\n2,2023-11-16 18:15:47.5,8\n",
        "date,ts\n2023-11-14,1700000000\n2023-11-14,1700000001.5\n",
        "Date,Time\n2023-11-16,23:59:59\n2023-11-17,00:00:00.5\n",
        "id when n\n1 2023-11-16 18:15:46 5\n2 2023-11-16 18:15:47.5 6\n",
        "began,url,time\n2023-11-16T18:15:46Z,/x,0.9\n2023-11-16T18:15:47.5Z,/y,0.2\n",
        "received,time\n1700000000,0.9\n1700000001.5,0.2\n",
        "day,code,clock\n2023-11-16,404,23:59:59\n2023-11-17,200,00:00:00.5\n",
        "time,server,date\n23:59:59,x,2023-11-16\n00:00:00.5,y,2023-11-17\n",
        "@timestamp\n\"Nov 16, 2023 @ 18:15:46.000\"\n\"Nov 16, 2023 @ 18:15:47.500\"\n",
        "2023-11-16 18:15:46 GET /a\n2023-11-16 18:15:47.5 GET /b in 5 ms\n",
    ]);
    assert_eq!(micros("sent,done\n1,5\n2,8\n", &column("Done")), [0, 3_000_000]);
}

#[test]
fn times_are_sorted_and_ties_are_kept() {
    assert_eq!(micros("7\n5\n6\n5\n", &Hints::default()), [0, 0, 1_000_000, 2_000_000]);
}

#[test]
fn a_later_date_or_a_hint_settles_the_order_of_day_and_month() {
    const DAY: u64 = 86_400_000_000;
    assert_eq!(micros("01/02/2024\n13/02/2024\n", &Hints::default()), [0, 12 * DAY]);
    for (order, days) in [(DateOrder::DayFirst, 1), (DateOrder::MonthFirst, 31)] {
        let hints = Hints { date_order: Some(order), ..Hints::default() };
        assert_eq!(micros("01/02/2024\n02/02/2024\n", &hints), [0, days * DAY]);
    }
}

#[test]
fn an_access_log_is_read_across_its_zones() {
    assert_eq!(micros(LOG, &Hints::default()), [0, 1_000_000, 3_000_000]);
}

#[test]
fn a_damaged_line_of_a_log_is_refused() {
    let (cut_head, cut_tail) = (format!("200 12\n{LOG}"), format!("{LOG}10.0.0.1 - - [16/No"));
    assert_refused(
        one_log,
        &[(&cut_head, "f:1:", "access log"), (&cut_tail, "f:4:", "access log")],
    );
}

#[test]
fn the_note_gives_the_column_and_the_unit() {
    assert_eq!(
        note("TIMESTAMP,n\n2023-11-16 18:15:46,1\n"),
        "f: 1 time from column \"TIMESTAMP\", as ISO dates without a zone"
    );
    assert_eq!(note("1700000000000\n"), "f: 1 time from column 1, as milliseconds since 1970");
    assert_eq!(note(LOG), "f: 3 times from an access log");
}

#[test]
fn what_is_ambiguous_names_the_flag_that_settles_it() {
    assert_refused(
        one_log,
        &[
            ("time\n01/02/2024 10:00\n", "f:2: \"01/02/2024 10:00\"", "--date-order"),
            ("13/02/2024\n02/13/2024\n", "f:2: \"02/13/2024\"", "--date-order"),
            ("a,b\n2024-01-01,2024-01-02\n", "f:1: the arrival times", "--arrivals-column"),
            ("url,bytes\n/x,512\n/y,1024\n", "f:1: none of the columns", "--arrivals-column"),
            (
                "url,time\n/x,0.9\n/y,0.2\n/z,0.4\n",
                "f:1: the numbers in column \"time\"",
                "how long",
            ),
            (
                "date,id,start,end\n2024-01-01,1,10:00,10:05\n",
                "f:1: the times of day",
                "--arrivals-column",
            ),
            ("20231116181546\n", "f:1: \"20231116181546\"", "--arrivals-unit"),
            ("1700000000\n0\n", "f:2: \"0\"", "seconds since 1970"),
            ("45246.76\n45246.77\n", "f:1: \"45246.76\"", "spreadsheet"),
            ("time (min)\n1\n", "f:2: \"1\"", "--arrivals-unit"),
        ],
    );
}

#[test]
fn a_bad_time_is_refused_with_its_line() {
    assert_refused(
        one_log,
        &[
            ("2023-02-28\n2023-02-29\n", "f:2: \"2023-02-29\"", "that exists"),
            ("2023-02-28 10:00Z\n2023-02-28 11:00\n", "f:2:", "a zone, or none"),
            ("time\n10:00:01\n", "f:2: \"10:00:01\"", "without a date"),
            (
                "date,time\n2023-02-28,10:00\n2023-02-28,\n2023-02-28,11:00",
                "f:3:",
                "no time of day",
            ),
            ("0\n-1\n", "f:2: \"-1\"", "negative"),
        ],
    );
}

#[test]
fn a_hint_that_would_do_nothing_is_refused() {
    let hints = Hints { unit: Some(TimeUnit::Ms), ..Hints::default() };
    for file in ["2023-11-16\n", LOG] {
        let message = read(one_log, file, &hints).unwrap_err();
        assert!(message.starts_with("f: `--arrivals-unit` does not apply"), "{message}");
    }
}

#[test]
fn what_is_doubtful_is_a_warning() {
    let stray = format!("1000000000\n{}", "1700000000.5\n".repeat(9));
    assert_warns(
        one_log,
        &[
            ("time\n1\n2.5\n", None),
            ("# note\ntime\n1\n2.5\n", Some("skipped 1 comment")),
            ("latency\n1\n2.5\n", Some("its header does not say so")),
            ("0.9\n0.2\n0.4\n", Some("in no order")),
            ("0\n17\n3600000\n", Some("spans 41.7 days")),
            ("2024-01-01\n2024-01-05\n", Some("no times of day")),
            (&stray, Some("from 2001-09-09 01:46:40 UTC to 2023-11-14 22:13:20 UTC")),
        ],
    );
}

#[test]
fn a_clock_that_ticks_in_whole_thousands_counts_milliseconds() {
    let file: String =
        (0..50).map(|tick| format!("{}\n", 2_000 * tick + tick % 2).repeat(3)).collect();
    let log = read(one_log, &file, &Hints::default()).unwrap();
    assert_eq!(log.value.times.last().unwrap().as_millis(), 98_001);
    assert_eq!(log.value.step.unwrap().as_millis() / 10, 200);
    assert!(log.warnings[0].contains("taken as milliseconds"));
    let hourly: String = (0..50).map(|hour| format!("{}\n", 3_600 * hour)).collect();
    assert_eq!(micros(&hourly, &Hints::default())[1], 3_600_000_000);
}

#[test]
fn a_moment_is_told_as_the_file_tells_it() {
    for (file, told) in [
        ("2023-11-16 23:59:30\n", "2023-11-17 00:00:30"),
        ("2023-11-16T23:59:30-03:30\n", "2023-11-17 00:00:30 -03:30"),
        ("1700000000000\n", "2023-11-14 22:14:20 UTC"),
        ("500\n", "560 s"),
    ] {
        let log = read(one_log, file, &Hints::default()).unwrap().value;
        assert_eq!(log.time_at(max_cap::Duration::from_secs(60)), told);
    }
}
