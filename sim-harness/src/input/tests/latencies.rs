use super::{assert_refused, read};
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
            ("0\t5\t7\n5\t\t9\n7\t9\t0\n", "f:2: column 2", "is empty"),
            ("0\t-1\n5\t0\n", "f:1: \"-1\" in column 2", "negative"),
            ("about 0\t5\n5\t0\n", "f:1: \"about 0\" in column 1", "not a number"),
            (",a,b\nb,5,0\na,0,5\n", "f:2: the row of \"b\"", "one order"),
        ],
    );
}
