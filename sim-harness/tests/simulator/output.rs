use std::process::Stdio;

use crate::support::*;

#[test]
fn json_alone_writes_no_file_and_no_progress() {
    let desk = Desk::new();
    let (json, chatter) = desk.exits(0, &format!("run {TINY} --json"));
    assert!(json.starts_with('{') && chatter.is_empty());
    assert_eq!(std::fs::read_dir(desk.path()).unwrap().count(), 0);
}

#[test]
fn a_quick_paper_is_marked_and_has_every_kind_of_figure() {
    let desk = Desk::new();
    let table = desk.ok("paper --quick --only inv-load,pareto");
    assert!(table.contains("quick run") && desk.read("report/index.html").contains("quick run"));
    assert_eq!(desk.read("report/claims.csv").matches(",holds\n").count(), 2);
    for figure in ["inv-load-utilization", "inv-load-overloaded", "pareto-trace-middling"] {
        roxmltree::Document::parse(&desk.read(&format!("report/{figure}.svg"))).unwrap();
    }
}

#[test]
fn a_refused_run_leaves_the_earlier_report_whole() {
    let desk = Desk::new();
    desk.ok(&format!("run {TINY} --out report"));
    let before = desk.files("report");
    desk.refuses("run --load NaN --out report", "load");
    assert!(desk.files("report") == before);
}

#[test]
fn someone_elses_page_is_not_overwritten() {
    let desk = Desk::new();
    desk.write("site/index.html", "mine");
    desk.refuses(&format!("run {TINY} --out site"), "index.html");
    assert_eq!(
        desk.files("site").into_iter().collect::<Vec<_>>(),
        [("index.html".into(), b"mine".into())]
    );
}

#[test]
fn a_users_text_stays_text() {
    let desk = Desk::new();
    desk.write("c.csv", "<script>alert(1)</script>\n5\n7\n");
    desk.ok(&format!("run {TINY} --capacities c.csv --out report"));
    let page = desk.read("report/index.html");
    assert!(page.contains("&lt;script&gt;") && !page.contains("<script"));
}

#[test]
fn a_closed_pipe_is_no_failure() {
    let desk = Desk::new();
    for line in [format!("run {TINY} --json --out report"), "plan".into(), "run --help".into()] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = desk.command(&line).stdout(writer).stderr(Stdio::piped()).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    }
    assert!(desk.files("report").contains_key("index.html"));
}

#[test]
fn a_run_with_no_requests_or_no_whole_second_still_reports() {
    let desk = Desk::new();
    let results = desk.run("--nodes 1 --demand 0.001 --duration 1ms --out report");
    assert_eq!((results.requests, results.overloaded_share), (0, 0.0));
    assert!(!desk.read("report/index.html").contains("NaN"));
}
