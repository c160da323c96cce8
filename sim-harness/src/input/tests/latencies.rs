use super::{assert_refused, assert_warns, read};
use crate::input::{Hints, TimeUnit, latencies};

/// The matrix in microseconds, row by row.
#[track_caller]
fn micros(file: &str, hints: &Hints) -> Vec<Vec<u64>> {
    let read = read(latencies, file, hints).unwrap_or_else(|error| panic!("{file:?}: {error}"));
    let hosts = 0..read.value.hosts();
    let row = |from| hosts.clone().map(|to| read.value.between(from, to).as_micros()).collect();
    hosts.clone().map(row).collect()
}

#[test]
fn labels_and_separators_leave_the_matrix_the_same() {
    let files = [
        "0\t1.5\t20\n2.5\t0\t30\n21\t31\t0\n",
        "Round trips\n\n0;1,5;20\n2,5;0;30\n21;31;0\n",
        " 0  1,5 20\n2,5   0 30\n 21  31  0\n",
        "a,b,c\n0,1.5,20\n2.5,0,30\n21,31,0\n",
        "a,0,1.5,20\nb,2.5,0,30\nc,21,31,0\n",
        "host,a,b,c\na,0,1.5,20\nb,2.5,0,30\nc,21,31,0\n",
        ",0,1,2\n0,0,1.5,20\n1,2.5,0,30\n2,21,31,0\n",
        "1,2,3\n0,1.5,20\n2.5,0,30\n21,31,0\n",
        ",0,1.5,20\n,2.5,0,30\n,21,31,0\n",
        ",a,b,c\na,,1.5,20\nb,2.5,,30\nc,21,31,\n",
        "-\t1.5\t20\n2.5\t-\t30\n21\t31\t-\n",
        ",a,b,c\na,0ms,1500us,20 ms\nb,2.5ms,0ms,0.03s\nc,21ms,31ms,0ms\n",
        "rtt (s),a,b,c\na,0,0.0015,0.02\nb,0.0025,0,0.03\nc,0.021,0.031,0\n",
        "src,dst,loss,RTT\n7,8,0,1.5\n8,7,0,2.5\n7,9,0,20\n9,7,0,21\n8,9,0,30\n9,8,0,31\n",
        "10.0.0.1,10.0.0.2,10.0.0.3\n0,1.5,20\n2.5,0,30\n21,31,0\n",
        "\"a\" \"b\" \"c\"\n\"a\" 0 1.5 20\n\"b\" 2.5 0 30\n\"c\" 21 31 0\n",
    ];
    let expected = [[0, 1_500, 20_000], [2_500, 0, 30_000], [21_000, 31_000, 0]];
    for file in files {
        assert_eq!(micros(file, &Hints::default()), expected, "{file:?}");
    }
}

#[test]
fn times_that_happen_to_count_up_are_not_labels() {
    let expected = [[0, 1_000, 2_000], [1_000, 0, 3_000], [2_000, 3_000, 0]];
    for file in ["0,1,2\n1,0,3\n2,3,0\n", "0,1,2\n0,1,2\n1,0,3\n2,3,0\n"] {
        assert_eq!(micros(file, &Hints::default()), expected, "{file:?}");
    }
}

#[test]
fn a_hint_gives_the_unit() {
    let hints = Hints { unit: Some(TimeUnit::S), ..Hints::default() };
    assert_eq!(micros("0 0.25\n0.5 0\n", &hints), [[0, 250_000], [500_000, 0]]);
}

#[test]
fn the_note_gives_the_size_the_labels_and_the_unit() {
    assert_eq!(
        read(latencies, ",a,b\na,0,5\nb,5,0\n", &Hints::default()).unwrap().note,
        "f: round trips between 2 hosts, with a header and a column of labels, as milliseconds"
    );
}

#[test]
fn a_bad_matrix_is_refused() {
    assert_refused(
        latencies,
        &[
            ("0\t5\t7\n5\t0\t9\n", "f: the matrix is not square", "2 high and 3 wide"),
            ("0\t5\t7\n5\t0\n7\t9\t0\n", "f:2: the matrix is not square", "width of 2"),
            ("0\t5\t7\n5\t0\t9\n7\t\t0\n", "f:3: column 2", "is empty"),
            ("from,to,rtt\na,b,5\nc,d,5\n", "f: no links lead from \"a\"", "to \"c\""),
            (
                "from,to,min_rtt,max_rtt\na,b,5,6\n",
                "f:1: the round trips could",
                "--latency-column",
            ),
            ("from,to,km\na,b,5\n", "f:1: none of the columns", "--latency-column"),
            ("0\t-1\n5\t0\n", "f:1: \"-1\" in column 2", "negative"),
            ("about 0\t5\n5\t0\n", "f:1: \"about 0\" in column 1", "not a number"),
            (",a,b\nb,5,0\na,0,5\n", "f:2: the row of \"b\"", "one order"),
        ],
    );
}

#[test]
fn an_edge_holds_both_ways_and_a_missing_one_is_the_shortest_path() {
    for file in [
        "from,to,latency\nx,y,8\ny,z,4\n",
        "x y 8ms\ny z 4ms\n",
        "source,target,one_way_ms\nx,y,4\ny,z,2\n",
        "from,to,rtt (s)\nx,y,0.008\nx,y,0.007\nx,y,0.5\ny,z,0.004\n",
        "{\"from\":\"x\",\"to\":\"y\",\"rtt\":8}\n{\"from\":\"y\",\"to\":\"z\",\"rtt\":4}\n",
    ] {
        let expected = [[0, 8_000, 12_000], [8_000, 0, 4_000], [12_000, 4_000, 0]];
        assert_eq!(micros(file, &Hints::default()), expected, "{file:?}");
    }
}

#[test]
fn what_is_doubtful_is_a_warning() {
    assert_warns(
        latencies,
        &[
            ("0\t50\n50\t0\n", None),
            ("0\t0.05\n0.05\t0\n", Some("--latency-unit s")),
            ("4,5,70\n4,6,90\n5,6,30\n", Some("a list of edges")),
            ("from,to,rtt\nx,y,8\ny,z,4\n", Some("1 pair has no row")),
        ],
    );
}
