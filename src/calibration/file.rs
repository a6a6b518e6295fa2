//! Changing a calibration on disk: under a lock, atomically, and with a record.

use std::io;
use std::path::{Path, PathBuf};

use super::history::{self, Entry};
use super::{Calibration, Change, Occasion, Update};
use crate::disk::{self, Lock, replace};
use crate::document::{Node, Problem, Problems, set_in_text};
use crate::text;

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

/// What an edit does to the calibration's `station`.
enum Stamp<'a> {
    Keep,
    Write(&'a str),
    Remove,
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

    /// Replacing the file would get past its being read-only, which is how a user protects it.
    pub fn check_writable(&self) -> Result<(), Problem> {
        if std::fs::metadata(&self.path).is_ok_and(|file| file.permissions().readonly()) {
            return Err(Problem::new(format!("{} is read-only", self.path.display()))
                .help("make it writable, or leave out --update"));
        }
        Ok(())
    }

    /// Makes the changes of a run, once only, however often a killed run is resumed. The entry that
    /// is returned has the values they replaced.
    pub fn update(&self, update: &Update) -> Result<Entry, UpdateError> {
        let (_lock, before) = self.lock()?;
        before.check_stamp(update.station)?;
        self.check_writable()?;
        let history = self.history()?;
        let stamp = match before.beliefs.station {
            None => Stamp::Write(update.station),
            Some(_) => Stamp::Keep,
        };
        if let Some(number) = history.iter().rposition(|entry| entry.run == update.run) {
            let (own, later) = (&history[number], &history[number + 1..]);
            let mut later = later.iter().flat_map(|entry| &entry.changes);
            let is_same = own.reverts.is_none() && update.sets_the_same_as(&own.changes);
            let touches_own =
                |other: &&Change| own.changes.iter().any(|change| change.path() == other.path());
            match later.find(touches_own) {
                _ if is_same && before.has_new_values(&own.changes) => return Ok(own.clone()),
                // The run was killed between the history's line and the calibration.
                None if is_same && before.has_old_values(&own.changes) => {
                    update.check_current(&before)?;
                    self.save(&self.edited(&before, &own.changes, stamp)?, None)?;
                    return Ok(own.clone());
                }
                // It was killed after both, and another run has replaced its values since.
                Some(next)
                    if is_same
                        && update.occasion == Occasion::Resumed
                        && own
                            .changes
                            .iter()
                            .any(|change| change.path() == next.path() && change.new == next.old) =>
                {
                    return Ok(own.clone());
                }
                _ if own.reverts.is_some() && update.occasion == Occasion::Resumed => {
                    let problem = Problem::new("this run's update was made, and has been reverted");
                    return Err(problem.help("`runner analyze FOLDER --update` makes it again").into());
                }
                _ => {}
            }
        }
        update.check_current(&before)?;
        let with_old = |change: &Change| Change { old: before.written(change), ..change.clone() };
        let entry = Entry {
            format: history::FORMAT,
            time: jiff::Timestamp::now(),
            started: Some(update.started),
            run: update.run.to_owned(),
            recipe: update.recipe.to_owned(),
            folder: update.folder.display().to_string(),
            station: update.station.to_owned(),
            stamped: before.beliefs.station.is_none(),
            reverts: None,
            changes: update.changes.iter().map(with_old).collect(),
        };
        self.save(&self.edited(&before, update.changes, stamp)?, Some(&entry))?;
        Ok(entry)
    }

    /// Undoes the last update that still stands: of the run with this id or folder, and of this
    /// qubit, where those are given.
    pub fn revert(&self, run: Option<&str>, qubit: Option<&str>) -> Result<Entry, UpdateError> {
        let (_lock, before) = self.lock()?;
        let history = self.history()?;
        let standing = history::standing(&history);
        let is_meant = |entry: &Entry| {
            let is_its_run = run.is_none_or(|run| {
                entry.run == run || Path::new(&entry.folder).file_name() == Path::new(run).file_name()
            });
            is_its_run && qubit.is_none_or(|qubit| entry.changes.iter().any(|change| change.qubit == qubit))
        };
        // The stamp goes with the update that wrote it, unless others rest on it.
        let stamp = |undone: &Entry, others: usize| {
            if undone.stamped && others == 0 { Stamp::Remove } else { Stamp::Keep }
        };
        // A revert that was killed between the history's line and the calibration is finished first.
        if let Some(last) = history.last().filter(|last| is_meant(last))
            && let Some(undone) = last.reverts.and_then(|number| history.get(number))
            && before.has_old_values(&last.changes)
            && !before.has_new_values(&last.changes)
        {
            self.save(&self.edited(&before, &last.changes, stamp(undone, standing.len()))?, None)?;
            return Ok(last.clone());
        }
        let Some(&(number, undone)) = standing.iter().rev().find(|(_, entry)| is_meant(entry)) else {
            let whose = qubit.map(|qubit| format!(" of {qubit}")).unwrap_or_default();
            let which = run.map(|run| format!(" from `{run}`")).unwrap_or_default();
            let problem =
                Problem::new(format!("{} has no update{whose}{which} to undo", self.path.display()));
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
        let bytes = self.edited(&before, &changes, stamp(undone, standing.len() - 1))?;
        let entry = Entry {
            time: jiff::Timestamp::now(),
            started: None,
            stamped: false,
            reverts: Some(number),
            changes,
            ..undone.clone()
        };
        self.save(&bytes, Some(&entry))?;
        Ok(entry)
    }

    /// The file with the changes made. Each is put into the bytes by itself, so that what lies
    /// between two values keeps its encoding and its line ends.
    fn edited(&self, before: &Calibration, changes: &[Change], stamp: Stamp) -> Result<Vec<u8>, UpdateError> {
        let mut bytes =
            std::fs::read(&self.path).map_err(|error| UpdateError::Disk(self.path.clone(), error))?;
        let mut rewrite = |text: &str| {
            let unwritable = || {
                Problem::new(format!(
                    "the new values cannot be written in the encoding of {}",
                    self.path.display()
                ))
                .help("save the file as UTF-8")
            };
            text::rewrite(&bytes, text).map(|new| bytes = new).ok_or_else(unwritable)
        };
        let mut source = before.source().clone();
        for change in changes {
            source = change.made_in(&source)?;
            rewrite(&source.text)?;
        }
        source = match stamp {
            Stamp::Keep => source,
            Stamp::Write(station) => {
                set_in_text(&source, &["station"], Some(&Node::text(&before.node.span, station)))?
            }
            Stamp::Remove => set_in_text(&source, &["station"], None)?,
        };
        rewrite(&source.text)?;
        Calibration::read(&source)?;
        Ok(bytes)
    }

    /// The history comes first, so that no old value is ever lost. `entry` is none if it is there already.
    fn save(&self, bytes: &[u8], entry: Option<&Entry>) -> Result<(), UpdateError> {
        if let Some(entry) = entry {
            history::append(&self.history_path(), entry)
                .map_err(|error| UpdateError::Disk(self.history_path(), error))?;
        }
        replace(&self.path, bytes, true).map_err(|error| UpdateError::Disk(self.path.clone(), error))
    }
}

impl Calibration {
    fn has_old_values(&self, changes: &[Change]) -> bool {
        changes.iter().all(|change| self.written(change) == change.old)
    }

    fn has_new_values(&self, changes: &[Change]) -> bool {
        changes.iter().all(|change| self.written(change) == change.new)
    }
}
