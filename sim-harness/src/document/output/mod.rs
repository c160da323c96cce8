//! Puts a report in a folder that may also hold the user's own files.
//!
//! A file is ours only if the `manifest` lists its name with the hash of its content, and only
//! files of ours are replaced or removed. The `plan` orders a write so that it may die at any
//! moment. Both keep their state in one hidden subfolder.

mod manifest;
mod plan;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};
use std::{fs, io};

use self::manifest::Manifest;
use self::plan::Plan;
use super::Document;
use super::page::{self, File, INDEX};

/// The hidden subfolder, which holds the four names below.
const STATE: &str = ".max-cap-report";
const LOCK: &str = "lock";
const MANIFEST: &str = "manifest";
const STAGING: &str = "staging";
const PREVIOUS: &str = "previous";

#[derive(Debug, thiserror::Error)]
pub(crate) enum OutputError {
    #[error("{} is not a folder", .0.display())]
    NotAFolder(PathBuf),
    #[error("the folder {} is not writable", .0.display())]
    NotWritable(PathBuf),
    #[error("{} is not from an earlier report; move it or choose another folder", .0.display())]
    Foreign(PathBuf),
    #[error("{} has changed since it was written; move it or choose another folder", .0.display())]
    Edited(PathBuf),
    #[error("cannot write the report: {}: {cause}", path.display())]
    Io { path: PathBuf, cause: io::Error },
    #[error("{cause}\nthe new report is in {} instead", folder.display())]
    Diverted { cause: Box<OutputError>, folder: PathBuf },
}

impl OutputError {
    /// True if the choice of folder is wrong, false if input or output failed.
    pub(crate) fn is_refusal(&self) -> bool {
        match self {
            Self::NotAFolder(_) | Self::NotWritable(_) | Self::Foreign(_) | Self::Edited(_) => true,
            Self::Io { .. } => false,
            Self::Diverted { cause, .. } => cause.is_refusal(),
        }
    }
}

/// A folder that was fit for a report when it was checked.
#[derive(Debug, Clone)]
pub(crate) struct Output {
    dir: PathBuf,
}

/// What a folder holds of ours.
#[derive(Debug)]
struct Contents {
    manifest: Manifest,
    files: Vec<File>,
}

impl Output {
    /// Finds what would stop any report from being written to `dir`, and changes nothing.
    pub(crate) fn check(dir: &Path) -> Result<Self, OutputError> {
        let output = Self { dir: dir.to_owned() };
        output.admits(&[INDEX])?;
        Ok(output)
    }

    /// Replaces the folder's report, and returns the path of the page.
    ///
    /// If that fails, the report goes to a fresh folder where possible, which the error names.
    pub(crate) fn write(&self, document: &Document) -> Result<PathBuf, OutputError> {
        let files = page::files(document);
        let Err(cause) = self.publish(&files) else { return Ok(self.dir.join(INDEX)) };
        Err(match self.divert(&files) {
            Some(folder) => OutputError::Diverted { cause: Box::new(cause), folder },
            None => cause,
        })
    }

    fn publish(&self, files: &[File]) -> Result<(), OutputError> {
        let names: Vec<_> = files.iter().map(|file| file.name.as_str()).collect();
        // Taking the lock makes a file, and a refusal should leave none.
        self.admits(&names)?;
        let _lock = self.lock()?;
        let earlier = self.contents(&names)?;
        self.carry_out(&Plan::new(&self.dir, &earlier, files), &earlier)
    }

    /// Runs a plan, and undoes it as far as possible if a step fails.
    fn carry_out(&self, plan: &Plan, earlier: &Contents) -> Result<(), OutputError> {
        plan::run(&plan.prepare).inspect_err(|_| {
            let _ = fs::remove_dir_all(self.dir.join(STATE).join(STAGING));
        })?;
        plan::run(&plan.swap).inspect_err(|_| {
            let _ = self.restore(earlier);
        })?;
        plan::run(&plan.settle)
    }

    fn restore(&self, earlier: &Contents) -> Result<(), OutputError> {
        let mixture = self.contents(&[])?;
        let plan = Plan::new(&self.dir, &mixture, &earlier.files);
        plan::run(&plan.prepare)?;
        plan::run(&plan.swap)?;
        // If what came back was itself a mixture, the copy of the last whole report must stay.
        if earlier.manifest.unsettled { Ok(()) } else { plan::run(&plan.settle) }
    }

