//! Measures jobs on one bench.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use num_complex::Complex64;

use super::compile::Played;
use super::jobs::{Job, Jobs};
use super::{Compiler, Error, Experiment, Watcher};
use crate::acquire::{Acquired, Receiver, phase_reference};
use crate::hardware::{Bench, Capture, Kernel, Setting, ShotTag, Sweep, Take, sleep};
use crate::seed;
use crate::station::Recording;
use crate::store::Reading;

/// Whether waits are real.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Pace {
    /// The simulator, as fast as it goes.
    Instant,
    /// The simulator, as slow as the instruments.
    Realtime,
    Hardware,
}

pub(super) struct Worker<'a> {
    experiment: &'a Experiment,
    jobs: Jobs,
    bench: &'a mut Bench,
    pace: Pace,
    stop: &'a AtomicBool,
    watcher: &'a dyn Watcher,
    compiler: Compiler<'a>,
    receiver: Receiver,
    capture: Capture,
    /// For a continuous tone: the one shot, its kernels, and its phase reference.
    continuous: Option<(Arc<Played>, Arc<[Kernel]>, Complex64)>,
    reading: Reading,
    /// The readings of the last batch, encoded, and how many they are.
    pub frame: Vec<u8>,
    pub done: u64,
}

impl<'a> Worker<'a> {
    pub fn new(
        experiment: &'a Experiment,
        jobs: Jobs,
        bench: &'a mut Bench,
        pace: Pace,
        stop: &'a AtomicBool,
        watcher: &'a dyn Watcher,
    ) -> Self {
        Self {
            compiler: Compiler::new(experiment),
            receiver: Receiver::new(experiment.reduction.clone()),
            capture: Capture {
                shots: vec![ShotTag::default()],
                averaged: !experiment.reduction.shots,
                ..Capture::default()
            },
            continuous: None,
            reading: Reading::default(),
            frame: Vec::new(),
            done: 0,
            experiment,
            jobs,
            bench,
            pace,
            stop,
            watcher,
        }
    }

    /// Measures the jobs in order. Those before a fault are in `frame` all the same.
    pub fn measure(&mut self, numbers: Range<u64>) -> Result<(), Error> {
        self.frame.clear();
        self.done = 0;
        match self.experiment.analyzer {
            Some(analyzer) => {
                while numbers.start + self.done < numbers.end {
                    self.sweep(analyzer, numbers.start + self.done..numbers.end)?;
                }
                Ok(())
            }
            None => numbers.into_iter().try_for_each(|number| self.job(number)),
        }
    }

    fn key(&self, number: u64, background: bool) -> u64 {
        seed::derive(self.experiment.seed, 2 * number + u64::from(background))
    }

