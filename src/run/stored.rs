//! A run in its folder: analysing it again, and going on with it.

use std::path::Path;

use num_complex::Complex64;

use super::conclude::{Conclusion, unreadable};
use super::{Error, Experiment, Lab, Options, Outcome, import};
use crate::acquire::Weighting;
use crate::calibration::Calibration;
use crate::document::{Problem, Problems, Source};
use crate::recipe::Recipe;
use crate::store::{self, FolderLock, JOURNAL, Record, Status, population};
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

    /// Whether there is nothing left to do.
    pub fn is_finished(&self) -> bool {
        matches!(self.record.status, Status::Complete | Status::Imported)
            && self.record.summary.folder.join(store::PAGE).exists()
    }

    /// The experiment as it was when the run began. It is checked only if some of it is still to be stored.
    pub fn experiment(&self, station: Option<&Path>) -> Result<Experiment, Problems> {
        let Record { summary, dry_run, station_folder, calibration_path, seed, .. } = &self.record;
        let lab = Lab::stored(
            &summary.folder,
            *dry_run,
            station_folder.as_deref(),
            calibration_path.as_deref(),
            station,
        )?;
        let experiment =
            Experiment::new(self.recipe()?, &lab, Some(&summary.qubit), seed.unwrap_or_default())?;
        if !summary.folder.join(JOURNAL).exists() {
            return Ok(experiment);
        }
        // The journal has only the points' numbers, which another sweep would put at other values.
        if self.record.recipe_checksum != checksum(&experiment.recipe.node.span.source.text) {
            let problem = Problem::new(format!(
                "{} has been edited since this unfinished run began",
                summary.folder.join(store::RECIPE).display()
            ));
            return Err(problem.help("put it back as it was; to measure the new recipe, run it").into());
        }
        experiment.checked_as_stored()
    }

    /// Makes sure that the Parquet files hold all that was measured. For a run that is still going
    /// on, they are in the temporary folder that is returned.
    pub fn gather(&self) -> Result<Option<tempfile::TempDir>, Error> {
        let folder = &self.record.summary.folder;
        if !folder.join(JOURNAL).exists() {
            return Ok(None);
        }
        let (experiment, scratch) =
            (self.experiment(None)?, tempfile::tempdir().map_err(Error::disk(&std::env::temp_dir()))?);
        let mut conclusion = Conclusion::new(&experiment, self.record.clone());
        conclusion.scratch = Some(scratch.path().to_owned());
        conclusion.store().map(|()| Some(scratch))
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
        let mut experiment = self.experiment(None)?;
        if options.update {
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
        conclusion.update = options.update;
        conclusion.note = changed.map(|arguments| {
            format!("analysed with {arguments}; `analyze` without that gives the run's own results back")
        });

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
            return Ok(Outcome { record: conclusion.record, figure, changes: Vec::new(), stopped: None });
        };
        conclusion.conclude(None)
    }
}

pub(super) fn checksum(recipe: &str) -> u32 {
    crc32fast::hash(recipe.as_bytes())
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
