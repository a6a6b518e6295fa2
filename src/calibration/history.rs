//! The record of a calibration's updates: one JSON object a line, only ever added to.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::Change;

pub(super) const FORMAT: u32 = 1;

/// One update, or the undoing of one.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Entry {
    pub format: u32,
    pub time: jiff::Timestamp,
    /// When the run began, which is long before `time` if it was resumed or analysed again.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub started: Option<jiff::Timestamp>,
    /// The run that measured the values, or whose update is undone.
    pub run: String,
    pub recipe: String,
    pub folder: String,
    pub station: String,
    /// This update wrote the calibration's `station`.
    #[serde(default)]
    pub stamped: bool,
    /// The number, from 0, of the entry that this one undoes.
    pub reverts: Option<usize>,
    pub changes: Vec<Change>,
}

impl Entry {
    /// The time from which the age of its values counts.
    pub fn measured(&self) -> jiff::Timestamp {
        self.started.map_or(self.time, |started| started.min(self.time))
    }

    /// Whether it records the same update as `earlier`. Version 0.1.0 wrote the line a second time
    /// when it resumed a run that was killed before the calibration was replaced.
    pub fn repeats(&self, earlier: &Entry) -> bool {
        (&self.run, self.reverts, &self.changes) == (&earlier.run, earlier.reverts, &earlier.changes)
    }
}

/// The updates that have not been undone, with their numbers.
pub(super) fn standing(history: &[Entry]) -> Vec<(usize, &Entry)> {
    let undone: HashSet<usize> = history.iter().filter_map(|entry| entry.reverts).collect();
    let stands = |(number, entry): &(usize, &Entry)| {
        let is_repeated = history.get(number + 1).is_some_and(|next| next.repeats(entry));
        entry.reverts.is_none() && !undone.contains(number) && !is_repeated
    };
    history.iter().enumerate().filter(stands).collect()
}

/// The entries, oldest first. A line that a crash cut short is passed over.
pub(super) fn read(path: &Path) -> io::Result<Vec<Entry>> {
    let bytes = match std::fs::read(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
        other => other?,
    };
    let entries: Vec<Entry> =
        String::from_utf8_lossy(&bytes).lines().filter_map(|line| serde_json::from_str(line).ok()).collect();
    match entries.iter().find(|entry| entry.format > FORMAT) {
        Some(entry) => {
            Err(io::Error::other(format!("it has format {}; install a newer runner", entry.format)))
        }
        None => Ok(entries),
    }
}

pub(super) fn append(path: &Path, entry: &Entry) -> io::Result<()> {
    let torn = std::fs::read(path).is_ok_and(|bytes| bytes.last().is_some_and(|last| *last != b'\n'));
    let mut file = File::options().append(true).create(true).open(path)?;
    file.write_all(
        format!("{}{}\n", if torn { "\n" } else { "" }, serde_json::to_string(entry)?).as_bytes(),
    )?;
    file.sync_all()
}
