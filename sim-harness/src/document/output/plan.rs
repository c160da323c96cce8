//! The steps that replace one report with another, in an order that is safe to cut short.
//!
//! No file system swaps several files at once. So everything slow happens out of sight, a whole
//! copy of the earlier report is set aside, and only then are files renamed into place. The steps
//! are data so that a test can stop after each of them.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::manifest::Manifest;
use super::{Contents, MANIFEST, OutputError, PREVIOUS, STAGING, STATE, at};
use crate::document::page::File;

#[derive(Debug)]
pub(super) struct Plan<'a> {
    /// Steps that change nothing outside the state folder.
    pub(super) prepare: Vec<Step<'a>>,
    /// Renames and removals in the report itself.
    pub(super) swap: Vec<Step<'a>>,
    pub(super) settle: Vec<Step<'a>>,
}

#[derive(Debug)]
pub(super) enum Step<'a> {
    /// Makes a folder hold these files and nothing else.
    Fill(PathBuf, &'a [File]),
    /// Replaces a manifest in one rename.
    Record(PathBuf, Manifest),
    Rename {
        from: PathBuf,
        to: PathBuf,
    },
    RemoveFile(PathBuf),
    RemoveFolder(PathBuf),
    /// Keeps a power cut from undoing earlier changes to a folder but not later ones.
    Sync(PathBuf),
}

impl<'a> Plan<'a> {
    pub(super) fn new(dir: &Path, earlier: &'a Contents, files: &'a [File]) -> Self {
        let state = dir.join(STATE);
        let [staging, previous, manifest] =
            [STAGING, PREVIOUS, MANIFEST].map(|name| state.join(name));
        let next = Manifest::of(files);

        let mut prepare = vec![Step::Fill(staging.clone(), files)];
        // After a write that died, the folder is a mixture and the copy is the whole report.
        if !earlier.manifest.unsettled {
            prepare.push(Step::Fill(previous.clone(), &earlier.files));
        }
        prepare.push(Step::Record(manifest.clone(), earlier.manifest.changing_to(&next)));
        prepare.push(Step::Sync(state));

        let kept = next.names();
        let stale = earlier.files.iter().filter(|file| !kept.contains(file.name.as_str()));
        let removals = stale.map(|file| Step::RemoveFile(dir.join(&file.name)));
        let renames = files
            .iter()
            .map(|file| Step::Rename { from: staging.join(&file.name), to: dir.join(&file.name) });
        let swap = removals.chain(renames).collect();

        let settle = vec![
            Step::Sync(dir.to_owned()),
            Step::Record(manifest, next),
            Step::RemoveFolder(staging),
            Step::RemoveFolder(previous),
        ];
        Self { prepare, swap, settle }
    }
}

pub(super) fn run(steps: &[Step]) -> Result<(), OutputError> {
    steps.iter().try_for_each(Step::run)
}

impl Step<'_> {
    fn run(&self) -> Result<(), OutputError> {
        match self {
            Self::Fill(folder, files) => {
                allow_missing(fs::remove_dir_all(folder)).map_err(at(folder))?;
                fs::create_dir(folder).map_err(at(folder))?;
                files.iter().try_for_each(|file| create(&folder.join(&file.name), &file.content))
            }
            Self::Record(path, manifest) => {
                let draft = path.with_extension("draft");
                allow_missing(fs::remove_file(&draft)).map_err(at(&draft))?;
                create(&draft, manifest.to_string().as_bytes())?;
                fs::rename(draft, path).map_err(at(path))
            }
            Self::Rename { from, to } => fs::rename(from, to).map_err(at(to)),
            Self::RemoveFile(path) => allow_missing(fs::remove_file(path)).map_err(at(path)),
            Self::RemoveFolder(path) => allow_missing(fs::remove_dir_all(path)).map_err(at(path)),
            Self::Sync(folder) => {
                // Not every system can sync a folder, and the write is good without it.
                let _ = fs::File::open(folder).and_then(|folder| folder.sync_all());
                Ok(())
            }
        }
    }
}

/// Writes a file that does not exist yet, through to the disk.
fn create(path: &Path, content: &[u8]) -> Result<(), OutputError> {
    let mut file = fs::File::create_new(path).map_err(at(path))?;
    file.write_all(content).and_then(|()| file.sync_all()).map_err(at(path))
}

fn allow_missing(result: io::Result<()>) -> io::Result<()> {
    match result {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        other => other,
    }
}
