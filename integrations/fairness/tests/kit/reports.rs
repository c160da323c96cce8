//! What a report says.

use std::panic::catch_unwind;

use max_cap_fairness::{Law, Subject, Verdict};

use crate::allocators::*;

fn always_the_first() -> Subject<'static, Lottery> {
    Lottery::subject().pick(|_| Some(0)).weights(1..=1_000)
}

#[track_caller]
fn assert_says(text: &impl ToString, phrases: &[&str]) {
    let text = text.to_string();
    phrases.iter().for_each(|phrase| assert!(text.contains(phrase), "no {phrase:?} in:\n{text}"));
}

/// The message with which `work` panics.
fn panic_of(work: fn()) -> String {
    *catch_unwind(work).unwrap_err().downcast().unwrap()
}

#[test]
fn a_failure_gives_the_law_the_case_the_counts_and_the_seed() {
    let phrases = [
        "Unfair: it breaks Proportion, ColdStart. Seed 7 repeats this check.",
        "Proportion: Picks, and keys, split by weight.\n  weights  [1, 1]\n  calls    new([1, 1], ",
        "pick() × 370\n",
        "replica    expected  observed\n        0       185.0       370\n        1       185.0         0\n",
    ];
    assert_says(&panic_of(|| always_the_first().seed(7).check().assert_fair()), &phrases);
}

#[test]
fn the_same_seed_gives_the_same_report_and_another_gives_other_cases() {
    let details = |seed| {
        let report = always_the_first().seed(seed).check().to_string();
        report.split_once('\n').unwrap().1.to_owned()
    };
    assert_eq!(details(5), details(5));
    assert_ne!(details(5), details(6));
}

#[test]
fn a_law_that_was_not_tried_is_not_passed() {
    let report = Lottery::subject().weights(1..=9).check();
    for law in [Law::Zero, Law::Update, Law::Retry, Law::Agreement, Law::Movement] {
        assert_eq!(
            (report.verdict(law), report.least_bias(law)),
            (Verdict::Untried, None),
            "{law}"
        );
    }
    assert_says(
        &report,
        &["Zero        not tried: the weights", "Update      not tried: it needs `set_weight`"],
    );

    let report = Lottery::subject().replicas(1..=1).check();
    assert_eq!(report.verdict(Law::Proportion), Verdict::Untried);
}

#[test]
fn a_law_is_not_blamed_for_the_fault_of_one_that_it_rests_on() {
    let report = always_the_first().set_weight(Lottery::set).check();
    assert_says(&report, &["Update      not tried: Proportion does not hold"]);

    let report = Subject::new(Lottery::new)
        .keyed(|it, _| it.pick())
        .least_bias(COARSE)
        .set_weight(Lottery::set)
        .check();
    assert_eq!(broken(&report), [Law::Agreement], "{report}");
}

#[test]
fn a_subject_with_nothing_to_try_is_not_fair() {
    assert_says(
        &panic_of(|| Subject::new(Lottery::new).check().assert_fair()),
        &["No law was tried."],
    );
}

#[test]
fn a_waived_law_is_named_and_the_others_still_hold_or_break() {
    let report = always_the_first().waive(Law::ColdStart).check();
    assert_eq!(broken(&report), [Law::Proportion]);
    assert_says(&report, &["ColdStart   waived"]);
}

#[test]
fn a_subject_that_always_panics_breaks_one_law_and_passes_none() {
    let report = Subject::new(|_, _| -> Lottery { panic!("no room") }).pick(Lottery::pick).check();
    assert_eq!(broken(&report), [Law::Answer]);
    assert!(Law::ALL.iter().all(|&law| report.verdict(law) != Verdict::Held), "{report}");
    assert_says(&report, &["panicked: no room, at ", "reports.rs:"]);
}

#[test]
fn the_least_bias_that_a_pass_states_is_caught() {
    for (asked, tolerance) in [(0.3, 0.0), (0.1, 0.0), (0.1, 0.2)] {
        let subject = || Lottery::subject().least_bias(asked).tolerance(tolerance);
        let stated = subject().check().least_bias(Law::Proportion).unwrap();
        assert_eq!(stated, asked + tolerance);

        // The hardest that the claim covers: in one case only, and on a share of a third.
        let third = (1e6 / 3.0 * (1.0 + stated)) as u64;
        let biased = subject().pick(move |it| match it.weights[..] {
            [1, 2] => it.pick_by(|replica, _| [third, 1_000_000 - third][replica]),
            _ => it.pick(),
        });
        assert_eq!(biased.check().verdict(Law::Proportion), Verdict::Broken);
    }
    assert_says(&Lottery::subject().check(), &["would have caught a bias of 20.0 %"]);
}

