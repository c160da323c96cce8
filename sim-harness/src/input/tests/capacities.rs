//! Capacities are the plainest column, so the shapes of tables and numbers are tested on them.

use super::{assert_refused, assert_warns, column, read};
use crate::input::{DecimalMark, Hints, capacities};

#[track_caller]
fn rates(file: &str, hints: &Hints) -> Vec<f64> {
    let read = read(capacities, file, hints).unwrap_or_else(|error| panic!("{file:?}: {error}"));
    read.value.into_iter().map(|server| server.capacity.as_f64()).collect()
}

#[track_caller]
fn assert_all_read(files: &[&str]) {
    for file in files {
        assert_eq!(rates(file, &Hints::default()), [1250.5, 0.0, 7.0], "{file:?}");
    }
}

fn decimal(mark: DecimalMark) -> Hints {
    Hints { decimal: Some(mark), ..Hints::default() }
}

#[test]
fn every_separator_reads_alike() {
    assert_all_read(&[
        "1250.5\n0\n7",
        "id,capacity\n1,1250.5\n2,0\n3,7\n",
        "id;CAPACITY\n1;1250.5\n2;0\n3;7\n",
        "id\tCapacity (req/s)\n1\t1250.5\n2\t0\n3\t7\n",
        "id | capacity\n1 | 1250.5\n2 | 0\n3 | 7\n",
        "id capacity\n 1 1250.5\n 2      0\n 3      7\n",
        "host name   max capacity\nrack 1      1250.5\nrack 2      0\nrack 3      7\n",
        "sep=:\nid:capacity\n1:1250.5\n2:0\n3:7\n",
    ]);
}

#[test]
fn numbers_within_names_are_not_columns() {
    assert_all_read(&[
        "host name,max load\nrack 1,1250.5\nrack 2,0\nrack 3,7\n",
        "rack 10000 a,1250.5\nrack 20000 b,0\nrack 30000 c,7\n",
        "rack 1\t1250.5\nrack 2\t0\nrack 3\t7\n",
    ]);
}

#[test]
fn every_way_to_write_a_number_reads_alike() {
    assert_all_read(&[
        "1250,5\n0\n7\n",
        "capacity\n1250,5\n0,0\n7,0\n",
        "a;1.250,5\nb;0\nc;7\n",
        "name,capacity\na,\"1,250.5\"\nb,0\nc,7\n",
        "1\u{202f}250,5\n0\n7\n",
        "1'250.5\n-0\n+7\n",
        "1.2505e3\n0.0\n700E-2\n",
    ]);
}

#[test]
fn what_surrounds_the_data_is_ignored() {
    assert_all_read(&[
        "Fleet report 2024\n\nname,capacity\na,1250.5\nb,0\nc,7\n",
        "Exported,2024-03-01\nname,capacity\na,1250.5\nb,0\nc,7\n",
        "Fleet;;\n;;\n;name;value\n;a;1250,5\n;;\n;b;0\n;c;7\n",
        "name,capacity,note\na,1250.5\nb,0,spare,really\nc,7,,,\n",
        "\"name\", \"capacity\"\n\"a, \"\"x\"\"\", \"1250.5\"\n\"b\n# b\",0\nc,7",
        "capacity,\n1250.5,\n0,\n7,\n",
        "```csv\ncapacity\n1250.5\n0\n7\n```\n",
    ]);
}

#[test]
fn a_warning_counts_every_line_that_is_not_data() {
    let file = "Fleet\n# a\nname;Rate\n\na;1,5\n;\n\"b\nb\";2\n\u{feff}name;Rate\nc;3\n";
    let read = read(capacities, file, &Hints::default()).unwrap();
    assert_eq!(
        read.note,
        "f: 3 capacities from column \"Rate\", as requests a second with decimal commas"
    );
    assert_eq!(
        read.warnings,
        [
            "f: skipped 1 title line, 1 repeated header, 1 comment, 2 blank lines, 1 line within a quoted cell"
        ]
    );
}

#[test]
fn a_hint_picks_a_column_by_name_or_number() {
    let file = "Größe,capacity\n1,2\n3,4\n";
    assert_eq!(rates(file, &column("GRÖßE")), [1.0, 3.0]);
    assert_eq!(rates(file, &column("1")), [1.0, 3.0]);
    assert_eq!(
        read(capacities, file, &column("3")).unwrap_err(),
        "f:1: has no column \"3\"; pass `--capacities-column` with one of 1 (\"Größe\"), \
         2 (\"capacity\")"
    );
}

