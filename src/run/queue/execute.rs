//! Running a queue's tasks, from the start or from where it was left.

use std::collections::{BTreeSet, VecDeque};
use std::sync::atomic::Ordering;

use super::state::Log;
use super::summary::MOST_PANELS;
use super::{Progress, Queue};
use crate::analysis::Verdict;
use crate::calibration::CalibrationFile;
use crate::document::{Problem, Problems, Source};
use crate::figure::Panel;
use crate::recipe::Recipe;
use crate::run::present::Whereabouts;
use crate::run::{Error, Experiment, Lab, Options, Outcome, Session, Stored};
use crate::{seed, store};

impl Queue {
    /// The lab as the queue found it, under the limits that the station has today; and warnings.
    /// `options` may name the station at other addresses, and another calibration to update.
    pub fn lab(&self, options: &Options) -> Result<(Lab, Vec<Problem>), Error> {
        let whereabouts = Whereabouts {
            folder: &self.folder,
            dry_run: self.dry_run,
            origin: self.origin.as_ref(),
            station_folder: self.station_folder.as_deref(),
            calibration_path: self.calibration_path.as_deref(),
        };
        let present = whereabouts.present(&whereabouts.stored_lab()?, options)?;
        let rewired = Problems(present.rewired.into_iter().map(|(_, problem)| problem).collect());
        Ok(rewired.or((present.lab, present.warnings))?)
    }

    /// Runs what is left, and writes the summary. An error is the queue's own, not that of a run.
    pub fn execute(&mut self, session: &mut Session, mut lab: Lab) -> Result<(), Error> {
        let _lock = crate::run::session::lock_folder(&self.folder)?;
        (session.options.out, session.options.label, session.options.update) =
            (Some(self.out()), self.label.clone(), self.update);
        session.chained = true;
        let mut log = self.write().map_err(Error::disk(&self.folder))?;
        session.watcher.queue(self);
        let (mut panels, mut failed) = (VecDeque::new(), BTreeSet::<usize>::new());
        for number in 0..self.tasks.len() {
            let task = &self.tasks[number];
            if matches!(task.progress, Progress::Done | Progress::Skipped) {
                lab.hand_on(&task.changes)?;
            } else {
                let blocker = task.needs.iter().filter_map(|need| failed.range(need.tasks()).next()).min();
                let which = |other: &usize| {
                    let other = &self.tasks[*other];
                    format!("{} on {}, which is {}", other.name, other.qubit, other.state())
                };
                if let Some(need) = blocker.map(which) {
                    self.settle(number, Progress::Blocked, 0, Some(format!("it needs {need}")));
                } else if let Some(first) = failed.first().filter(|_| !self.keep_going).map(which) {
                    self.settle(number, Progress::Waiting, 0, Some(format!("the queue stopped at {first}")));
                } else {
                    panels.extend(self.take_turn(number, session, &mut lab, &mut log));
                    panels.drain(..panels.len().saturating_sub(MOST_PANELS));
                    self.write_task(number, &mut log).map_err(Error::disk(&self.folder))?;
                }
                session.watcher.task(self, number);
            }
            if self.tasks[number].status == Error::Interrupted.status() {
                break;
            }
            if !self.tasks[number].succeeded() {
                failed.insert(number);
            }
        }
        drop(log);
        self.write().map_err(Error::disk(&self.folder))?;
        self.report(panels.into())
    }

    /// Runs a task. What goes wrong becomes its state.
    fn take_turn(
        &mut self,
        number: usize,
        session: &mut Session,
        lab: &mut Lab,
        log: &mut Log,
    ) -> Option<Panel> {
        match self.task(number, session, lab, log) {
            Ok(panel) => return panel,
            Err(Error::Interrupted) => self.tasks[number].status = Error::Interrupted.status(),
            // Things have been measured, so this is no longer a case of invalid input.
            Err(error @ Error::Invalid(_)) => self.settle(number, Progress::Broken, 1, Some(error.brief())),
            Err(error) => self.settle(number, Progress::Broken, error.status(), Some(error.brief())),
        }
        None
    }

    fn settle(&mut self, number: usize, progress: Progress, status: u8, note: Option<String>) {
        let task = &mut self.tasks[number];
        (task.progress, task.status, task.note) = (progress, status, note);
    }

