//! Following a measurement: the progress bar, the live page, and Ctrl-C.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use num_complex::Complex64;

use super::flags::Watching;
use super::output::{Output, counted, rough_time};
use crate::document::Problem;
use crate::report::{Live, LiveLoop, LiveOptions};
use crate::run::{Error, Experiment, Options, Outcome, Queue, Session, Watcher};

const BAR_STEPS: f64 = 1000.0;

/// The run that is being measured.
struct Current {
    bar: ProgressBar,
    started: Instant,
    /// The share that was done before this start.
    from: f64,
}

pub(super) struct Terminal<'a> {
    output: &'a Output,
    realtime: bool,
    live: Option<Live>,
    current: Mutex<Option<Current>>,
    stop: Arc<AtomicBool>,
    /// From here on a signal must let the run stop by itself, since instruments may be on.
    measuring: Arc<AtomicBool>,
}

impl<'a> Terminal<'a> {
    /// Takes over Ctrl-C and SIGTERM.
    pub fn new(output: &'a Output, flags: &Watching) -> Result<Self, Error> {
        let (stop, measuring) = (Arc::new(AtomicBool::new(false)), Arc::new(AtomicBool::new(false)));
        let (flag, busy) = (stop.clone(), measuring.clone());
        // It fails only if the program around this library has a handler of its own.
        let _ = ctrlc::set_handler(move || {
            flag.store(true, Ordering::SeqCst);
            if !busy.load(Ordering::SeqCst) {
                std::process::exit(Error::Interrupted.status().into());
            }
        });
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
        Ok(Self { output, realtime: flags.realtime, live, current: Mutex::new(None), stop, measuring })
    }

    pub fn session(&self, options: &Options) -> Session<'_> {
        self.measuring.store(true, Ordering::SeqCst);
        Session::new(&Options { realtime: self.realtime, ..options.clone() }, self, self.stop.clone())
    }

    fn current(&self) -> std::sync::MutexGuard<'_, Option<Current>> {
        self.current.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Prints the end of a run by itself, and gives its exit status.
    pub fn conclude(&self, outcome: &Outcome) -> u8 {
        self.current().take();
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

impl Watcher for Terminal<'_> {
    fn begin(&self, experiment: &Experiment, _folder: &Path, done: f64) {
        let Experiment { recipe, qubit, lab, sweep, totals, .. } = experiment;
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
        // indicatif draws on a terminal only.
        let target =
            if self.output.quiet { ProgressDrawTarget::hidden() } else { ProgressDrawTarget::stderr() };
        let bar = ProgressBar::with_draw_target(Some(BAR_STEPS as u64), target)
            .with_finish(indicatif::ProgressFinish::AndClear);
        bar.set_style(
            ProgressStyle::with_template("{wide_bar} {percent:>3}% {msg:14}")
                .unwrap_or_else(|_| ProgressStyle::default_bar()),
        );
        *self.current() = Some(Current { bar, started: Instant::now(), from: done });
        if let Some(live) = &self.live {
            let first = sweep.variables.chunk_by(|a, b| a.level == b.level).map(|level| &level[0]);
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
        if let Some(live) = &self.live {
            live.point(point as usize, value.re, value.im);
        }
    }

    fn progress(&self, done: f64) {
        let current = self.current();
        let Some(Current { bar, started, from }) = current.as_ref().filter(|current| done > current.from)
        else {
            return;
        };
        let left = started.elapsed().as_secs_f64() * (1.0 - done) / (done - from);
        bar.set_position((done * BAR_STEPS) as u64);
        bar.set_message(format!("{} left", rough_time(left.ceil().max(1.0))));
        self.live.iter().for_each(|live| live.progress(done, left));
    }

    fn warn(&self, warning: &Problem) {
        self.output.warn(warning);
    }

    fn finished(&self, outcome: &Outcome) {
        self.current().take();
        self.output.outcome(outcome, false);
        self.output.say("");
    }

    fn queue(&self, queue: &Queue) {
        if let Some(live) = &self.live {
            let state = |state| {
                if state == "unfinished" {
                    "running"
                } else if state == "not run" {
                    "waiting"
                } else {
                    state
                }
            };
            live.queue(
                queue
                    .tasks
                    .iter()
                    .map(|task| (format!("{} on {}", task.name, task.qubit), state(task.state()).to_owned()))
                    .collect(),
            );
        }
    }
}