#[test]
fn evenness_tells_blocks_from_a_smooth_round_robin() {
    let new = |weights: &[u32], seed| Lottery { turn: 999, ..Lottery::new(weights, seed) };
    let blocks = Subject::new(new).pick(Lottery::next_in_blocks).least_bias(1.0).check();
    let blocks = blocks.evenness().unwrap();
    assert_eq!((&blocks.weights[..], blocks.longest_run), (&[500, 300, 200][..], 500));
    assert!((blocks.furthest_stray - 250.0).abs() < 1e-9);

    let smooth = Smooth::subject().check();
    assert_says(&smooth, &["the longest run of one replica was 2\n", "from its share was 0.5\n"]);
}

#[test]
fn a_bad_setting_is_refused_by_name() {
    let refusals: [(fn(), &str); 6] = [
        (|| _ = Lottery::subject().weights(0..=0).check(), "the weights 0..=0"),
        (|| _ = Lottery::subject().replicas(0..=3).check(), "the replicas"),
        (|| _ = Lottery::subject().replicas(1..=5_000).check(), "within 1..=1024"),
        (|| _ = Lottery::subject().tolerance(10.0).check(), "write 10 % as 0.1"),
        (|| _ = Lottery::subject().tolerance(f64::NAN).check(), "the tolerance"),
        (|| _ = Lottery::subject().least_bias(0.0).check(), "the least bias"),
    ];
    refusals.into_iter().for_each(|(check, phrase)| assert_says(&panic_of(check), &[phrase]));
}

#[test]
fn a_law_is_not_blamed_for_the_fault_of_one_that_is_waived() {
    let next_in_the_list = |it: &mut Lottery, failed| {
        let len = it.weights.len();
        (1..len).map(|step| (failed + step) % len).find(|&replica| it.weights[replica] > 0)
    };
    let subject = Lottery::subject().set_weight(Lottery::set).retry(next_in_the_list);
    subject.waive(Law::Retry).check().assert_fair();

    let report = always_the_first().set_weight(Lottery::set).waive(Law::Proportion).check();
    assert_says(&report, &["Update      not tried: it rests on Proportion, which is waived"]);
}

#[test]
fn a_law_that_no_case_could_have_broken_is_not_passed() {
    let subject =
        || Lottery::subject().set_weight(Lottery::set).keyed(Lottery::lookup).least_bias(1.0);
    for (subject, laws) in [
        (subject().weights(5..=5), &[Law::Update, Law::Movement][..]),
        (subject().replicas(1..=2), &[Law::Movement]),
        (subject().replicas(1..=1), &[Law::Agreement, Law::Movement]),
    ] {
        let report = subject.check();
        assert!(laws.iter().all(|&law| report.verdict(law) == Verdict::Untried), "{report}");
    }
}

#[test]
fn a_panic_in_drop_is_blamed_on_the_instance_that_was_dropped() {
    struct Brittle(Lottery, &'static [u32]);
    impl Drop for Brittle {
        fn drop(&mut self) {
            assert!(!self.1.iter().map(|&weight| u64::from(weight)).eq(self.0.weights.clone()));
        }
    }
    // The second are the last weights that a check uses.
    for fatal in [&[0, 0][..], &[500, 300, 200]] {
        let report = Subject::new(|weights, seed| Brittle(Lottery::new(weights, seed), fatal))
            .pick(|it| it.0.pick())
            .least_bias(1.0)
            .check();
        assert_eq!(report.smallest_weights(Law::Answer), Some(fatal), "{report}");
        assert_says(&report, &["Dropping the instance panicked"]);
    }
}

#[test]
fn a_second_panic_which_aborts_the_process_is_not_kept_quiet() {
    struct Guard;
    impl Drop for Guard {
        fn drop(&mut self) {
            panic!("still held");
        }
    }
    // The test runs itself again, in a process that can be lost.
    if std::env::var_os("FAIRNESS_ABORT").is_some() {
        let subject = Lottery::subject().pick(|_| {
            let _guard = Guard;
            panic!("no room")
        });
        _ = subject.check();
        return;
    }
    let output = std::process::Command::new(std::env::current_exe().unwrap())
        .args(["a_second_panic_which_aborts", "--nocapture"])
        .env("FAIRNESS_ABORT", "1")
        .current_dir(env!("CARGO_TARGET_TMPDIR"))
        .output()
        .unwrap();
    assert_says(&String::from_utf8_lossy(&output.stderr), &["subject panicked at ", "still held"]);
}