    /// Runs one task with its retries, and gives a picture of the last attempt.
    fn task(
        &mut self,
        number: usize,
        session: &mut Session,
        lab: &mut Lab,
        log: &mut Log,
    ) -> Result<Option<Panel>, Error> {
        loop {
            if session.stop.load(Ordering::Relaxed) {
                return Err(Error::Interrupted);
            }
            let Some(outcome) = self.attempt(number, session, lab, log)? else { return Ok(None) };
            session.watcher.finished(&outcome);
            let (status, Outcome { record, figure, changes, stopped }) = (outcome.status(), outcome);
            let task = &mut self.tasks[number];
            task.runs.pop();
            task.runs.push(record.summary.clone());
            stopped.map_or(Ok(()), Err)?;
            self.instrument_time += record.instrument_time;
            if record.summary.verdict != Verdict::Refused || task.runs.len() == task.recipes.len() {
                task.changes = changes;
                let title = format!("{} · {} · {}", task.name, task.qubit, record.summary.verdict.name());
                self.settle(number, Progress::Done, status, None);
                return Ok(figure.panels.into_iter().next().map(|panel| Panel {
                    title,
                    residuals: Vec::new(),
                    ..panel
                }));
            }
            task.progress = Progress::Waiting;
        }
    }

    /// Goes on with the task's unfinished run, or starts its next; none if its values are fresh.
    fn attempt(
        &mut self,
        number: usize,
        session: &mut Session,
        lab: &mut Lab,
        log: &mut Log,
    ) -> Result<Option<Outcome>, Error> {
        let task = &self.tasks[number];
        let unfinished = task.runs.last().filter(|run| {
            run.partial || run.verdict != Verdict::Refused || task.runs.len() == task.recipes.len()
        });
        let (experiment, mut record) = if let Some(run) = unfinished {
            let stored = Stored::open(&run.folder)?;
            let options = Options { calibration: lab.calibration_path.clone(), ..session.options.clone() };
            (stored.resumed(&options)?, stored.record)
        } else {
            let path = self.folder.join(&task.recipes[task.runs.len()]).join(store::RECIPE);
            let recipe = Recipe::read(&Source::read(&path)?)?;
            let experiment = Experiment::new(
                recipe,
                lab,
                Some(&task.qubit),
                seed::derive(task.seed, task.runs.len() as u64) >> 32,
            )?;
            if let Some(age) = task
                .max_age
                .filter(|_| task.runs.is_empty())
                .and_then(|limit| age(&experiment).filter(|age| *age <= limit))
            {
                self.settle(
                    number,
                    Progress::Skipped,
                    0,
                    Some(format!("measured {:.0} min ago", age / 60.0)),
                );
                return Ok(None);
            }
            let experiment = experiment.checked()?;
            let record = session.begin(&experiment)?;
            self.tasks[number].runs.push(record.summary.clone());
            (experiment, record)
        };
        (record.realtime, record.update) = (session.options.realtime, self.update);
        self.settle(number, Progress::Running, 0, None);
        self.write_task(number, log).map_err(Error::disk(&self.folder))?;
        session.watcher.task(self, number);
        session.finish(&experiment, record, lab).map(Some)
    }
}

/// Seconds since the oldest of the values that the recipe updates was measured, if all of them
/// were, and they meet its `expect`.
fn age(experiment: &Experiment) -> Option<f64> {
    let history = CalibrationFile::new(experiment.lab.calibration_path.as_ref()?).history().ok()?;
    let age = |key: &str| {
        let changes =
            history.iter().flat_map(|entry| entry.changes.iter().map(move |change| (entry, change)));
        let (entry, change) =
            changes.rev().find(|(_, change)| change.qubit == experiment.qubit && change.key == key)?;
        let stands = entry.reverts.is_none() && experiment.lab.calibration.written(change) == change.new;
        stands.then(|| jiff::Timestamp::now().duration_since(entry.measured()).as_secs_f64())
    };
    let Experiment { criteria, lab, qubit, .. } = experiment;
    criteria.accepts(|name| lab.calibration.value(qubit, name)).then_some(())?;
    criteria.updated_keys().try_fold(0.0, |oldest: f64, key| Some(oldest.max(age(key)?)))
}
