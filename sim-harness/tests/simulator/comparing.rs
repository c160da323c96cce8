use crate::support::*;

fn sweep() -> String {
    format!(
        "compare {TINY} --policies max-cap,max-cap/smooth,uniform --vary load=0.5,0.9 --seeds 2"
    )
}

#[test]
fn each_run_of_a_comparison_is_the_run_of_its_flags() {
    let desk = Desk::new();
    let runs = &desk.json(&sweep())["runs"];
    assert_eq!(runs.as_array().unwrap().len(), 12);
    let single = desk.json(&format!("run {TINY} --selection smooth --load 0.9 --seed 2"));
    assert_eq!(runs[9]["results"], single);
}

#[test]
fn the_number_of_threads_changes_no_byte() {
    let desk = Desk::new();
    let [one, three] = [1, 3].map(|n| desk.ok(&format!("{} --threads {n} --out {n}", sweep())));
    assert_eq!(one, three);
    assert!(desk.files("1") == desk.files("3") && desk.files("1").contains_key("excess.svg"));
}

#[test]
fn shares_merge_into_the_whole_in_any_order() {
    let desk = Desk::new();
    for share in 1..=5 {
        desk.write(&format!("{share}.json"), desk.ok(&format!("{} --shard {share}/5", sweep())));
    }
    let whole = desk.ok(&format!("{} --out whole", sweep()));
    assert_eq!(desk.ok("compare --merge 3.json 1.json 5.json 2.json 4.json --out merged"), whole);
    assert!(desk.files("merged") == desk.files("whole"));

    desk.write("other.json", desk.ok(&format!("{} --shard 2/5 --seed 9", sweep())));
    desk.write("junk.json", "{}");
    desk.refuses("compare --merge 1.json 2.json", "hold 6 of the sweep's 12 runs");
    desk.refuses("compare --merge 1.json 1.json", "run 0 is in two of the shares");
    desk.refuses("compare --merge 1.json other.json", "other.json was run with other settings");
    desk.refuses("compare --merge junk.json", "junk.json: these are not the simulator's results");
}

#[test]
fn a_bad_sweep_is_refused_before_it_starts() {
    let desk = Desk::new();
    desk.refuses("compare --vary laod=1,2", "did you mean `load`?");
    desk.refuses("compare --vary load=0.5,NaN", "not a finite number");
    desk.refuses("compare --vary seed=1,2", "use --policies and --seeds");
    desk.refuses("compare --policy max-cap,max-cap", "given twice");
    desk.refuses("compare --policies max-cap/smoth", "did you mean `smooth`?");
    desk.refuses("compare --shard 3/2", "K from 1 to N");
}
