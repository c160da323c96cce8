use std::collections::BTreeMap;

use tempfile::{TempDir, tempdir};

use super::plan::Step;
use super::*;
use crate::document::Attachment;

type Listing = BTreeMap<String, Vec<u8>>;

/// A report whose every file differs from that of any other version.
fn report(version: &str) -> Document {
    let attach = |name| Attachment { name, content: version.to_owned() };
    let attachments = vec![attach("scenario.toml".to_owned()), attach(format!("{version}.csv"))];
    Document { title: version.to_owned(), notice: None, sections: Vec::new(), attachments }
}

fn whole(version: &str) -> Listing {
    page::files(&report(version)).into_iter().map(|file| (file.name, file.content)).collect()
}

/// The files directly in a folder.
fn listing(dir: &Path) -> Listing {
    let entries = fs::read_dir(dir).unwrap().map(Result::unwrap);
    let files = entries.filter(|entry| entry.path().is_file());
    files.map(|f| (f.file_name().into_string().unwrap(), fs::read(f.path()).unwrap())).collect()
}

fn write(dir: &Path, version: &str) -> Result<PathBuf, OutputError> {
    Output::check(dir)?.write(&report(version))
}

fn folder_with(version: &str) -> TempDir {
    let dir = tempdir().unwrap();
    write(dir.path(), version).unwrap();
    dir
}

/// Starts a write and stops after some steps, as a kill would. Returns whether any were left.
fn write_partly(dir: &Path, version: &str, steps: usize) -> bool {
    let output = Output::check(dir).unwrap();
    let _lock = output.lock().unwrap();
    let (earlier, files) = (output.contents(&[]).unwrap(), page::files(&report(version)));
    let Plan { prepare, swap, settle } = Plan::new(dir, &earlier, &files);
    let all: Vec<_> = [prepare, swap, settle].into_iter().flatten().collect();
    plan::run(&all[..steps.min(all.len())]).unwrap();
    steps < all.len()
}

#[track_caller]
fn assert_refused(dir: &Path, culprit: &Path) {
    let error = Output::check(dir).unwrap_err();
    assert!(error.is_refusal(), "{error}");
    assert!(error.to_string().starts_with(&format!("{} ", culprit.display())), "{error}");
}

#[test]
fn a_missing_folder_is_made_by_write_and_not_by_check() {
    let root = tempdir().unwrap();
    let dir = root.path().join("a/b");
    let output = Output::check(&dir).unwrap();
    assert_eq!(fs::read_dir(root.path()).unwrap().count(), 0);
    assert_eq!(output.write(&report("one")).unwrap(), dir.join(INDEX));
    assert_eq!(listing(&dir), whole("one"));
}

#[test]
fn a_new_report_replaces_the_earlier_one_and_spares_other_files() {
    let dir = folder_with("one");
    fs::write(dir.path().join("notes.csv"), "mine").unwrap();
    write(dir.path(), "two").unwrap();
    let mut expected = whole("two");
    expected.insert("notes.csv".into(), "mine".into());
    assert_eq!(listing(dir.path()), expected);
    assert_eq!(fs::read_dir(dir.path().join(STATE)).unwrap().count(), [LOCK, MANIFEST].len());
}

#[test]
fn a_deleted_file_does_not_block() {
    let dir = folder_with("one");
    fs::remove_file(dir.path().join(INDEX)).unwrap();
    write(dir.path(), "two").unwrap();
    assert_eq!(listing(dir.path()), whole("two"));
}

#[test]
fn a_file_in_place_of_a_folder_is_refused() {
    let file = tempfile::NamedTempFile::new().unwrap();
    assert_refused(file.path(), file.path());
    assert_refused(&file.path().join("below"), file.path());
}

#[test]
fn a_foreign_page_is_refused() {
    let dir = tempdir().unwrap();
    fs::write(dir.path().join(INDEX), "mine").unwrap();
    assert_refused(dir.path(), &dir.path().join(INDEX));
}

#[test]
fn an_edited_file_is_refused() {
    let dir = folder_with("one");
    fs::write(dir.path().join("one.csv"), "eno").unwrap();
    assert_refused(dir.path(), &dir.path().join("one.csv"));
}

#[cfg(unix)]
#[test]
fn links_are_refused_even_when_they_lead_to_our_own_content() {
    for name in [INDEX, STATE] {
        let (dir, elsewhere) = (folder_with("one"), tempdir().unwrap());
        let (link, target) = (dir.path().join(name), elsewhere.path().join(name));
        fs::rename(&link, &target).unwrap();
        std::os::unix::fs::symlink(&target, &link).unwrap();
        assert_refused(dir.path(), &link);
    }
}

#[test]
fn a_late_refusal_saves_the_report_in_a_subfolder() {
    let dir = tempdir().unwrap();
    fs::write(dir.path().join("scenario.toml"), "mine").unwrap();
    let error = write(dir.path(), "one").unwrap_err();
    let OutputError::Diverted { folder, .. } = &error else { panic!("{error}") };

    assert!(error.is_refusal());
    let message = error.to_string();
    assert!(message.contains("scenario.toml") && message.contains(folder.to_str().unwrap()));
    assert_eq!(folder.parent(), Some(dir.path()));
    assert_eq!(listing(folder), whole("one"));
    assert_eq!(listing(dir.path()), Listing::from([("scenario.toml".into(), "mine".into())]));
    assert!(!dir.path().join(STATE).exists());
}

#[test]
fn a_failure_at_any_point_of_the_swap_brings_the_earlier_report_back() {
    for position in 0..=4 {
        let dir = folder_with("one");
        let output = Output::check(dir.path()).unwrap();
        let (earlier, files) = (output.contents(&[]).unwrap(), page::files(&report("two")));
        let mut plan = Plan::new(dir.path(), &earlier, &files);
        let missing = dir.path().join("missing");
        plan.swap.insert(position, Step::Rename { from: missing.clone(), to: missing });

        assert!(!output.carry_out(&plan, &earlier).unwrap_err().is_refusal());
        assert_eq!(listing(dir.path()), whole("one"));
    }
}

#[test]
fn writes_killed_at_any_step_leave_a_whole_report_and_do_not_block() {
    let versions = ["one", "two", "three"].map(whole);
    for steps in 0.. {
        let dir = folder_with("one");
        let mut cut_short = false;
        for version in ["two", "three"] {
            cut_short |= write_partly(dir.path(), version, steps);
            let seen = listing(dir.path());
            assert!(versions.iter().any(|version| version[INDEX] == seen[INDEX]));
            let previous = dir.path().join(STATE).join(PREVIOUS);
            assert!(versions.contains(&seen) || listing(&previous) == whole("one"), "step {steps}");
        }
        write(dir.path(), "four").unwrap();
        assert_eq!(listing(dir.path()), whole("four"));
        if !cut_short {
            break;
        }
    }
}

#[test]
fn a_first_write_killed_at_any_step_does_not_block() {
    for steps in 0.. {
        let dir = tempdir().unwrap();
        let cut_short = write_partly(dir.path(), "one", steps);
        write(dir.path(), "two").unwrap();
        assert_eq!(listing(dir.path()), whole("two"));
        if !cut_short {
            break;
        }
    }
}

#[test]
fn writers_at_the_same_time_take_turns() {
    let dir = folder_with("zero");
    let versions = ["one", "two", "three", "four"];
    std::thread::scope(|scope| {
        for version in versions {
            scope.spawn(|| write(dir.path(), version).unwrap());
        }
    });
    assert!(versions.map(whole).contains(&listing(dir.path())));
}
