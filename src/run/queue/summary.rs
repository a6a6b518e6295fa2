//! What a queue ends with: a table, a picture, a page, and a JUnit report for CI.

use indexmap::IndexSet;

use super::{Progress, Queue, Task};
use crate::disk;
use crate::figure::{Figure, Panel};
use crate::report::{self, QueueRow};
use crate::run::Error;
use crate::units::show_with_error;

/// More panels than this would be too small to read.
pub(super) const MOST_PANELS: usize = 20;

impl Task {
    /// The first `most` results, as people read them.
    pub fn results(&self, most: usize) -> String {
        let results = self.runs.last().into_iter().flat_map(|run| &run.results).take(most);
        results
            .map(|(name, result)| {
                format!("{name} = {}", show_with_error(result.value, result.error, result.unit))
            })
            .collect::<Vec<_>>()
            .join(", ")
    }

    pub fn reasons(&self) -> Vec<String> {
        let retried =
            (self.runs.len() > 1).then(|| format!("attempt {} of {}", self.runs.len(), self.recipes.len()));
        self.note
            .iter()
            .chain(self.runs.last().into_iter().flat_map(|run| &run.reasons))
            .cloned()
            .chain(retried)
            .collect()
    }
}

impl Queue {
    /// Why some or all of a task's update was not written, although --update asked for it.
    pub fn not_updated(&self, task: &Task) -> Vec<String> {
        let why = match task.progress {
            _ if !self.update || task.updates.is_empty() && task.progress != Progress::Done => {
                return Vec::new();
            }
            Progress::Done => {
                let said = task.runs.last().map(|run| run.not_updated.clone()).unwrap_or_default();
                // A recipe without an `update` says so too, but has missed nothing. Version 0.1.0 noted no keys.
                return if task.updates.is_empty() && task.changes.is_empty() { Vec::new() } else { said };
            }
            Progress::Skipped => "it is fresh",
            Progress::Waiting => "the entry was not run",
            Progress::Running => "the run is unfinished",
            Progress::Blocked => "the entry is blocked",
            Progress::Broken => "the entry ended in an error",
        };
        task.updates.iter().map(|key| format!("`{key}` was not written: {why}")).collect()
    }

    /// What holds for all of its updates, if none could be written.
    pub fn nothing_written(&self) -> Option<&'static str> {
        let why = if self.dry_run {
            "nothing was written to the calibration: this is a dry run"
        } else {
            "nothing was written to the calibration: --update was not given"
        };
        let has_changes = self.tasks.iter().any(|task| !task.changes.is_empty());
        (has_changes && (self.dry_run || !self.update)).then_some(why)
    }

    /// The task's reasons, and then why its update was not written.
    fn remarks(&self, task: &Task) -> Vec<String> {
        let handed_on = task.runs.last().filter(|_| !self.update && !task.changes.is_empty());
        let unasked = handed_on.into_iter().flat_map(|run| run.not_updated.iter().cloned());
        let all: IndexSet<String> =
            task.reasons().into_iter().chain(self.not_updated(task)).chain(unasked).collect();
        all.into_iter().collect()
    }

    pub const HEADER: [&str; 4] = ["entry", "qubit", "verdict", "result"];

    /// A row under [`Queue::HEADER`] for each task.
    pub fn table(&self) -> Vec<Vec<String>> {
        let row = |task: &Task| {
            let reason =
                task.reasons().into_iter().next().filter(|_| !task.succeeded() || task.runs.is_empty());
            let is_amiss =
                task.progress == Progress::Done && !self.dry_run && !self.not_updated(task).is_empty();
            let mark = if is_amiss && task.succeeded() { " (not all written)" } else { "" };
            vec![
                task.name.clone(),
                task.qubit.clone(),
                task.state().to_owned(),
                reason.unwrap_or_else(|| task.results(1) + mark),
            ]
        };
        self.tasks.iter().map(row).collect()
    }

    pub(super) fn report(&self, panels: Vec<Panel>) -> Result<(), Error> {
        let title = format!("{}{}", self.name, if self.simulated { " (simulated)" } else { "" });
        let row = |task: &Task| QueueRow {
            entry: task.name.clone(),
            qubit: task.qubit.clone(),
            status: task.state().to_owned(),
            results: task.results(usize::MAX),
            reasons: self.remarks(task),
            link: task
                .runs
                .last()
                .and_then(|run| run.folder.file_name())
                .map(|name| format!("../{}", name.display())),
        };
        let rows: Vec<QueueRow> = self.tasks.iter().map(row).collect();
        let caption = report::Caption {
            title: self.name.clone(),
            simulated: self.simulated,
            reasons: self.nothing_written().map(str::to_owned).into_iter().collect(),
            ..Default::default()
        };
        let png = report::table_png(&caption, &Self::HEADER, &self.table(), &Figure { panels })
            .map_err(Error::Failed)?;
        let (page, junit) = (report::queue_html(&title, &rows, &png), self.junit());
        let files =
            [("summary.png", &png[..]), ("index.html", page.as_bytes()), ("junit.xml", junit.as_bytes())];
        files.into_iter().try_for_each(|(name, bytes)| {
            disk::replace(&self.folder.join(name), bytes, false).map_err(Error::disk(&self.folder))
        })
    }

    fn junit(&self) -> String {
        let kind = |task: &Task| match task.progress {
            Progress::Done if task.succeeded() => None,
            Progress::Done => Some("failure"),
            Progress::Broken | Progress::Running => Some("error"),
            Progress::Waiting | Progress::Skipped | Progress::Blocked => Some("skipped"),
        };
        let case = |(number, task): (usize, &Task)| {
            let message = xml(&format!("{}: {}", task.state(), task.reasons().join("; ")));
            let outcome =
                kind(task).map(|kind| format!("<{kind} message=\"{message}\"/>")).unwrap_or_default();
            let said = [task.results(usize::MAX)].into_iter().chain(self.not_updated(task));
            let said: Vec<String> = said.filter(|text| !text.is_empty()).collect();
            let (name, qubit, results) = (xml(&task.name), xml(&task.qubit), xml(&said.join("; ")));
            format!(
                "  <testcase classname=\"{qubit}\" name=\"{} {name}\">{outcome}<system-out>{results}</system-out></testcase>\n",
                number + 1
            )
        };
        let [failures, errors, skipped] = ["failure", "error", "skipped"]
            .map(|which| self.tasks.iter().filter(|task| kind(task) == Some(which)).count());
        format!(
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n\
             <testsuite name=\"{}\" tests=\"{}\" failures=\"{failures}\" errors=\"{errors}\" skipped=\"{skipped}\">\n{}</testsuite>\n",
            xml(&self.name),
            self.tasks.len(),
            self.tasks.iter().enumerate().map(case).collect::<String>()
        )
    }
}

fn xml(text: &str) -> String {
    let escaped = [("&", "&amp;"), ("<", "&lt;"), (">", "&gt;"), ("\"", "&quot;")];
    escaped
        .iter()
        .fold(text.replace(char::is_control, " "), |text, (sign, entity)| text.replace(sign, entity))
}
