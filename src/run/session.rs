//! Holds the instruments, and takes experiments from an empty folder to an outcome.

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use num_complex::Complex64;

use super::conclude::{Conclusion, unreadable};
use super::edits::checksum;
use super::jobs::Jobs;
use super::measure::Measuring;
use super::worker::{Pace, Worker};
use super::{Error, Experiment, Lab, Options, Outcome, Queue, simulate};
use crate::disk;
use crate::document::{FileKind, Problem};
use crate::hardware::{Bench, StationLock};
use crate::store::{self, Break, Extent, FolderLock, JOURNAL, Journal, Record, Status, Summary};

/// Is told how a run goes. Every method may do nothing.
pub(crate) trait Watcher: Sync {
    /// Measuring starts, or goes on from the share `done`.
    fn begin(&self, _experiment: &Experiment, _folder: &Path, _done: f64) {}
    /// A point's first acquisition. It comes from the measuring threads, which it must not hold up.
    fn point(&self, _point: u64, _value: Complex64) {}
    /// The share of the run that is on the disk.
    fn progress(&self, _done: f64) {}
    fn warn(&self, _warning: &Problem) {}
    /// A run of a queue has ended.
    fn finished(&self, _outcome: &Outcome) {}
    /// A queue starts, or goes on.
    fn queue(&self, _queue: &Queue) {}
    /// One of its tasks has moved on.
    fn task(&self, _queue: &Queue, _number: usize) {}
}

impl Watcher for () {}

/// One or more runs on one station. Its instruments are connected when the first run needs them.
pub(crate) struct Session<'a> {
    pub options: Options,
    pub watcher: &'a dyn Watcher,
    pub stop: Arc<AtomicBool>,
    rack: Option<Rack>,
    /// Later runs see the updates of earlier ones, whether or not those are written.
    pub chained: bool,
    /// The messages of the warnings that have been shown.
    warned: HashSet<String>,
}

/// Real instruments. The bench comes first, so that it reaches its safe state while still locked.
struct Rack {
    bench: Bench,
    lock: StationLock,
    /// Whether they are in their safe state, once a run has used them.
    safe: Option<bool>,
    left_unsafe: Option<String>,
}

pub(super) fn lock_folder(folder: &Path) -> Result<FolderLock, Error> {
    let busy = || {
        Problem::new(format!("{} is in use by another process", folder.display()))
            .help("wait for that to end, or stop it")
    };
    Ok(FolderLock::take(folder).map_err(Error::disk(folder))?.ok_or_else(busy)?)
}

impl Experiment {
    /// Whether the simulated chip has the qubits in use.
    pub(super) fn check_device(&self) -> Result<(), Problem> {
        let Some(device) = &self.lab.device else { return Ok(()) };
        // The simulator says what is missing. Building it takes work for each instrument of the station.
        if !self.qubits().iter().all(|qubit| device.0.qubits.contains_key(qubit)) {
            self.simulated_bench(Arc::default())?;
        }
        Ok(())
    }

    pub(super) fn simulated_bench(&self, stop: Arc<AtomicBool>) -> Result<Option<Bench>, Problem> {
        self.lab
            .device
            .as_ref()
            .map(|device| simulate::bench(&self.lab.station, device, &self.qubits(), stop))
            .transpose()
    }
}

impl<'a> Session<'a> {
    pub fn new(options: &Options, watcher: &'a dyn Watcher, stop: Arc<AtomicBool>) -> Self {
        Self { options: options.clone(), watcher, stop, rack: None, chained: false, warned: HashSet::new() }
    }

    /// Shows the warnings that are news, since the runs of a queue share most of theirs.
    pub fn warn(&mut self, warnings: &[Problem]) {
        let news = warnings.iter().filter(|warning| !self.warned.contains(&warning.message));
        news.for_each(|warning| self.watcher.warn(warning));
        self.warned.extend(warnings.iter().map(|warning| warning.message.clone()));
    }

    /// Measures an experiment into a new folder. `lab` gets its updates.
    pub fn run(&mut self, experiment: &Experiment, lab: &mut Lab) -> Result<Outcome, Error> {
        let record = self.begin(experiment)?;
        self.finish(experiment, record, lab)
    }

