//! Where a run or a queue began, by which its lab's files are found after a copy or a move.

use std::path::{Component, Path, PathBuf};

use serde::{Deserialize, Serialize};

/// Absolute paths, as they were at the start.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Origin {
    /// The working directory.
    lab: PathBuf,
    /// The folder of the run or the queue.
    folder: PathBuf,
    /// None for the built-in station.
    pub station: Option<PathBuf>,
}

/// An absolute path without `.` and `..`. Links are not followed: a lab's `runs` may be one.
fn plain(path: &Path) -> PathBuf {
    let absolute = std::path::absolute(Path::new(".").join(path)).unwrap_or_else(|_| path.to_owned());
    let mut plain = PathBuf::new();
    for part in absolute.components() {
        match part {
            Component::ParentDir => drop(plain.pop()),
            part => plain.push(part),
        }
    }
    plain
}

impl Origin {
    /// None if a path is not valid Unicode, which JSON cannot hold.
    pub fn new(folder: &Path, station: Option<&Path>) -> Option<Self> {
        let origin = Self { lab: plain(Path::new("")), folder: plain(folder), station: station.map(plain) };
        serde_json::to_value(&origin).is_ok().then_some(origin)
    }

    /// Where the recorded `path` is for the run that is now in `folder`. What belonged to the lab is
    /// not taken from the original of a copy; none if this lab does not have it.
    pub fn relocate(origin: Option<&Self>, path: &Path, folder: &Path) -> Option<PathBuf> {
        let (path, folder) = (plain(path), plain(folder));
        let candidates = match origin {
            Some(origin) => origin.candidates(&path, &folder),
            None => guesses(&path, &folder),
        };
        // The folder's own files are copies, and never the lab's.
        candidates.into_iter().find(|found| found.exists() && !found.starts_with(&folder))
    }

    /// The lab of a run that is kept outside it, if the working directory is another with a file of that `path`.
    pub fn lab_elsewhere(&self, path: &Path, folder: &Path) -> Option<&Path> {
        let (path, folder) = (plain(path), plain(folder));
        let namesake = plain(path.strip_prefix(&self.lab).ok()?);
        let is_outside = folder == self.folder && !folder.starts_with(&self.lab);
        (is_outside && namesake != path && namesake.exists() && path.exists()).then_some(&self.lab)
    }

    /// The likeliest first.
    fn candidates(&self, path: &Path, folder: &Path) -> Vec<PathBuf> {
        let in_working_directory = path.strip_prefix(&self.lab).ok().map(plain);
        if folder == self.folder && !folder.starts_with(&self.lab) {
            // Runs that are kept outside their lab do not move with it. While it is there, it is their lab.
            let moved = in_working_directory.filter(|_| !self.lab.is_dir());
            return [path.to_owned()].into_iter().chain(moved).collect();
        }
        let is_of_another_lab = path.starts_with(&self.lab) && !folder.starts_with(&self.lab);
        let unmoved = (!is_of_another_lab).then(|| path.to_owned());
        [self.beside(path, folder), unmoved, in_working_directory].into_iter().flatten().collect()
    }

    /// What lies relative to `folder` as `path` did to the original folder.
    fn beside(&self, path: &Path, folder: &Path) -> Option<PathBuf> {
        let (steps, shared) =
            self.folder.ancestors().enumerate().find(|(_, above)| path.starts_with(above))?;
        Some(folder.ancestors().nth(steps)?.join(path.strip_prefix(shared).ok()?))
    }
}

/// For a folder that records no origin. Its lab is taken to be two levels above it, as with `runs`.
fn guesses(path: &Path, folder: &Path) -> Vec<PathBuf> {
    let Some(lab) = folder.ancestors().nth(2) else { return vec![path.to_owned()] };
    let within_lab = folder.strip_prefix(lab).unwrap_or(folder);
    let in_this_lab = |original: &Path| path.strip_prefix(original).ok().map(|rest| lab.join(rest));
    // A lab that was copied, or not touched at all, still has the folder where it was.
    match path.ancestors().find(|original| original.join(within_lab).is_dir()) {
        Some(original) => in_this_lab(original).into_iter().collect(),
        None if path.exists() => vec![path.to_owned()],
        // The lab has been moved, and any part of the path may have been its name.
        None => Vec::from_iter(path.ancestors().filter_map(in_this_lab)).into_iter().rev().collect(),
    }
}