#[test]
fn what_is_ambiguous_names_the_flag_that_settles_it() {
    assert_refused(
        capacities,
        &[
            ("capacity\n5\n1,234\n", "f:3: \"1,234\" in column \"capacity\"", "--decimal-mark"),
            ("a;1.234\nb;5\n", "f:1: \"1.234\" in column 2", "--decimal-mark"),
            ("1,5\n2,7\n", "f:1: \"1,5\" could have a comma", "--decimal-mark"),
            ("node 1,5\nnode 2,7\n", "f:1: \"node 1,5\" could have a comma", "--decimal-mark"),
            ("cores,ram\n1,2\n", "f:1: the capacities could be in any", "--capacities-column"),
        ],
    );
}

#[test]
fn a_hint_settles_the_decimal_mark() {
    let (point, comma) = (decimal(DecimalMark::Point), decimal(DecimalMark::Comma));
    assert_eq!(rates("capacity\n1,234\n", &point), [1234.0]);
    assert_eq!(rates("capacity\n1,234\n", &comma), [1.234]);
    assert_eq!(rates("node 1,5\nnode 2,7\n", &point), [5.0, 7.0]);
    assert_eq!(rates("node 1,5\nnode 2,7\n", &comma), [1.5, 2.7]);
}

#[test]
fn a_cell_far_down_settles_the_decimal_mark() {
    let file = format!("capacity\n{}0,5\n", "1.234\n".repeat(500));
    assert_eq!(rates(&file, &Hints::default())[0], 1234.0);
}

#[test]
fn a_bad_value_is_refused_with_its_line() {
    assert_refused(
        capacities,
        &[
            ("NaN\n1\n", "f:1: \"NaN\" in column 1", "not a finite number"),
            ("1\n\n# c\n-inf\n", "f:4: \"-inf\"", "not a finite number"),
            ("1\n-2\n", "f:2: \"-2\"", "is negative"),
            ("1\n1e99\n", "f:2: \"1e99\"", "is too large"),
            ("1\n0.0001\n", "f:2: \"0.0001\"", "too small to tell from zero"),
            ("capacity\n1.5\n2,5\n", "f:3: \"2,5\"", "decimal point"),
        ],
    );
}

#[test]
fn a_bad_row_never_passes_for_a_header_or_a_comment() {
    assert_refused(
        capacities,
        &[
            ("12x\n1\n2\n", "f:1: \"12x\"", "not a number"),
            ("value\nn/a\n1\n", "f:2: \"n/a\"", "not a number"),
            ("capacity\nlots\n1\n", "f:2: \"lots\"", "not a number"),
            ("name,value\na,lots\nb,1\n", "f:2: \"lots\"", "not a number"),
            ("1\n#DIV/0!\n2\n", "f:2: \"#DIV/0!\"", "not a number"),
            ("capacity\n1\n\"\"\n2\n", "f:3: column \"capacity\"", "is empty"),
            ("id,capacity\n1,\n2,\n", "f:2: column \"capacity\"", "is empty"),
        ],
    );
}

#[test]
fn a_row_that_would_be_misread_is_refused() {
    assert_refused(
        capacities,
        &[
            ("name,capacity\na,2\nb,1,5\nc,3\nd,4\n", "f:3: \"b,1,5\"", "shifted"),
            ("id capacity cores\n1 5 2\n2   4\n3 6 2\n", "f:3:", "shifted"),
            ("capacity\n25 k\n3 M\n", "f:2: \"25 k\"", "shifted"),
            ("name,capacity\na,1\nTotal,1\n", "f:3: \"Total,1\"", "sums up"),
            ("capacity,name\n1,a\n2,\"b\n3,c\n", "f:3:", "never closes"),
        ],
    );
}

#[test]
fn a_file_without_a_table_says_so() {
    assert_refused(
        capacities,
        &[
            ("capacity\n", "f:1: found no numbers", "\"capacity\""),
            ("# nothing yet\n", "f: has no rows", "comments"),
            ("[1, 2, 3]\n", "f: is JSON", "CSV"),
            (&"1,".repeat(1 << 20), "f:1: the row is longer", "1 MiB"),
        ],
    );
}

#[test]
fn a_column_of_labels_is_never_taken_for_capacities() {
    assert_refused(
        capacities,
        &[
            ("id,max_qps\n1,10k\n2,20k\n", "f:2: \"10k\"", "not a number"),
            ("cores,max_qps\n4,10k\n8,20k\n", "f:2: \"10k\"", "not a number"),
            ("server id,size\n1,big\n2,small\n", "f:1: none of the columns", "--capacities-column"),
        ],
    );
}

#[test]
fn a_header_or_a_hint_gives_the_time_that_requests_are_counted_over() {
    let per_second = |header, per| {
        let hints = Hints { per, ..Hints::default() };
        read(capacities, format!("{header}\n7200\n"), &hints).unwrap().value[0].capacity.as_f64()
    };
    let headers = ["capacity (req/min)", "max_rpm", "calls_per_hour", "min_capacity", "req/s"];
    assert_eq!(headers.map(|header| per_second(header, None)), [120.0, 120.0, 2.0, 7200.0, 7200.0]);
    assert_eq!(per_second("req/min", Some(max_cap::Duration::from_secs(10))), 720.0);
}

