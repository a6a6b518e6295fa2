//! A run in its folder: analysing it again, and going on with it.

use std::path::Path;

use num_complex::Complex64;

use super::conclude::{Conclusion, unreadable};
use super::jobs::Jobs;
use super::present::{Present, Whereabouts};
use super::{Compiler, Error, Experiment, Lab, Options, Outcome, edits, import};
use crate::acquire::Weighting;
use crate::calibration::{Calibration, Occasion};
use crate::document::{Problem, Problems, Source};
use crate::recipe::Recipe;
use crate::report;
use crate::store::{self, Extent, FolderLock, JOURNAL, Record, Status, Updating, population};
use crate::table::Table;
use crate::units::{Seconds, Unit};

/// What to do differently when a run is analysed again.
#[derive(Default)]
pub(crate) struct Reanalysis {
    /// Another recipe, whose analysis is used.
    pub recipe: Option<Recipe>,
    /// Integrates the stored traces over this window, in seconds.
    pub window: Option<(f64, f64)>,
}

/// A run that is on the disk.
pub(crate) struct Stored {
    pub record: Record,
}

impl Stored {
    pub fn open(folder: &Path) -> Result<Self, Error> {
        if !folder.join(store::RECORD).exists() {
            let problem = Problem::new(format!(
                "{} is not the folder of a run: it has no {}",
                folder.display(),
                store::RECORD
            ));
            return Err(problem.help("`runner list` shows the runs").into());
        }
        Ok(Self { record: Record::read(folder).map_err(unreadable(folder))? })
    }

    fn recipe(&self) -> Result<Recipe, Problems> {
        Recipe::read(&Source::read(&self.record.summary.folder.join(store::RECIPE))?)
    }

    /// Whether there is nothing left to do. A run that was killed at its very end, or a power cut
    /// after that, can leave the record complete and the other files behind it.
    pub fn is_finished(&self) -> bool {
        let file = |name| self.record.summary.folder.join(name);
        let has_reports = || {
            std::fs::read_to_string(file(store::PAGE)).is_ok_and(|page| report::is_of_a_whole_run(&page))
                && file(store::PICTURE).metadata().is_ok_and(|picture| picture.len() > 0)
        };
        match self.record.status {
            Status::Imported => true,
            Status::Complete => !file(JOURNAL).exists() && self.record.has_its_results() && has_reports(),
            _ => false,
        }
    }

