//! Changing a calibration on disk: under a lock, atomically, and with a record.

use std::io;
use std::path::{Path, PathBuf};

use super::history::{self, Entry};
use super::{Calibration, Change};
use crate::disk::{self, Lock, replace};
use crate::document::{Problem, Problems};

/// Why a calibration was left as it was.
#[derive(Debug)]
pub(crate) enum UpdateError {
    Refused(Problems),
    Disk(PathBuf, io::Error),
}

impl<T: Into<Problems>> From<T> for UpdateError {
    fn from(problems: T) -> Self {
        Self::Refused(problems.into())
    }
}

/// A calibration file, with its history beside it in `NAME.history.jsonl`.
pub(crate) struct CalibrationFile {
    path: PathBuf,
}

impl CalibrationFile {
    pub fn new(path: &Path) -> Self {
        // Replacing a link would cut it off from the file that others use.
        let linked = path.is_symlink().then(|| path.canonicalize().ok()).flatten();
        Self { path: linked.unwrap_or_else(|| path.to_owned()) }
    }

    pub fn history_path(&self) -> PathBuf {
        let is_usual = self.path.extension().is_some_and(|ending| ending == "yaml");
        if is_usual {
            self.path.with_extension("history.jsonl")
        } else {
            self.path.with_added_extension("history.jsonl")
        }
    }

    pub fn history(&self) -> Result<Vec<Entry>, UpdateError> {
        history::read(&self.history_path()).map_err(|error| UpdateError::Disk(self.history_path(), error))
    }

    /// Waits for whoever else is changing the file, and reads it as it is then.
    fn lock(&self) -> Result<(Lock, Calibration), UpdateError> {
        let path = self
            .path
            .with_file_name(format!(".{}.lock", self.path.file_name().unwrap_or_default().display()));
        let lock = Lock::wait_for(&path).map_err(|error| UpdateError::Disk(path, error))?;
        disk::remove_unfinished(&self.path);
        Ok((lock, Calibration::open(&self.path)?))
    }

    /// Makes the changes of a run on `station`. The entry that is returned has the values they replaced.
    pub fn update(
        &self,
        run: &str,
        recipe: &str,
        folder: &str,
        station: &str,
        changes: &[Change],
    ) -> Result<Entry, UpdateError> {
        let (_lock, before) = self.lock()?;
        before.check_stamp(station)?;
        // A run that was killed just after its update gets here again when it is resumed.
        let is_made = changes.iter().all(|change| before.written(change) == change.new);
        if let Some(last) =
            self.history()?.pop().filter(|last| is_made && last.run == run && last.reverts.is_none())
        {
            return Ok(last);
        }
        let entry = Entry {
            format: history::FORMAT,
            time: jiff::Timestamp::now(),
            run: run.to_owned(),
            recipe: recipe.to_owned(),
            folder: folder.to_owned(),
            station: station.to_owned(),
            stamped: before.beliefs.station.is_none(),
            reverts: None,
            changes: changes
                .iter()
                .map(|change| Change { old: before.written(change), ..change.clone() })
                .collect(),
        };
        let after = before.with(changes)?;
        self.save(&if entry.stamped { after.stamped(Some(station))? } else { after }, entry)
    }

    /// Undoes the last update that still stands, or that of the run with this id or folder.
    pub fn revert(&self, run: Option<&str>) -> Result<Entry, UpdateError> {
        let (_lock, before) = self.lock()?;
        let history = self.history()?;
        let stands = |(number, entry): &(usize, &Entry)| {
            entry.reverts.is_none() && history.iter().all(|other| other.reverts != Some(*number))
        };
        let standing: Vec<_> = history.iter().enumerate().filter(stands).collect();
        let is_meant = |entry: &Entry| {
            run.is_none_or(|run| {
                entry.run == run || Path::new(&entry.folder).file_name() == Path::new(run).file_name()
            })
        };
        let Some(&(number, undone)) = standing.iter().rev().find(|(_, entry)| is_meant(entry)) else {
            let which = run.map(|run| format!(" from `{run}`")).unwrap_or_default();
            let problem = Problem::new(format!("{} has no update{which} to undo", self.path.display()));
            return Err(problem.help("`runner history KEY` lists the updates").into());
        };
        if let Some(change) = undone
            .changes
            .iter()
            .find(|change| before.written(change) != change.new && before.written(change) != change.old)
        {
            let problem = Problem::new(format!(
                "`{}` of {} has changed again since the update from {}",
                change.key, change.qubit, undone.folder
            ));
            let old = change.old.as_deref().unwrap_or("not set");
            return Err(problem
                .help(format!(
                    "revert the later update first, or edit the file; before that update it was {old}"
                ))
                .into());
        }
        let back = |change: &Change| {
            let value = change
                .old
                .as_ref()
                .and_then(|old| old.parse::<crate::units::Quantity>().ok())
                .map(|old| old.value);
            Change { old: change.new.clone(), new: change.old.clone(), value, error: None, ..change.clone() }
        };
        let changes: Vec<Change> = undone.changes.iter().map(back).collect();
        let after = before.with(&changes)?;
        let unstamp = standing.len() == 1 && undone.stamped;
        let entry = Entry {
            time: jiff::Timestamp::now(),
            stamped: false,
            reverts: Some(number),
            changes,
            ..undone.clone()
        };
        self.save(&if unstamp { after.stamped(None)? } else { after }, entry)
    }

    /// The history comes first, so that no old value is ever lost.
    fn save(&self, calibration: &Calibration, entry: Entry) -> Result<Entry, UpdateError> {
        let disk = |error| UpdateError::Disk(self.path.clone(), error);
        let old = std::fs::read(&self.path).map_err(disk)?;
        let mut text = calibration.source().text.clone();
        if old.contains(&b'\r') {
            text = text.replace('\n', "\r\n");
        }
        // What was not plain UTF-8 gets a byte-order mark, by which Windows editors know it.
        if !std::str::from_utf8(&old).is_ok_and(|old| !old.starts_with('\u{feff}')) {
            text.insert(0, '\u{feff}');
        }
        history::append(&self.history_path(), &entry)
            .map_err(|error| UpdateError::Disk(self.history_path(), error))?;
        replace(&self.path, text.as_bytes(), true).map_err(disk)?;
        Ok(entry)
    }
}
