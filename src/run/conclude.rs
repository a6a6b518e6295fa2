//! From what is on the disk to results, calibration updates and reports.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};

use super::jobs::Jobs;
use super::page::Page;
use super::{Error, Experiment, Lab};
use crate::analysis::{Analysis, Verdict};
use crate::calibration::{Change, Occasion};
use crate::document::Problem;
use crate::figure::Figure;
use crate::recipe::Criteria;
use crate::store::{self, Break, Dataset, JOURNAL, Record, Status};
use crate::table::Table;
use crate::units::{Seconds, Unit};

/// A run that only has to be drawn is thinned to about this many points.
const MOST_DRAWN: f64 = 1.5e6;

/// How a run ended.
pub(crate) struct Outcome {
    pub record: Record,
    pub figure: Figure,
    /// What the recipe's `update` comes to; `record.updated` has it too, if it was written.
    pub changes: Vec<Change>,
    /// What cut the run short.
    pub stopped: Option<Error>,
}

impl Outcome {
    pub(super) fn unconcluded(mut record: Record, error: Error) -> Self {
        if record.update {
            let why =
                "the run could not be concluded; `runner resume` does that, and makes any update still due";
            record.summary.not_updated = vec![why.to_owned()];
        }
        Self { record, figure: Figure::default(), changes: Vec::new(), stopped: Some(error) }
    }

    /// The exit status.
    pub fn status(&self) -> u8 {
        self.stopped.as_ref().map_or(u8::from(self.record.summary.verdict != Verdict::Ok), Error::status)
    }
}

/// The steps after measuring.
pub(super) struct Conclusion<'a> {
    pub experiment: &'a Experiment,
    pub criteria: &'a Criteria,
    pub record: Record,
    /// Integrates the stored traces over this window, in place of the stored I and Q.
    pub window: Option<(f64, f64)>,
    /// Where the Parquet files are, if not in the run's folder.
    pub scratch: Option<PathBuf>,
    /// Writes the recipe's `update` to the calibration file.
    pub update: bool,
    /// What to say of how it was analysed.
    pub note: Option<String>,
    pub occasion: Occasion,
    /// What to say of the journal, if it is damaged.
    pub damage: Option<String>,
}

/// A stage's own fault is a refusal, and loses nothing.
pub(super) fn judge(criteria: &Criteria, table: &Table) -> Analysis {
    catch_unwind(AssertUnwindSafe(|| criteria.judge(table))).unwrap_or_else(|_| Analysis {
        verdict: Verdict::Refused,
        reasons: vec!["the analysis broke down on these data, which are saved; please report this".into()],
        ..Analysis::default()
    })
}

pub(super) fn unreadable(folder: &Path) -> impl Fn(std::io::Error) -> Error {
    move |error| Problem::new(format!("cannot read the run in {}: {error}", folder.display())).into()
}

impl<'a> Conclusion<'a> {
    pub fn new(experiment: &'a Experiment, record: Record) -> Self {
        Self {
            experiment,
            criteria: &experiment.criteria,
            update: record.update,
            occasion: if record.reopened { Occasion::Resumed } else { Occasion::Unbroken },
            damage: None,
            record,
            window: None,
            note: None,
            scratch: None,
        }
    }

    fn data_folder(&self) -> PathBuf {
        self.scratch.clone().unwrap_or_else(|| self.record.summary.folder.clone())
    }

    /// Writes the Parquet files, if there is a journal, and notes how much they hold.
    pub fn store(&mut self) -> Result<(), Error> {
        let (experiment, folder) = (self.experiment, self.record.summary.folder.clone());
        if !folder.join(JOURNAL).exists() {
            return Ok(());
        }
        let dataset = Dataset {
            run: self.record.run.as_str().into(),
            stored_points: self.record.summary.points,
            sweep: &experiment.sweep,
            averages: experiment.averages,
            passes: experiment.passes,
            breaks: &self.record.breaks,
            normalized: experiment.normalize,
            background: experiment.background.is_some(),
            parameters: experiment.lines.meters.iter().map(|meter| meter.column.clone()).collect(),
            shots: experiment.reduction.shots,
            trace_step: experiment.reduction.traces.then_some(experiment.totals.sample_step),
            unit: if experiment.analyzer.is_some() { Unit::None } else { Unit::Volt },
        };
        let tally = dataset.write(&folder, &self.data_folder()).map_err(Error::disk(&folder))?;
        self.record.summary.points = tally.points;
        self.record.summary.partial =
            tally.journal.readings < Jobs::new(experiment, self.record.takes).count();
        self.damage =
            tally.journal.damage().map(|damage| format!("{damage}; `runner resume` measures the rest again"));
        self.record.clipped = tally.clipped > 0;
        Ok(())
    }

