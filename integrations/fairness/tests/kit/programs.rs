//! The binary, on shell scripts.

use std::io::{BufRead, BufReader, Read};
use std::process::{Command, Stdio};

/// A script's first line.
const HELLO: &str = "echo fairness 1 pick";
/// Waits for a child of its own, which speaks up if it is not ended.
const HANG: &str = "(sleep 20; echo survived >&2) & wait";

fn command(flags: &[&str], script: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_max-cap-fairness"));
    command.args(flags).args(["sh", "-c", script]);
    command
}

/// The binary's children share its standard error, so this returns only once they have all ended.
#[track_caller]
fn assert_ends(flags: &[&str], script: &str, status: i32, phrases: &[&str]) {
    let output = command(flags, script).output().unwrap();
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert_eq!(output.status.code(), Some(status), "{text}");
    assert!(!text.contains("survived"), "{text}");
    phrases.iter().for_each(|phrase| assert!(text.contains(phrase), "no {phrase:?} in:\n{text}"));
}

/// Runs `on_pick`, with the count in `$count`, and says `ok` to all else.
fn picking(on_pick: &str) -> String {
    format!(
        "{HELLO}; while read -r verb count rest; do case $verb in pick) {on_pick};; *) echo ok;; esac; done"
    )
}

/// Answers with `words` in turn, each of which is one character.
fn in_turn(words: &str) -> String {
    let endless = format!("all=$(yes -- '{words}' | head -n 10000 | tr '\\n' ' ')");
    format!("{endless}; {}", picking(r#"printf "%.$((2 * count))s\n" "$all""#))
}

#[test]
fn a_fair_program_passes() {
    let flags = ["--weights=1..=1", "--replicas=2..=2", "--least-bias=1", "--waive=cold-start"];
    assert_ends(
        &flags,
        &in_turn("0 1"),
        0,
        &["Proportion  held", "ColdStart   waived", "it needs `retry`"],
    );
}

#[test]
fn an_unfair_program_gets_its_smallest_case() {
    let flags = ["--waive=Answer,Zero,ColdStart", "--least-bias=1"];
    assert_ends(&flags, &in_turn("0"), 1, &["it breaks Proportion.", "weights  [1, 1]"]);
}

#[test]
fn a_panic_or_no_replica_breaks_a_law_and_the_check_goes_on() {
    let flags = ["--least-bias=1", "--waive=Zero,Proportion"];
    assert_ends(&flags, &picking("echo panic no total"), 1, &["pick() panicked: no total"]);
    assert_ends(
        &["--waive=Zero,Proportion,ColdStart"],
        &in_turn("-"),
        1,
        &["gave no replica, with the weights [1]"],
    );
}

#[test]
fn a_program_that_hangs_is_ended_with_all_that_it_started() {
    let flags = ["--timeout=2"];
    assert_ends(&flags, HANG, 2, &["no line for 2s", "its first line"]);
    assert_ends(&flags, &picking(HANG), 2, &["flush", "in reply to `pick 1`, after `new "]);
}

#[test]
fn a_signal_that_ends_the_check_ends_the_program_too() {
    let mut check =
        command(&[], &format!("echo started >&2; {HANG}")).stderr(Stdio::piped()).spawn().unwrap();
    let (mut stderr, mut text) = (BufReader::new(check.stderr.take().unwrap()), String::new());
    stderr.read_line(&mut text).unwrap();
    Command::new("sh").args(["-c", &format!("kill {}", check.id())]).status().unwrap();
    // The pipe closes when the last process that holds it has ended.
    stderr.read_to_string(&mut text).unwrap();
    assert_eq!((text.as_str(), check.wait().unwrap().code()), ("started\n", None));
}

#[test]
fn a_program_that_exits_is_named_with_its_status() {
    assert_ends(&[], &picking("exit 3"), 2, &["ended early (exit status: 3)", "`pick 1`"]);
    assert_ends(&[], &format!("exec >&-; {HANG}"), 2, &["closed its standard output"]);
}

#[test]
fn nonsense_is_quoted_beside_what_was_expected() {
    assert_ends(
        &[],
        &format!("echo hello; {HANG}"),
        2,
        &["printed \"hello\"", "expected `fairness 1`"],
    );
    assert_ends(&[], "echo fairness 2 pick", 2, &["expected `fairness 1`"]);
    assert_ends(&[], "echo fairness 1 set_weight", 2, &["expected `fairness 1`"]);
    assert_ends(&[], &format!("{HELLO}; yes"), 2, &["printed \"y\"", "expected `ok`"]);
    assert_ends(&[], &picking("echo -1"), 2, &["expected replicas by number"]);
    assert_ends(&[], &picking("echo 0 0"), 2, &["expected 1 answers, and not 2"]);
    assert_ends(&[], &picking("printf '\\377\\033\\n'"), 2, &["printed \"\u{fffd}\\u{1b}\""]);
    assert_ends(&[], &picking("yes | tr -d '\\n'"), 2, &["a line of over"]);
}

#[test]
fn bad_arguments_are_refused() {
    assert_ends(&["--weights=9..=1"], HELLO, 2, &["the weights 9..=1"]);
    assert_ends(&["--weights=many"], HELLO, 2, &["such as 1..=256"]);
    assert_ends(&["--waive=Gravity"], HELLO, 2, &["the laws are [Answer, Zero"]);
    assert_ends(&["--timeout=0"], HELLO, 2, &["above zero"]);
    assert_ends(&["./no-such-program"], "", 2, &["cannot start \"./no-such-program\""]);
}

#[test]
fn flags_after_the_program_are_its_own() {
    let mut check = Command::new(env!("CARGO_BIN_EXE_max-cap-fairness"));
    let output = check.args(["echo", "--seed", "3"]).output().unwrap();
    let text = String::from_utf8(output.stderr).unwrap();
    assert!(text.contains("printed \"--seed 3\""), "{text}");
}

#[test]
fn a_program_under_no_law_is_not_called_unfair() {
    let flags = ["--waive=Answer,Zero,Proportion,ColdStart"];
    assert_ends(&flags, &in_turn("0"), 2, &["No law was tried."]);
}