#[test]
fn a_column_is_taken_only_if_its_header_agrees() {
    assert_refused(
        capacities,
        &[
            (
                "host,weight,req/s\nx,1,20\ny,2,40\n",
                "f:1: the capacities could be in any",
                "--capacities-column",
            ),
            ("host,capacity (MB/s)\nx,10\ny,20\n", "f:1: the header of column", "--total-capacity"),
            (
                "host,zone,vCPUs\nx,east,2\ny,west,8\n",
                "f:1: the header of column",
                "--capacities-column",
            ),
            ("RAM (GiB)\n2\n8\n", "f:1: the header of column", "--capacities-column"),
            ("x,pending\ny,20\nz,40\n", "f:1: the header of column", "If this line is data"),
            ("x,tbc\ny,20\nz,40\n", "f:1: \"tbc\"", "not a number"),
            ("host,rps\nx,10\ny,20\nWhole fleet,30\n", "f:4: \"Whole fleet\"", "sums up"),
            ("host,rps\nx,10\ny,20\n,30\n", "f:4:", "sums up"),
            (
                "kind,instances,total rps\nx,2,10\n",
                "f:1: column \"total rps\"",
                "--replicas-column",
            ),
            ("kind,count,rps\nx,2.5,10\n", "f:2: \"2.5\"", "whole number"),
        ],
    );
    assert_warns(
        capacities,
        &[
            ("host,max_rps,bandwidth (Gbit/s),error count\nx,10,1,0\n", None),
            ("host,rps\nall-purpose,10\ntotal-eclipse,25\ny,20\n", None),
            ("host,weight\nx,10\n", Some("its header does not say so")),
            ("host,rps\nx,10\ny,20\nz,30\n", Some("delete it if it is a total")),
        ],
    );
    let weights = Hints { are_weights: true, ..Hints::default() };
    assert_eq!(rates("host,cores\nx,2\ny,8\n", &weights), [2.0, 8.0]);
    assert_eq!(rates("host,cores\nx,2\ny,8\n", &column("cores")), [2.0, 8.0]);
}

#[test]
fn servers_keep_their_names_and_a_count_makes_several() {
    let servers = |file, hints: &Hints| {
        let all = read(capacities, file, hints).unwrap().value;
        all.iter()
            .map(|one| format!("{} {}", one.name.as_deref().unwrap_or("?"), one.capacity))
            .collect::<Vec<_>>()
    };
    let none = Hints::default();
    assert_eq!(servers("zone,hostname,rps\neast,007,5\nwest,,6\n", &none), ["007 5", "? 6"]);
    assert_eq!(servers("east x 5\neast y 6\n", &none), ["x 5", "y 6"]);
    assert_eq!(servers("{\"name\":\"a\\nb\",\"qps\":5}\n", &none), ["a b 5"]);
    let counted = "size,qty,rps\ns,2,5\nm,0,6\nl,1,7\n";
    assert_eq!(servers(counted, &none), ["s #1 5", "s #2 5", "l 7"]);
    assert_eq!(servers(counted, &Hints { count_column: Some("none".into()), ..none }).len(), 3);
}

#[test]
fn a_period_or_a_multiple_in_the_header_or_in_a_column_of_units_is_converted() {
    for file in [
        "name,hourly capacity\na,36000\n",
        "name,capacity_rph\na,36000\n",
        "name,Daily capacity\na,864000\n",
        "name,capacity per 5 min\na,3000\n",
        "name,capacity (requests/month)\na,25920000\n",
        "name,capacity (k rps)\na,0.01\n",
        "name,capacity,unit\na,600,req/min\n",
    ] {
        assert_eq!(rates(file, &Hints::default()), [10.0], "{file:?}");
    }
}

#[test]
fn only_a_count_of_replicas_multiplies_a_row() {
    assert_eq!(rates("name,rps,restart count\na,1,0\nb,2,4\n", &Hints::default()), [1.0, 2.0]);
    assert_eq!(rates("name,pods,rps per pod\na,2,1\nb,1,2\n", &Hints::default()), [1.0, 1.0, 2.0]);
    assert_warns(capacities, &[("type,number,rps\nsmall,4,10\nbig,2,50\n", Some("is ignored"))]);
}

#[test]
fn a_subtotal_a_measured_load_or_a_stray_unit_is_no_capacity() {
    assert_refused(
        capacities,
        &[
            ("name,rps\na,10\nb,20\nEU total,30\nc,10\n", "f:4: \"EU total\"", "sums up"),
            ("name,current rps,max req\na,3,10\nb,5,20\n", "f:1: the capacities could be", ""),
            ("name,capacity,unit\na,6,req/s\nb,20,Mbit/s\n", "f:3: \"Mbit/s\"", "--capacities-per"),
        ],
    );
}