    /// Analyses the Parquet files, and puts the findings into the record.
    pub fn analyse(&mut self) -> Result<Analysis, Error> {
        let Experiment { sweep, reduction, .. } = self.experiment;
        let (points, long_loops) =
            (sweep.points(), sweep.shape.iter().filter(|length| **length > 100).count().max(1));
        let every = if self.criteria.has_stages() {
            1
        } else {
            (points as f64 / MOST_DRAWN).powf(1.0 / long_loops as f64).ceil() as u64
        };
        let keep = |point: u64| {
            let indices = sweep.shape.iter().rev().scan(point, |rest, length| {
                Some((std::mem::replace(rest, *rest / *length as u64) % *length as u64, *length))
            });
            point >= points || indices.into_iter().all(|(index, length)| length <= 100 || index % every == 0)
        };
        let folder = self.data_folder();
        let mut table = store::read_table(&folder, self.experiment.loops(), (every > 1).then_some(&keep))
            .map_err(unreadable(&folder))?;
        table.conditions = self.experiment.conditions();
        table.window = reduction
            .weighting
            .window
            .or(table.traces.first().map(|trace| (0.0, trace.step * trace.values.len() as f64)));
        if let Some(window) = self.window {
            super::stored::integrate_again(&mut table, &reduction.weighting, window)?;
        }
        let mut analysis = judge(self.criteria, &table);
        self.experiment.refuse_results_of_others(self.criteria, &mut analysis);
        let record = &mut self.record;
        if record.clipped {
            analysis.verdict =
                analysis.verdict.max(if self.criteria.has_stages() { Verdict::Refused } else { Verdict::Ok });
            analysis.reasons.insert(0, "the digitizer clipped, which distorts the signal; lower the read-out power, or raise its `full_scale`".into());
            analysis.results.clear();
        }
        if record.breaks.iter().any(|one| one.mismatch.is_some()) && self.criteria.has_stages() {
            analysis.verdict = analysis.verdict.max(Verdict::Refused);
            analysis.results.clear();
        }
        analysis.reasons.extend(record.breaks.iter().filter_map(Break::note).chain(self.damage.clone()));
        if record.summary.partial {
            let passes = if self.experiment.passes > 1 { ", with only some of their passes" } else { "" };
            analysis.reasons.push(format!(
                "partial: the run has {} of {} points{passes}",
                record.summary.points, record.planned_points
            ));
        }
        analysis.reasons.extend((every > 1).then(|| {
            format!("the picture shows one in {every} values of each long loop; the data have all")
        }));
        analysis.reasons.extend(self.window.map(|(start, stop)| {
            format!("the traces were integrated again, from {} to {}", Seconds(start), Seconds(stop))
        }));
        analysis.reasons.extend(self.note.iter().chain(&record.warnings).cloned());
        record.summary.adopt(&analysis);
        Ok(analysis)
    }

    /// Draws what a run in progress has so far.
    pub fn preview(mut self) -> Result<(), Error> {
        self.store()?;
        let analysis = self.analyse()?;
        self.record.summary.not_updated.clear();
        Page::of_run(self.experiment, &self.record, &[]).write(&analysis.figure)
    }

    /// `lab` is given when later runs are to see this one's update.
    pub fn conclude(mut self, lab: Option<&mut Lab>) -> Result<Outcome, Error> {
        let folder = self.record.summary.folder.clone();
        store::remove_unfinished(&folder);
        self.store()?;
        let analysis = self.analyse()?;
        if !self.record.summary.partial {
            self.record.status = Status::Complete;
        }
        let (changes, stopped) = match self.update(&analysis, lab) {
            Ok(changes) => (changes, None),
            Err(error) => (Vec::new(), Some(error)),
        };
        self.record.write_results().map_err(Error::disk(&folder))?;
        let drawn = Page::of_run(self.experiment, &self.record, &changes).write(&analysis.figure);
        // The record comes last, so a run that it calls complete has all its files. Writing it also
        // syncs the folder, after which the data no longer need the journal.
        self.record.write().map_err(Error::disk(&folder))?;
        if !self.record.summary.partial && folder.join(JOURNAL).exists() {
            std::fs::remove_file(folder.join(JOURNAL)).map_err(Error::disk(&folder))?;
        }
        Ok(Outcome {
            record: self.record,
            figure: analysis.figure,
            changes,
            stopped: stopped.or(drawn.err()),
        })
    }
}