    /// Saves the files in a new folder: inside the chosen one, beside it, or in the system's.
    fn divert(&self, files: &[File]) -> Option<PathBuf> {
        let temporary = std::env::temp_dir();
        self.dir.ancestors().take(2).chain([temporary.as_path()]).find_map(|place| {
            let folder = tempfile::Builder::new().prefix("report-").tempdir_in(place).ok()?;
            Self { dir: folder.path().to_owned() }.publish(files).ok()?;
            Some(folder.keep())
        })
    }

    /// Checks, by reading alone, that files of these names could be written.
    fn admits(&self, names: &[&str]) -> Result<(), OutputError> {
        check_folder(&self.dir)?;
        let state = self.dir.join(STATE);
        if kind_of(&state)?.is_some_and(|kind| !kind.is_dir()) {
            return Err(OutputError::Foreign(state));
        }
        // Wait for a write that is under way, or its files would look like someone else's.
        let lock = fs::File::open(state.join(LOCK));
        if let Ok(lock) = &lock {
            let _ = fs4::FileExt::lock_shared(lock);
        }
        self.contents(names).map(drop)
    }

    /// Waits for other writers. The system frees the lock when its holder dies.
    fn lock(&self) -> Result<fs::File, OutputError> {
        let state = self.dir.join(STATE);
        fs::create_dir_all(&state).map_err(at(&self.dir))?;
        let path = state.join(LOCK);
        let file = fs::File::options().create(true).write(true).truncate(false).open(&path);
        let file = file.map_err(at(&path))?;
        // Some network file systems have no locks, which should not stop a lone writer.
        let _ = fs4::FileExt::lock(&file);
        Ok(file)
    }

    /// Reads our files. Refuses if one was edited, or if another file has one of these names.
    fn contents(&self, names: &[&str]) -> Result<Contents, OutputError> {
        let manifest = self.manifest()?;
        let ours = manifest.names();
        for name in names.iter().filter(|name| !ours.contains(*name)) {
            let path = self.dir.join(name);
            if kind_of(&path)?.is_some() {
                return Err(OutputError::Foreign(path));
            }
        }
        let files = ours.iter().filter_map(|name| self.read_ours(name, &manifest).transpose());
        Ok(Contents { files: files.collect::<Result<_, _>>()?, manifest })
    }

    fn manifest(&self) -> Result<Manifest, OutputError> {
        let path = self.dir.join(STATE).join(MANIFEST);
        match fs::read(&path) {
            Ok(bytes) => Ok(Manifest::parse(&String::from_utf8_lossy(&bytes))),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(Manifest::default()),
            Err(error) => Err(at(&path)(error)),
        }
    }

    fn read_ours(&self, name: &str, manifest: &Manifest) -> Result<Option<File>, OutputError> {
        let path = self.dir.join(name);
        let Some(kind) = kind_of(&path)? else { return Ok(None) };
        if !kind.is_file() {
            return Err(OutputError::Foreign(path));
        }
        let file = File { name: name.to_owned(), content: fs::read(&path).map_err(at(&path))? };
        if manifest.vouches_for(&file) { Ok(Some(file)) } else { Err(OutputError::Edited(path)) }
    }
}

/// Checks that `dir` is a writable folder, or could be made one.
fn check_folder(dir: &Path) -> Result<(), OutputError> {
    let existing = dir.ancestors().find(|path| path.symlink_metadata().is_ok());
    let existing = existing.unwrap_or(Path::new("."));
    if !existing.is_dir() {
        Err(OutputError::NotAFolder(existing.to_owned()))
    } else if !is_writable(existing) {
        Err(OutputError::NotWritable(existing.to_owned()))
    } else {
        Ok(())
    }
}

#[cfg(unix)]
fn is_writable(folder: &Path) -> bool {
    use rustix::fs::{Access, access};
    access(folder, Access::WRITE_OK | Access::EXEC_OK).is_ok()
}

/// Elsewhere only an attempt can tell.
#[cfg(not(unix))]
fn is_writable(_folder: &Path) -> bool {
    true
}

/// What is at a path, if anything. A link is not followed.
fn kind_of(path: &Path) -> Result<Option<fs::FileType>, OutputError> {
    match path.symlink_metadata() {
        Ok(metadata) => Ok(Some(metadata.file_type())),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        Err(error) => Err(at(path)(error)),
    }
}

fn at(path: &Path) -> impl FnOnce(io::Error) -> OutputError {
    move |cause| OutputError::Io { path: path.to_owned(), cause }
}
