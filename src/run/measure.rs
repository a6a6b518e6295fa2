//! The loop that shares jobs out among workers and puts their readings on the disk, in order.

use std::ops::Range;
use std::path::Path;
use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::worker::Worker;
use super::{Error, Watcher};
use crate::store::Journal;

/// The wall time that a batch should take: long beside a write, short beside a person's patience.
const BATCH: Duration = Duration::from_millis(40);
/// The most bytes that a batch should come to.
const BATCH_BYTES: usize = 4 << 20;
/// The shortest time between two pictures of a run in progress.
const REFRESH: Duration = Duration::from_secs(3);

/// A run's measuring, from some job on.
pub(super) struct Measuring<'a> {
    pub jobs: Range<u64>,
    /// Batches end at multiples of this, so that an analyzer gets whole loops.
    pub unit: u64,
    pub journal: &'a mut Journal,
    pub path: &'a Path,
    pub watcher: &'a dyn Watcher,
    /// Draws what has been measured so far. It runs beside the measurement, and never delays it.
    pub refresh: Option<&'a (dyn Fn() + Sync)>,
}

impl Measuring<'_> {
    pub fn run(self, workers: &mut [Worker]) -> Result<(), Error> {
        let Range { start: mut next, end } = self.jobs;
        let (mut size, mut refreshed) = (1, Instant::now());
        std::thread::scope(|scope| {
            let mut drawing: Option<std::thread::ScopedJoinHandle<Duration>> = None;
            let mut pause = REFRESH;
            let mut measured = Ok(());
            while next < end {
                let started = Instant::now();
                let (first, unit) = (next, self.unit);
                let edge = |worker: usize| {
                    if worker == 0 {
                        first
                    } else {
                        (first + worker as u64 * size).next_multiple_of(unit).min(end)
                    }
                };
                let work =
                    |(number, worker): (usize, &mut Worker)| worker.measure(edge(number)..edge(number + 1));
                let outcomes: Vec<_> = match workers {
                    [only] => vec![work((0, only))],
                    _ => workers.par_iter_mut().enumerate().map(work).collect(),
                };
                // Only an unbroken run of jobs is kept, since their count is what a resumed run goes by.
                measured = workers.iter().zip(outcomes).try_for_each(|(worker, outcome)| {
                    self.journal.append(&worker.frame).map_err(Error::disk(self.path))?;
                    next += worker.done;
                    self.watcher.progress(next as f64 / end as f64);
                    outcome
                });
                if measured.is_err() {
                    break;
                }
                let by_time = BATCH.as_secs_f64() / started.elapsed().as_secs_f64();
                let by_size = BATCH_BYTES as f64 / workers[0].frame.len().max(1) as f64;
                size = ((size as f64 * by_time.min(by_size).min(8.0)) as u64).max(1);

                if let Some(took) =
                    drawing.take_if(|drawing| drawing.is_finished()).and_then(|drawing| drawing.join().ok())
                {
                    pause = REFRESH.max(10 * took);
                }
                if let Some(refresh) =
                    self.refresh.filter(|_| drawing.is_none() && next < end && refreshed.elapsed() >= pause)
                {
                    refreshed = Instant::now();
                    drawing = Some(scope.spawn(move || {
                        refresh();
                        refreshed.elapsed()
                    }));
                }
            }
            // The scope waits for the picture, and RF must not stay on for that.
            if drawing.is_some_and(|drawing| !drawing.is_finished()) {
                workers.iter_mut().for_each(Worker::switch_off);
            }
            measured
        })
    }
}
