//! All that is printed. Results go to standard output, and everything else to standard error.

use std::backtrace::{Backtrace, BacktraceStatus};
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::Path;

use super::Exit;
use super::spool::{self, Patient, Progress, Spool, Stream};
use crate::analysis::Verdict;
use crate::calibration::Change;
use crate::document::Problem;
use crate::report;
use crate::run::{Cancel, Error, Outcome, quoted};
use crate::store::{Record, Summary, Updating};
use crate::units::show_with_error;

/// Only [`Output::stream`] and [`Output::finish`] wait for a reader, so a run may use all else.
pub(super) struct Output {
    pub json: bool,
    pub quiet: bool,
    /// Cancelled when the process is told to end, by a command that catches signals.
    pub cancel: Cancel,
    stdout: Spool,
    stderr: Spool,
}

fn has_colour(stream: &impl IsTerminal) -> bool {
    let unset = |name| std::env::var_os(name).is_none_or(|value| value.is_empty());
    stream.is_terminal() && unset("NO_COLOR") && std::env::var_os("TERM").is_none_or(|term| term != "dumb")
}

/// Users' text cannot move the cursor or change the colours.
fn inert(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n', " ")
}

/// `1 point`, `51 points`.
pub(super) fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Seconds, for people: `40 s`, `12 min`, `3.5 h`.
pub(super) fn rough_time(seconds: f64) -> String {
    match seconds {
        ..1.0 => format!("{:.0} ms", (seconds * 1e3).ceil()),
        ..120.0 => format!("{seconds:.0} s"),
        ..7200.0 => format!("{:.0} min", seconds / 60.0),
        ..172_800.0 => format!("{:.1} h", seconds / 3600.0),
        _ => format!("{:.1} days", seconds / 86400.0),
    }
}

impl Output {
    pub fn new(json: bool, quiet: bool) -> Self {
        let (stdout, stderr) = Spool::pair();
        Self { json, quiet, cancel: Cancel::new(), stdout, stderr }
    }

    /// A panic's message is printed before the way to the safe state begins, so it must not wait either.
    pub fn spool_panics(&self) {
        let stderr = self.stderr.clone();
        std::panic::set_hook(Box::new(move |panic| {
            let trace = Backtrace::capture();
            let trace = if trace.status() == BacktraceStatus::Captured {
                format!("\n{trace}")
            } else {
                String::new()
            };
            stderr.line(Stream::Stderr, &format!("runner {panic}{trace}"));
        }));
    }

    /// Waits until all has been read, and gives the command's exit status.
    pub fn finish(&self, exit: Exit) -> u8 {
        let report = |error: Error| {
            self.error(&error);
            error.status()
        };
        let mut status = exit.unwrap_or_else(report);
        let mut all_read = self.stdout.drain(&self.cancel);
        if let (Some(why), 0 | 1) = (self.stdout.failure(), status) {
            status = report(Error::Failed(why));
        }
        all_read &= self.stderr.drain(&self.cancel);
        if !all_read && status < 2 {
            status = Error::Interrupted.status();
        }
        status
    }

