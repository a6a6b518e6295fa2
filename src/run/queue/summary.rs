//! What a queue ends with: a table, a picture, a page, and a JUnit report for CI.

use super::{Progress, Queue, Task};
use crate::disk;
use crate::figure::{Figure, Panel};
use crate::report::{self, QueueRow};
use crate::run::Error;
use crate::units::show_with_error;

/// More panels than this would be too small to read.
const MOST_PANELS: usize = 20;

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
    pub const HEADER: [&str; 4] = ["entry", "qubit", "verdict", "result"];

    /// A row under [`Queue::HEADER`] for each task.
    pub fn table(&self) -> Vec<Vec<String>> {
        let row = |task: &Task| {
            let reason =
                task.reasons().into_iter().next().filter(|_| !task.succeeded() || task.runs.is_empty());
            vec![
                task.name.clone(),
                task.qubit.clone(),
                task.state().to_owned(),
                reason.unwrap_or_else(|| task.results(1)),
            ]
        };
        self.tasks.iter().map(row).collect()
    }

    pub(super) fn report(&self, mut panels: Vec<Panel>) -> Result<(), Error> {
        let title = format!("{}{}", self.name, if self.simulated { " (simulated)" } else { "" });
        let row = |task: &Task| QueueRow {
            entry: task.name.clone(),
            qubit: task.qubit.clone(),
            status: task.state().to_owned(),
            results: task.results(usize::MAX),
            reasons: task.reasons(),
            link: task
                .runs
                .last()
                .and_then(|run| run.folder.file_name())
                .map(|name| format!("../{}", name.display())),
        };
        let rows: Vec<QueueRow> = self.tasks.iter().map(row).collect();
        panels.drain(..panels.len().saturating_sub(MOST_PANELS));
        let caption =
            report::Caption { title: self.name.clone(), simulated: self.simulated, ..Default::default() };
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
            let (name, qubit, results) = (xml(&task.name), xml(&task.qubit), xml(&task.results(usize::MAX)));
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
