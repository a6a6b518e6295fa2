//! Batches of runs.
//!
//! A [`QueueFile`] is expanded into a [`Queue`] of tasks, one for each entry, qubit and repeat, and
//! all are validated before the first runs. The queue lives in a folder of its own, beside those of
//! its runs, from which it can be resumed.

mod execute;
mod file;
mod idle;
mod needs;
mod prepare;
mod state;
mod summary;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

pub(crate) use self::file::QueueFile;
use self::needs::Need;
pub(crate) use self::prepare::{Draft, Shard};
use crate::analysis::Verdict;
use crate::calibration::Change;
use crate::store::{Origin, Summary};

/// The file that makes a folder a queue's.
pub(crate) const STATE: &str = "queue.json";
const FORMAT: u32 = 1;

/// How far a task has got.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Progress {
    Waiting,
    /// Its last run is unfinished.
    Running,
    /// Its last run has the verdict.
    Done,
    /// Its values were fresh.
    Skipped,
    /// Something that it needs did not end `ok`.
    Blocked,
    /// Earlier results made it invalid, or an instrument or the disk failed.
    Broken,
}

/// One entry, for one qubit, once.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Task {
    pub name: String,
    pub qubit: String,
    /// Earlier tasks that must have ended `ok`.
    needs: Vec<Need>,
    /// The folders, within the queue's, of its recipe and of each retry.
    recipes: Vec<String>,
    /// Seconds for which its values count as fresh.
    max_age: Option<f64>,
    /// The calibration keys that its recipe updates.
    #[serde(default)]
    updates: Vec<String>,
    seed: u64,
    pub progress: Progress,
    /// One for each attempt.
    pub runs: Vec<Summary>,
    /// Why it was skipped, blocked, broken or not run.
    pub note: Option<String>,
    /// The exit status that it stands for.
    status: u8,
    /// What it hands on to later tasks.
    changes: Vec<Change>,
}

/// A queue and its progress: the contents of `queue.json`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Queue {
    format: u32,
    pub name: String,
    #[serde(skip)]
    pub folder: PathBuf,
    pub simulated: bool,
    keep_going: bool,
    label: Option<String>,
    pub dry_run: bool,
    pub update: bool,
    station_folder: Option<PathBuf>,
    pub calibration_path: Option<PathBuf>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    origin: Option<Origin>,
    /// Seconds that the instruments were busy, by the plans of the finished runs.
    pub instrument_time: f64,
    pub tasks: Vec<Task>,
}

impl Task {
    fn succeeded(&self) -> bool {
        self.progress == Progress::Skipped || self.verdict() == Some(Verdict::Ok)
    }

    fn verdict(&self) -> Option<Verdict> {
        self.runs.last().filter(|_| self.progress == Progress::Done).map(|run| run.verdict)
    }

    /// A word for a table.
    pub fn state(&self) -> &'static str {
        match (self.verdict(), self.progress) {
            (Some(verdict), _) => verdict.name(),
            (_, Progress::Waiting | Progress::Done) => "not run",
            (_, Progress::Running) => "unfinished",
            (_, Progress::Skipped) => "fresh",
            (_, Progress::Blocked) => "blocked",
            (_, Progress::Broken) => "error",
        }
    }
}

impl Queue {
    /// Where its runs are.
    fn out(&self) -> PathBuf {
        self.folder
            .file_name()
            .and(self.folder.parent())
            .map_or_else(|| self.folder.join(".."), Path::to_owned)
    }

    /// The exit status: the worst of its tasks'.
    pub fn status(&self) -> u8 {
        self.tasks.iter().map(|task| task.status).max().unwrap_or(0)
    }
}