    fn whereabouts(&self) -> Whereabouts<'_> {
        let record = &self.record;
        Whereabouts {
            folder: &record.summary.folder,
            dry_run: record.dry_run,
            origin: record.origin.as_ref(),
            station_folder: record.station_folder.as_deref(),
            calibration_path: record.calibration_path.as_deref(),
        }
    }

    /// The experiment as it was when the run began. It is checked only if some of it is still to be stored.
    fn experiment(&self) -> Result<Experiment, Problems> {
        let record = &self.record;
        let has_journal = record.summary.folder.join(JOURNAL).exists();
        if has_journal {
            edits::refuse(record, edits::edited_lab_file(record))?;
        }
        let (lab, seed) = (self.whereabouts().stored_lab()?, record.seed.unwrap_or_default());
        let experiment = Experiment::new(self.recipe()?, &lab, Some(&record.summary.qubit), seed)?;
        if !has_journal {
            return Ok(experiment);
        }
        edits::refuse(record, edits::edited_recipe_file(record, &experiment))?;
        let experiment = experiment.checked_as_stored()?;
        // Checking has read the files that the sequence refers to.
        edits::refuse(record, edits::edited_recipe_file(record, &experiment))?;
        Ok(experiment)
    }

    /// The experiment to go on with: the stored plan, under the limits that the station has today.
    /// `options` may name the station at other addresses, and another calibration to update.
    pub fn resumed(&self, options: &Options) -> Result<Experiment, Error> {
        let (mut experiment, folder) = (self.experiment()?, &self.record.summary.folder);
        if !folder.join(JOURNAL).exists() {
            self.check_unedited()?;
            experiment.lab.calibration_path = options.calibration.clone().or(experiment.lab.calibration_path);
            return Ok(experiment);
        }
        let jobs = Jobs::new(&experiment, self.record.takes);
        let done = Extent::of(&folder.join(JOURNAL)).map_err(unreadable(folder))?.readings;
        let Present { lab, new_limits, rewired, warnings } =
            self.whereabouts().present(&experiment.lab, options)?;
        let in_use = rewired.into_iter().filter(|(line, _)| experiment.totals.lines.contains(line));
        Problems(in_use.map(|(_, problem)| problem).collect()).or(())?;
        // The sweep may have been made from the old limits, so the new ones come in only now.
        experiment.lab = lab;
        experiment.totals.warnings.extend(warnings);
        if let Some(file) = new_limits {
            let (mut compiler, end) = (Compiler::new(&experiment), jobs.count().min(done + jobs.in_a_pass()));
            let whose =
                format!("; the limits that {} has today hold for the rest of the run", file.display());
            for point in (done..end).map(|number| jobs.get(number).point) {
                for background in experiment.variants() {
                    compiler.point(point, background).map_err(|problems| problems.also(&whose))?;
                }
            }
        }
        Ok(experiment)
    }

    /// A finished run's data are safe from edits, but results such as a frequency rest on its calibration.
    fn check_unedited(&self) -> Result<(), Problem> {
        let Some(name) = edits::edited_lab_file(&self.record) else { return Ok(()) };
        let path = self.record.summary.folder.join(name);
        Err(Problem::new(format!(
            "{} has been edited since the run, which may shift its results",
            path.display()
        ))
        .help(format!("put it back as it was; {} has a copy", store::RECORD)))
    }

    /// Makes sure that the Parquet files hold all that was measured. For a run that is still going
    /// on, they are in the temporary folder that is returned, with what to say of them.
    pub fn gather(&self) -> Result<Option<(tempfile::TempDir, Vec<String>)>, Error> {
        let folder = &self.record.summary.folder;
        if !folder.join(JOURNAL).exists() {
            return Ok(None);
        }
        let (experiment, scratch) =
            (self.experiment()?, tempfile::tempdir().map_err(Error::disk(&std::env::temp_dir()))?);
        let mut conclusion = Conclusion::new(&experiment, self.record.clone());
        conclusion.scratch = Some(scratch.path().to_owned());
        conclusion.store()?;
        let Record { summary, planned_points, .. } = &conclusion.record;
        let unfinished = summary
            .partial
            .then(|| format!("the run is unfinished, and has {} of {planned_points} points", summary.points));
        Ok(Some((scratch, conclusion.damage.into_iter().chain(unfinished).collect())))
    }

    /// Analyses and reports the run again. Its measured data stay as they are.
    pub fn analyze(
        self,
        Reanalysis { recipe, window }: Reanalysis,
        options: &Options,
    ) -> Result<Outcome, Error> {
        let folder = self.record.summary.folder.clone();
        let (own, overrides) = (self.recipe()?, options.overrides()?);
        let imported = self.record.status == Status::Imported;
        if let Some((key, _)) = overrides.iter().find(|(key, _)| !imported && own.plays(key.as_str())) {
            let problem = key.span.problem(format!(
                "`{}` is part of how this run was measured, so it cannot change now",
                key.as_str()
            ));
            return Err(problem.help("measure again with the new value").into());
        }
        if let Some(other) = recipe.as_ref().filter(|other| options.update && other.name != own.name) {
            return Err(Problem::new(format!(
                "a run of `{}` cannot update the calibration as `{}`",
                own.name, other.name
            ))
            .into());
        }
        let arguments = recipe
            .iter()
            .map(|other| format!("--as {}", other.name))
            .chain(options.set.iter().map(|set| format!("--set {set}")));
        let changed = Some(arguments.collect::<Vec<_>>().join(" ")).filter(|arguments| !arguments.is_empty());
        let recipe = match recipe {
            Some(other) if imported => other,
            Some(other) => own.analysed_as(&other),
            None => own,
        }
        .set(&overrides)?;
        if imported {
            import::refuse_update(options)?;
            return window
                .map_or_else(|| import::analyze_again(&recipe, self.record), |_| Err(no_traces().into()));
        }
        let (mut experiment, edited) = (self.experiment()?, self.check_unedited());
        if options.update {
            edited.clone()?;
            experiment.lab.dry_run |= options.dry_run;
            experiment.lab.calibration_path = options.calibration_path();
            let calibration =
                experiment.lab.calibration_path.as_deref().map(Calibration::open).transpose()?;
            let present = Lab {
                calibration: calibration.map_or(experiment.lab.calibration.clone(), Into::into),
                ..experiment.lab.clone()
            };
            present.check_ready(true)?;
        }
        let surroundings = experiment.lab.surroundings(&experiment.qubit, experiment.seed);
        let other = changed
            .as_ref()
            .map(|_| recipe.criteria(&recipe.bind(&surroundings, false)?, false))
            .transpose()?;
        let mut conclusion = Conclusion::new(&experiment, self.record);
        (conclusion.criteria, conclusion.window) = (other.as_ref().unwrap_or(&experiment.criteria), window);
        (conclusion.update, conclusion.occasion) = (options.update, Occasion::Reanalysis);
        let note = changed.map(|arguments| {
            format!("analysed with {arguments}; `analyze` without that gives the run's own results back")
        });
        let notes = note.into_iter().chain(edited.err().map(|problem| problem.to_string()));
        conclusion.note = notes.reduce(|first, second| format!("{first}; {second}"));

        // A run that is still going on, or whose folder is read-only, is analysed without being touched.
        let Ok(Some(_lock)) = FolderLock::take(&folder) else {
            let scratch = tempfile::tempdir().map_err(Error::disk(&std::env::temp_dir()))?;
            conclusion.scratch = folder.join(JOURNAL).exists().then(|| scratch.path().to_owned());
            conclusion.store()?;
            let figure = conclusion.analyse()?.figure;
            conclusion
                .record
                .summary
                .reasons
                .push("the folder is in use or read-only, so its report is left as it is".into());
            conclusion.record.summary.not_updated.clear();
            if options.update {
                conclusion.record.updating = Updating::Asked;
                conclusion.write_nothing("the run's folder is in use or read-only");
            }
            return Ok(Outcome { record: conclusion.record, figure, changes: Vec::new(), stopped: None });
        };
        conclusion.conclude(None)
    }
}