    /// Makes the run's folder, with all that is needed to resume it.
    pub fn begin(&mut self, experiment: &Experiment) -> Result<Record, Error> {
        experiment.check_measurable()?;
        if self.options.update {
            experiment.criteria.check_writable(&experiment.lab.calibration, &experiment.qubit)?;
        }
        let Experiment { recipe, lab, .. } = experiment;
        let instruments = match experiment.simulated_bench(self.stop.clone())? {
            Some(mut bench) => bench.identities()?,
            None => self.connect(experiment)?.bench.identities()?,
        };
        let (options, now) = (&self.options, jiff::ZonedDateTime::now());
        let parts = [recipe.name.as_str(), options.label.as_deref().unwrap_or_default()];
        let folder = store::create_folder(options.out(), &now, &parts).map_err(Error::disk(options.out()))?;
        let summary = Summary {
            name: recipe.name.clone(),
            qubit: experiment.qubit.clone(),
            station: Some(lab.station.name.clone()),
            simulated: lab.is_simulated(),
            folder: folder.clone(),
            ..Summary::default()
        };
        let (station_folder, calibration_path) = lab.absolute_paths();
        let mut files = recipe.files.copies();
        let record = Record {
            label: options.label.clone(),
            planned_points: experiment.sweep.points(),
            variables: experiment.variables.clone(),
            seed: Some(experiment.seed),
            station_file: lab.json(FileKind::Station),
            calibration: lab.json(FileKind::Calibration),
            device: lab.json(FileKind::Device),
            station_folder,
            calibration_path,
            origin: lab.origin(&folder),
            instruments,
            dry_run: lab.dry_run,
            realtime: options.realtime,
            update: options.update,
            recipe_checksum: checksum(&recipe.to_yaml()),
            file_checksums: files.iter().map(|(name, text)| (name.clone(), checksum(text))).collect(),
            takes: experiment.takes(),
            instrument_time: experiment.totals.duration,
            ..Record::new(summary, now.timestamp())
        };
        files.push((store::RECIPE.to_owned(), recipe.to_yaml()));
        files.extend(lab.files().into_iter().map(|(kind, text)| (format!("{}.yaml", kind.name()), text)));
        files.push((JOURNAL.to_owned(), String::new()));
        for (name, text) in files {
            let path = folder.join(name);
            disk::replace(&path, text.as_bytes(), lab.device.is_none()).map_err(Error::disk(&path))?;
        }
        record.write().map_err(Error::disk(&folder))?;
        if lab.device.is_none() {
            disk::sync_folder(options.out()).map_err(Error::disk(options.out()))?;
        }
        Ok(record)
    }

    /// Measures what the record's folder lacks, and concludes the run.
    pub fn finish(
        &mut self,
        experiment: &Experiment,
        mut record: Record,
        lab: &mut Lab,
    ) -> Result<Outcome, Error> {
        let folder = record.summary.folder.clone();
        let _lock = lock_folder(&folder)?;
        if record.summary.partial && !folder.join(JOURNAL).exists() {
            return Err(Problem::new(format!(
                "{} has lost its {JOURNAL}, so it cannot be resumed",
                folder.display()
            ))
            .help("run its recipe.yaml again")
            .into());
        }
        if record.summary.partial {
            experiment.check_playable()?;
        }
        self.warn(&experiment.totals.warnings);
        let stopped =
            if folder.join(JOURNAL).exists() { self.measure(experiment, &mut record).err() } else { None };
        let unsafe_state = self.make_safe().err();
        record.warnings.extend(unsafe_state.iter().map(Error::brief));
        record.status = match &stopped {
            None => Status::Complete,
            Some(Error::Interrupted) => Status::Interrupted,
            Some(_) => Status::Failed,
        };
        if folder.join(JOURNAL).exists() {
            record.finished = Some(jiff::Timestamp::now());
        }
        let mut outcome =
            match Conclusion::new(experiment, record.clone()).conclude(self.chained.then_some(lab)) {
                Ok(outcome) => outcome,
                // The journal has the data, whatever became of the rest.
                Err(error) => Outcome::unconcluded(record, error),
            };
        outcome.stopped = match (stopped.or(outcome.stopped), unsafe_state) {
            (Some(Error::Failed(first)), Some(second)) => Some(Error::Failed(format!("{first}\n{second}"))),
            (first, second) => second.or(first),
        };
        Ok(outcome)
    }

    fn connect(&mut self, experiment: &Experiment) -> Result<&mut Rack, Error> {
        let station = &experiment.lab.station;
        let rack = match self.rack.take() {
            Some(rack) => rack,
            None => {
                let lock = StationLock::take(
                    &station.name,
                    &station.configs,
                    &format!("run {}", experiment.recipe.name),
                )
                .map_err(Error::Failed)?;
                let left_unsafe = lock.left_unsafe();
                left_unsafe.iter().for_each(|warning| self.watcher.warn(&Problem::new(warning)));
                match Bench::connect(&station.configs, &experiment.lab.station_folder, self.stop.clone()) {
                    Ok(bench) => Rack { bench, lock, safe: None, left_unsafe },
                    Err(fault) => {
                        lock.release_untouched();
                        return Err(fault.into());
                    }
                }
            }
        };
        Ok(self.rack.insert(rack))
    }

