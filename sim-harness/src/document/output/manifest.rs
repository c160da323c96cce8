//! The record of which files in a folder are ours.

use std::collections::BTreeSet;
use std::fmt;

use sha2::{Digest, Sha256};

use crate::document::page::{File, is_plain_name};

const UNSETTLED: &str = "# unsettled";

/// Names with the hashes of their contents, stored in the format of `sha256sum`.
#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct Manifest {
    entries: BTreeSet<(String, String)>,
    /// Files are being replaced, or were when a write died, so a name may have several hashes.
    pub(super) unsettled: bool,
}

impl Manifest {
    pub(super) fn of(files: &[File]) -> Self {
        Self { entries: files.iter().map(entry).collect(), unsettled: false }
    }

    /// Skips damaged lines, which can only make a file of ours look like someone else's.
    pub(super) fn parse(text: &str) -> Self {
        let entries = text
            .lines()
            .filter_map(|line| line.split_once("  "))
            .filter(|(_, name)| is_plain_name(name))
            .map(|(hash, name)| (name.to_owned(), hash.to_owned()))
            .collect();
        Self { entries, unsettled: text.lines().any(|line| line == UNSETTLED) }
    }

    /// The manifest that is true at every moment of a change from these files to `next`.
    pub(super) fn changing_to(&self, next: &Self) -> Self {
        Self { entries: &self.entries | &next.entries, unsettled: true }
    }

    pub(super) fn names(&self) -> BTreeSet<&str> {
        self.entries.iter().map(|(name, _)| name.as_str()).collect()
    }

    pub(super) fn vouches_for(&self, file: &File) -> bool {
        self.entries.contains(&entry(file))
    }
}

impl fmt::Display for Manifest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.unsettled {
            writeln!(f, "{UNSETTLED}")?;
        }
        self.entries.iter().try_for_each(|(name, hash)| writeln!(f, "{hash}  {name}"))
    }
}

fn entry(file: &File) -> (String, String) {
    let hash = Sha256::digest(&file.content).iter().map(|byte| format!("{byte:02x}")).collect();
    (file.name.clone(), hash)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn file(content: &str) -> File {
        File { name: "a.csv".into(), content: content.into() }
    }

    #[test]
    fn the_format_is_that_of_sha256sum() {
        assert_eq!(
            Manifest::of(&[file("abc")]).to_string(),
            "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad  a.csv\n"
        );
    }

    #[test]
    fn a_change_vouches_for_both_versions_and_no_other() {
        let change = Manifest::of(&[file("old")]).changing_to(&Manifest::of(&[file("new")]));
        let stored = Manifest::parse(&change.to_string());
        assert!(stored.unsettled);
        assert_eq!(
            ["old", "new", "other"].map(|c| stored.vouches_for(&file(c))),
            [true, true, false]
        );
    }

    #[test]
    fn names_outside_the_folder_are_ignored() {
        let manifest = Manifest::parse("00  ../a\n00  /a\n00  ..\nnoise\n00  a.csv\n");
        assert_eq!(manifest.names(), BTreeSet::from(["a.csv"]));
    }
}