fn no_traces() -> Problem {
    Problem::new("--window needs traces, and this run kept none")
        .help("measure with `keep_traces: true` under `acquire`")
}

/// Puts the traces' integrals over `window` in place of the table's I, Q and population.
pub(super) fn integrate_again(
    table: &mut Table,
    weighting: &Weighting,
    window: (f64, f64),
) -> Result<(), Problem> {
    let weighting = Weighting { window: Some(window), ..weighting.clone() };
    let mut values = vec![Complex64::new(f64::NAN, f64::NAN); table.rows()];
    table.traces.first().ok_or_else(no_traces)?;
    for trace in &table.traces {
        if (window.1 / trace.step).round() > trace.values.len() as f64 || window.1 - window.0 < trace.step {
            let [start, stop, length] =
                [window.0, window.1, trace.step * trace.values.len() as f64].map(Seconds);
            return Err(Problem::new(format!(
                "the window from {start} to {stop} does not fit the traces, which are {length} long"
            )));
        }
        let weights = weighting.weights(trace.values.len(), 1.0 / trace.step);
        values[trace.row] = weights
            .iter()
            .zip(&trace.values)
            .map(|(weight, value)| weight * Complex64::new(value.re.into(), value.im.into()))
            .sum();
    }
    let populations =
        table.numbers("reference").zip(table.numbers("acq_channel")).map(|(states, channels)| {
            let references: Vec<usize> = (0..states.len()).filter(|row| states[*row].is_finite()).collect();
            let reference = |row: usize, state| {
                references
                    .iter()
                    .find(|other| (states[**other], channels[**other]) == (state, channels[row]))
                    .map(|other| values[*other])
            };
            let scaled = |row| Some(population(values[row], reference(row, 0.0)?, reference(row, 1.0)?));
            (0..states.len()).map(|row| scaled(row).unwrap_or(f64::NAN)).collect()
        });
    let (i, q) = values.iter().map(|value| (value.re, value.im)).unzip();
    *table = std::mem::take(table).with("i", Unit::Volt, i).with("q", Unit::Volt, q);
    if let Some(populations) = populations {
        *table = std::mem::take(table).with("population", Unit::None, populations);
    }
    // The shots were integrated over the old window.
    table.shots.clear();
    table.window = Some(window);
    Ok(())
}