    fn measure(&mut self, experiment: &Experiment, record: &mut Record) -> Result<(), Error> {
        let path = record.summary.folder.join(JOURNAL);
        let pace = match (&experiment.lab.device, record.realtime) {
            (None, _) => Pace::Hardware,
            (Some(_), true) => Pace::Realtime,
            (Some(_), false) => Pace::Instant,
        };
        // What the simulator made in an instant can be made again, so it need not wait for the disk.
        let patience = if pace == Pace::Instant {
            Duration::MAX
        } else {
            Duration::from_secs_f64((experiment.lab.station.batch / 2.0).min(3600.0))
        };
        let (mut journal, done) = self.open_journal(record, patience)?;
        let (jobs, stop, watcher) = (Jobs::new(experiment, record.takes), self.stop.clone(), self.watcher);
        let threads =
            if pace == Pace::Instant && jobs.count() > 1 { rayon::current_num_threads() } else { 1 };
        let mut simulated = (0..threads)
            .filter_map(|_| experiment.simulated_bench(stop.clone()).transpose())
            .collect::<Result<Vec<_>, _>>()?;
        let mut benches: Vec<&mut Bench> = simulated.iter_mut().collect();
        if benches.is_empty() {
            let rack = self.connect(experiment)?;
            record.warnings.extend(rack.left_unsafe.take());
            rack.safe = Some(false);
            benches.push(&mut rack.bench);
        }
        watcher.begin(experiment, &record.summary.folder, done as f64 / jobs.count() as f64);
        if 0 < done && done < jobs.count() {
            let mut this_break = Break::after(jobs, done);
            // The simulator's chip is the stored one, and cannot have changed.
            if pace == Pace::Hardware {
                let mut worker = Worker::new(experiment, jobs, benches[0], pace, &stop, &());
                this_break.compare(experiment, record, &mut worker)?;
            }
            if let (Some(_), Some(note)) = (&this_break.mismatch, this_break.note()) {
                watcher.warn(&Problem::new(note));
            }
            // It is on the disk before the readings to which it applies.
            record.breaks.push(this_break);
            record.write().map_err(Error::disk(&record.summary.folder))?;
        }
        let mut workers: Vec<_> = benches
            .into_iter()
            .map(|bench| Worker::new(experiment, jobs, bench, pace, &stop, watcher))
            .collect();
        // A picture that cannot be drawn is no reason to stop measuring.
        let refresh = || drop(Conclusion::new(experiment, record.clone()).preview());
        let measuring = Measuring {
            jobs: done..jobs.count(),
            unit: experiment.analyzer.and(experiment.sweep.shape.last()).map_or(1, |inner| *inner as u64),
            journal: &mut journal,
            path: &path,
            watcher,
            refresh: (pace != Pace::Instant).then_some(&refresh),
        };
        let measured = measuring.run(&mut workers);
        measured.and(if pace == Pace::Instant { Ok(()) } else { journal.sync().map_err(Error::disk(&path)) })
    }

    /// The journal, ready to go on, and how many readings it has. A damaged one is kept beside it.
    fn open_journal(&self, record: &mut Record, patience: Duration) -> Result<(Journal, u64), Error> {
        let folder = &record.summary.folder;
        let path = folder.join(JOURNAL);
        let extent = Extent::of(&path).map_err(unreadable(folder))?;
        let mut loss = extent.damage();
        if loss.is_some() {
            let copy = folder.join(store::DAMAGED_JOURNAL);
            std::fs::copy(&path, &copy).map_err(Error::disk(&copy))?;
        } else if extent.readings < record.summary.points {
            loss = Some(format!("{JOURNAL} is damaged: it ends after {} readings", extent.readings));
        }
        // A break is forgotten with the readings that followed it.
        record.breaks.retain(|earlier| earlier.readings < extent.readings);
        if let Some(loss) = loss {
            let warning = format!("{loss}; the rest is measured again");
            self.watcher.warn(&Problem::new(&warning));
            record.warnings.push(warning);
            record.write().map_err(Error::disk(folder))?;
        }
        Ok((Journal::open(&path, extent, patience).map_err(Error::disk(&path))?, extent.readings))
    }

    fn make_safe(&mut self) -> Result<(), Error> {
        let Some(rack) = self.rack.as_mut().filter(|rack| rack.safe == Some(false)) else { return Ok(()) };
        rack.bench.make_safe().map(|()| rack.safe = Some(true)).map_err(|faults| {
            let faults: Vec<String> = faults.iter().map(ToString::to_string).collect();
            Error::Failed(format!(
                "the safe state was not reached, so check the instruments by hand: {}",
                faults.join("; ")
            ))
        })
    }
}

impl Drop for Session<'_> {
    fn drop(&mut self) {
        // After a panic this is the first attempt, and after a fault one more.
        let _ = self.make_safe();
        match self.rack.take() {
            Some(Rack { lock, safe: Some(true), .. }) => lock.release_safe(),
            Some(Rack { lock, safe: None, .. }) => lock.release_untouched(),
            _ => {}
        }
    }
}