    fn wait(&self, seconds: f64) -> Result<(), Error> {
        let time = Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX);
        if sleep(time, self.stop) { Ok(()) } else { Err(Error::Interrupted) }
    }

    /// Switches RF off ahead of the safe state, which does it again and reports what fails.
    pub fn switch_off(&mut self) {
        self.bench.switch_off();
    }

    fn settle(&self, changed: bool) -> Result<(), Error> {
        if changed && self.pace != Pace::Instant { self.wait(self.experiment.settle) } else { Ok(()) }
    }

    fn read_meters(&mut self) -> Result<(), Error> {
        self.reading.parameters.clear();
        for meter in &self.experiment.lines.meters {
            self.reading.parameters.push(self.bench.read(meter.instrument, &meter.parameter)?);
        }
        Ok(())
    }

    fn keep(&mut self, Job { point, first, count }: Job) {
        (self.reading.point, self.reading.first, self.reading.count) = (point, first, count);
        self.reading.encode(&mut self.frame);
        self.done += 1;
        if let Some(acquired) =
            self.reading.acquired.first().filter(|_| point < self.experiment.sweep.points())
        {
            self.watcher.point(point, acquired.mean);
        }
    }

    fn job(&mut self, number: u64) -> Result<(), Error> {
        let job = self.jobs.get(number);
        self.reading.clipped = false;
        self.reading.background.clear();
        self.take(number, job, false)?;
        if self.experiment.background.is_some() {
            let mut signal = std::mem::take(&mut self.reading.acquired);
            self.take(number, job, true)?;
            for (signal, background) in signal.iter_mut().zip(&self.reading.acquired) {
                signal.mean -= background.mean;
                signal
                    .trace
                    .iter_mut()
                    .zip(&background.trace)
                    .for_each(|(signal, background)| *signal -= background);
                self.reading.background.push(background.mean);
            }
            self.reading.acquired = signal;
        }
        self.read_meters()?;
        self.keep(job);
        Ok(())
    }

    /// Plays one job, and leaves what it gave in `self.reading.acquired`.
    fn take(&mut self, number: u64, job: Job, background: bool) -> Result<(), Error> {
        let played = self.compiler.point(job.point, background)?;
        let changed = self.bench.apply(&self.compiler.settings)?;
        self.settle(changed)?;
        self.reading.acquired.clear();
        let Some(recording) = &played.shot.recording else { return Ok(()) };
        let elapsed = self.experiment.totals.duration * number as f64 / self.jobs.count() as f64;
        self.capture.shots[0] =
            ShotTag { triggers: recording.triggers.len(), key: self.key(number, background), elapsed };
        self.capture.inputs.clone_from(&recording.inputs);
        (self.capture.sample_rate, self.capture.samples) = (recording.sample_rate, recording.samples);
        (self.capture.repetitions, self.capture.duration) =
            (job.count, played.shot.period * f64::from(job.count));
        if self.pace == Pace::Realtime {
            self.wait(self.capture.duration)?;
        }
        if let Some(mean) = self.integrate_on_board(&played, recording)? {
            self.reading.acquired.push(Acquired { mean, ..Acquired::default() });
            return Ok(());
        }
        let mut gathering = self.receiver.gather(recording, job.count);
        let take =
            Take { awgs: &played.shot.programs, digitizer: recording.digitizer, capture: &self.capture };
        self.bench.record(&take, &mut |record| gathering.take(record))?;
        self.reading.clipped |= gathering.clipped;
        self.reading.acquired = gathering.finish();
        Ok(())
    }

    /// A continuous tone's record is the same but for its amplitude, so a digitizer may sum it itself.
    fn integrate_on_board(
        &mut self,
        played: &Arc<Played>,
        recording: &Recording,
    ) -> Result<Option<Complex64>, Error> {
        let reduction = &self.experiment.reduction;
        let [window] = &recording.windows[..] else { return Ok(None) };
        if self.experiment.sequence.is_some() || reduction.shots || reduction.traces {
            return Ok(None);
        }
        let (_, kernels, reference) = match &mut self.continuous {
            Some(known)
                if Arc::ptr_eq(&known.0, played) || known.0.shot.recording == played.shot.recording =>
            {
                known
            }
            slot => {
                let pad = |weights: &[f32]| {
                    let mut padded = vec![0.0; recording.samples];
                    padded[window.offset..][..weights.len()].copy_from_slice(weights);
                    padded
                };
                let kernels = self.receiver.kernels(window, recording.sample_rate);
                let kernels = kernels
                    .iter()
                    .map(|kernel| Kernel { re: pad(&kernel.re), im: pad(&kernel.im) })
                    .collect();
                slot.insert((played.clone(), kernels, phase_reference(window)))
            }
        };
        let take =
            Take { awgs: &played.shot.programs, digitizer: recording.digitizer, capture: &self.capture };
        Ok(self.bench.integrate(&take, kernels)?.map(|value| value * *reference))
    }

    /// The read-out's frequency and power at a job; all other settings are then in the compiler.
    fn tone(&mut self, number: u64, background: bool) -> Result<(f64, f64, f64), Error> {
        let job = self.jobs.get(number);
        let period = self.compiler.point(job.point, background)?.shot.period;
        let readout = &self.compiler.states[self.experiment.timing.receiver.unwrap_or_default()];
        Ok((readout.frequency, readout.power, period * f64::from(job.count)))
    }

    /// Gives the analyzer as many of the jobs as differ only by even steps of its frequency.
    fn sweep(&mut self, analyzer: usize, numbers: Range<u64>) -> Result<(), Error> {
        let (start, power, dwell) = self.tone(numbers.start, false)?;
        let settings: Vec<(usize, Setting)> = self.compiler.settings.clone();
        let most = self.experiment.lab.station.models[analyzer].max_shots;
        let (mut count, mut stop) = (1, start);
        for number in numbers.clone().skip(1).take(most - 1) {
            let next = self.tone(number, false)?;
            // Within a millihertz, which is finer than an analyzer can be set.
            let on_the_line = count == 1 && next.0 != start
                || count > 1 && (next.0 - stop - (stop - start) / (count - 1) as f64).abs() < 1e-3;
            if !on_the_line || (next.1, next.2) != (power, dwell) || self.compiler.settings != settings {
                break;
            }
            (count, stop) = (count + 1, next.0);
        }
        let numbers = numbers.start..numbers.start + count;
        let mut sweeps = Vec::new();
        for background in self.experiment.variants() {
            self.tone(numbers.start, background)?;
            let changed = self.bench.apply(&self.compiler.settings)?;
            self.settle(changed)?;
            let keys = numbers.clone().map(|number| self.key(number, background)).collect();
            let mut sweep = Sweep { start: start.min(stop), stop: start.max(stop), power, dwell, keys };
            self.wait(if self.pace == Pace::Realtime { dwell * count as f64 } else { 0.0 })?;
            if stop < start {
                sweep.keys.reverse();
            }
            let mut values = self.bench.sweep(analyzer, &sweep)?;
            if stop < start {
                values.reverse();
            }
            sweeps.push(values);
        }
        self.read_meters()?;
        for (index, number) in numbers.enumerate() {
            self.reading.background = sweeps[1..].iter().map(|values| values[index]).collect();
            let mean = sweeps[0][index] - self.reading.background.iter().sum::<Complex64>();
            self.reading.acquired = vec![Acquired { mean, ..Acquired::default() }];
            self.keep(self.jobs.get(number));
        }
        Ok(())
    }
}
