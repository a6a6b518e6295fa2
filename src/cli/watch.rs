//! Following a measurement: the progress bar, the live page, and signals.

use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use num_complex::Complex64;

use super::flags::Watching;
use super::output::{Output, counted, rough_time};
use super::spool::Progress;
use crate::document::Problem;
use crate::report::{Live, LiveLoop, LiveOptions};
use crate::run::signals::{self, Request};
use crate::run::{Error, Experiment, Options, Outcome, Queue, Session, Watcher};
use crate::table::CYCLE_SIGN;

/// What is at stake when a signal comes.
#[derive(Clone, Copy, PartialEq)]
enum Phase {
    /// Nothing has been touched, so the process may end where it stands.
    Planning,
    /// A run must stop by itself, to save its data; it may be suspended.
    Running,
    /// Real instruments may be on, so a run must not be suspended either.
    Driving,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The run that is being measured.
struct Current {
    started: Instant,
    /// The share that was done before this start.
    from: f64,
}

pub(super) struct Terminal<'a> {
    output: &'a Output,
    realtime: bool,
    live: Option<Live>,
    /// For each step of the recipe's cycle, whether it is added; one step if there is no cycle.
    added_steps: Mutex<Vec<bool>>,
    current: Mutex<Option<Current>>,
    phase: Arc<Mutex<Phase>>,
}

impl<'a> Terminal<'a> {
    /// Takes over Ctrl-C and the other signals.
    pub fn new(output: &'a Output, flags: &Watching) -> Result<Self, Error> {
        let phase = Arc::new(Mutex::new(Phase::Planning));
        let (cancel, shared) = (output.cancel.clone(), phase.clone());
        // The lock is held while responding, so that the run cannot move on to the next phase meanwhile.
        let watched = signals::watch(move |request| match (request, *lock(&shared)) {
            (Request::End, Phase::Planning) => std::process::exit(Error::Interrupted.status().into()),
            (Request::Suspend, Phase::Planning | Phase::Running) => signals::suspend(),
            (Request::End, _) | (Request::Suspend, Phase::Driving) => cancel.cancel(),
        });
        if let Err(error) = watched {
            output.warn(&Problem::new(format!("Ctrl-C will not lead to the safe state: {error}")));
        }
        let interval = Duration::from_secs_f64(flags.live_interval);
        let live = flags
            .live
            .then(|| Live::start(LiveOptions { port: flags.live_port, interval, view: flags.live_view }))
            .transpose();
        let live = live.map_err(|error| {
            Problem::new(format!("cannot serve the live page on port {}: {error}", flags.live_port))
                .help("choose another with --live-port")
        })?;
        live.iter().for_each(|live| output.tell(&format!("live view: {}", live.url())));
        Ok(Self {
            output,
            realtime: flags.realtime,
            live,
            added_steps: Mutex::new(vec![true]),
            current: Mutex::new(None),
            phase,
        })
    }

    pub fn session(&self, options: &Options) -> Session<'_> {
        *lock(&self.phase) = Phase::Running;
        Session::new(&Options { realtime: self.realtime, ..options.clone() }, self, self.output.cancel.flag())
    }

    fn end_bar(&self) {
        if lock(&self.current).take().is_some() {
            self.output.bar(None);
        }
    }

    /// Prints the end of a run by itself, and gives its exit status.
    pub fn conclude(&self, outcome: &Outcome) -> u8 {
        self.end_bar();
        self.output.outcome(outcome, true);
        let summary = &outcome.record.summary;
        if summary.partial {
            self.output.how_to_resume(&summary.folder);
        }
        self.close(&format!("{}: {}", summary.name, summary.verdict.name()));
        outcome.status()
    }

    pub fn close(&self, summary: &str) {
        self.live.iter().for_each(|live| live.finish(summary));
    }
}

impl Drop for Terminal<'_> {
    fn drop(&mut self) {
        *lock(&self.phase) = Phase::Running;
        self.end_bar();
    }
}

impl Watcher for Terminal<'_> {
    fn begin(&self, experiment: &Experiment, _folder: &Path, done: f64) {
        let Experiment { recipe, qubit, lab, sweep, totals, .. } = experiment;
        if lab.device.is_none() {
            *lock(&self.phase) = Phase::Driving;
        }
        let how = match (lab.dry_run, lab.is_simulated()) {
            (true, _) => " (dry run, simulated)",
            (false, true) => " (simulated)",
            (false, false) => "",
        };
        let (points, time) = (counted(sweep.points(), "point"), rough_time(totals.duration * (1.0 - done)));
        self.output.say(&format!(
            "{} on {qubit}, station {}{how}: {points}, {time} of instrument time",
            recipe.name, lab.station.name
        ));
        *lock(&self.current) = Some(Current { started: Instant::now(), from: done });
        if let Some(live) = &self.live {
            let signs = sweep.variables.iter().find(|variable| variable.name == CYCLE_SIGN);
            *lock(&self.added_steps) = signs.map_or(vec![true], |signs| {
                signs.first_points().map(|point| signs.number(point) == Some(1.0)).collect()
            });
            let levels = sweep.variables.chunk_by(|a, b| a.level == b.level).map(|level| &level[0]);
            let first = levels.filter(|variable| signs.is_none_or(|signs| signs.level != variable.level));
            let loops = first.map(|variable| {
                let points = variable.first_points().take(sweep.shape[variable.level]);
                let values = points
                    .enumerate()
                    .map(|(index, point)| variable.number(point).unwrap_or(index as f64))
                    .collect();
                LiveLoop { label: variable.name.clone(), unit: variable.unit, values }
            });
            live.begin(&format!("{} on {qubit}{how}", recipe.name), loops.collect());
        }
    }

    fn point(&self, point: u64, value: Complex64) {
        let Some(live) = &self.live else { return };
        // The view averages what it gets for one place, so it shows the mean of a cycle's added steps.
        let added = lock(&self.added_steps);
        let (place, step) = (point as usize / added.len(), point as usize % added.len());
        if added[step] {
            live.point(place, value.re, value.im);
        }
    }

    fn progress(&self, done: f64) {
        let current = lock(&self.current);
        let Some(Current { started, from }) = current.as_ref().filter(|current| done > current.from) else {
            return;
        };
        let left = started.elapsed().as_secs_f64() * (1.0 - done) / (done - from);
        let message = format!("{} left", rough_time(left.ceil().max(1.0)));
        self.output.bar(Some(Progress { done, message }));
        self.live.iter().for_each(|live| live.progress(done, left));
    }

    fn warn(&self, warning: &Problem) {
        self.output.warn(warning);
    }

    fn finished(&self, outcome: &Outcome) {
        self.end_bar();
        self.output.outcome(outcome, false);
        self.output.say("");
    }

    fn queue(&self, queue: &Queue) {
        if let Some(live) = &self.live {
            live.queue((0..queue.tasks.len()).map(|number| live_row(queue, number)).collect());
        }
    }

    fn task(&self, queue: &Queue, number: usize) {
        self.live.iter().for_each(|live| live.queue_row(number, live_row(queue, number)));
    }
}

/// A task's name and state, while the queue is going on.
fn live_row(queue: &Queue, number: usize) -> (String, String) {
    let task = &queue.tasks[number];
    let state = match task.state() {
        "unfinished" => "running",
        "not run" if task.note.is_none() => "waiting",
        state => state,
    };
    (format!("{} on {}", task.name, task.qubit), state.to_owned())
}