    /// Writes what a command is for, at its reader's pace. A reader that has gone away is no failure.
    pub fn stream(&self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Exit {
        self.stdout.drain(&self.cancel);
        let mut out = BufWriter::new(Patient(io::stdout().lock()));
        let error = write(&mut out).and_then(|()| out.flush()).err();
        error.as_ref().and_then(spool::failure).map_or(Ok(0), |why| Err(Error::Failed(why)))
    }

    /// A failure is kept for the end, since it is no reason to stop measuring.
    fn print(&self, text: &str) {
        self.stdout.line(Stream::Stdout, text);
    }

    /// Shows the progress bar, or takes it away.
    pub fn bar(&self, progress: Option<Progress>) {
        if !self.quiet {
            self.stderr.bar(progress);
        }
    }

    /// A line of what a command is for; nothing with `--json`.
    pub fn line(&self, text: &str) {
        if !self.json {
            self.print(&inert(text));
        }
    }

    /// A line that `--quiet` leaves out too.
    pub fn say(&self, text: &str) {
        if !self.quiet {
            self.line(text);
        }
    }

    /// A line of JSON; nothing without `--json`.
    pub fn object(&self, value: &impl serde::Serialize) {
        if let (true, Ok(text)) = (self.json, serde_json::to_string(value)) {
            self.print(&text);
        }
    }

    /// A line on standard error that is always shown.
    pub fn tell(&self, text: &str) {
        self.stderr.line(Stream::Stderr, &inert(text));
    }

    pub fn warn(&self, warning: &Problem) {
        self.stderr.line(Stream::Stderr, &warning.render(true, has_colour(&io::stderr())));
    }

    pub fn error(&self, error: &Error) {
        match error {
            Error::Invalid(problems) => {
                self.stderr.line(Stream::Stderr, &problems.render(has_colour(&io::stderr())))
            }
            Error::Interrupted => self.tell("interrupted"),
            Error::Failed(message) => self.tell(&format!("error: {message}")),
        }
    }

    /// Columns, each as wide as its widest cell.
    pub fn table(&self, header: &[&str], rows: &[Vec<String>]) {
        let header: Vec<String> = header.iter().map(|name| (*name).to_owned()).collect();
        let all = || [&header].into_iter().chain(rows).filter(|row| !row.is_empty());
        let columns = all().map(Vec::len).max().unwrap_or(0);
        let widths: Vec<usize> = (0..columns)
            .map(|column| all().filter_map(|row| Some(row.get(column)?.chars().count())).max().unwrap_or(0))
            .collect();
        for row in all() {
            let cells = row.iter().zip(&widths).map(|(cell, width)| {
                format!("{:width$}  ", cell.replace('\n', " "), width = width.min(&200))
            });
            self.line(cells.collect::<String>().trim_end());
        }
    }

    /// Old beside new.
    pub fn changes(&self, changes: &[Change]) {
        let side = |text: &Option<String>| match text {
            Some(text) if text.len() > 70 => format!("{}…", text.chars().take(60).collect::<String>()),
            text => text.clone().unwrap_or_else(|| "(not set)".into()),
        };
        for change in changes {
            self.say(&format!(
                "  {}.{}: {} → {}",
                change.qubit,
                change.key,
                side(&change.old),
                side(&change.new)
            ));
        }
    }

    /// How a run ended; with `plot`, under a small picture of it.
    pub fn outcome(&self, Outcome { record, figure, changes, stopped }: &Outcome, plot: bool) {
        let summary = &record.summary;
        self.object(summary);
        if !self.json && !self.quiet {
            if plot && !figure.panels.is_empty() {
                self.line(report::text_plot(figure, 72).trim_end());
            }
            let colour = if summary.verdict == Verdict::Ok { 32 } else { 31 };
            let word = summary.verdict.name();
            let word = if has_colour(&io::stdout()) {
                format!("\x1b[1;{colour}m{word}\x1b[0m")
            } else {
                word.to_owned()
            };
            let marks = [(summary.simulated, " (simulated)"), (summary.partial, " (partial)")];
            let marks: String =
                marks.into_iter().filter_map(|(applies, mark)| applies.then_some(mark)).collect();
            self.print(&format!("{}: {word}{marks}", inert(&summary.name)));
            for (name, result) in &summary.results {
                self.line(&format!(
                    "  {name} = {}",
                    show_with_error(result.value, result.error, result.unit)
                ));
            }
            summary.reasons.iter().for_each(|reason| self.line(&format!("  - {reason}")));
            self.update(record, changes);
            self.line(&format!("folder: {}", summary.folder.display()));
        } else if !self.json && record.updating != Updating::NotAsked {
            summary.not_updated.iter().for_each(|why| self.tell(&format!("{}: {why}", summary.name)));
        }
        stopped.iter().for_each(|error| self.error(error));
    }

    /// What was written to the calibration, and what was not.
    fn update(&self, record: &Record, changes: &[Change]) {
        match &record.updating {
            Updating::Written(path) => {
                let here = std::env::current_dir().unwrap_or_default();
                self.line(&format!("updated {}:", path.strip_prefix(here).unwrap_or(path).display()));
                self.changes(&record.updated);
            }
            Updating::Asked if changes.is_empty() => self.line("the calibration is left as it is"),
            Updating::Asked => {
                self.line("a dry run writes no calibration; it would have changed:");
                self.changes(changes);
            }
            Updating::NotAsked => {}
        }
        let Summary { not_updated, reasons, .. } = &record.summary;
        not_updated.iter().filter(|why| !reasons.contains(why)).for_each(|why| self.line(why));
    }

    pub fn how_to_resume(&self, folder: &Path) {
        self.tell(&format!("what was measured is saved; to go on:\n  runner resume {}", quoted(folder)));
    }
}
