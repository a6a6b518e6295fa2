//! What goes into a run's `report.png` and `report.html`.

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::{Error, Experiment, timing_diagram};
use crate::calibration::Change;
use crate::disk;
use crate::figure::Figure;
use crate::recipe::Recipe;
use crate::report::{self, Caption};
use crate::store::{self, Record, Status};
use crate::units::Seconds;

/// A run, as its reports need it.
pub(super) struct Page<'a> {
    pub recipe: &'a Recipe,
    pub record: &'a Record,
    /// None for a table that was measured elsewhere.
    pub experiment: Option<&'a Experiment>,
    pub changes: &'a [Change],
}

/// An argument as a shell reads it back.
pub(crate) fn quoted(argument: impl AsRef<std::ffi::OsStr>) -> String {
    let text = argument.as_ref().to_string_lossy();
    let plain = |c: char| c.is_alphanumeric() || "_-./=:,+".contains(c) || cfg!(windows) && c == '\\';
    match text {
        text if !text.is_empty() && text.chars().all(plain) => text.into_owned(),
        // PowerShell doubles the quote, and POSIX shells step out of the quotes for it.
        text => format!("'{}'", text.replace('\'', if cfg!(windows) { "''" } else { "'\\''" })),
    }
}

fn local_time(time: jiff::Timestamp) -> String {
    time.to_zoned_datetime(jiff::tz::TimeZone::system()).strftime("%Y-%m-%d %H:%M").to_string()
}

impl<'a> Page<'a> {
    pub fn of_run(experiment: &'a Experiment, record: &'a Record, changes: &'a [Change]) -> Self {
        Self { recipe: &experiment.recipe, record, experiment: Some(experiment), changes }
    }

    fn caption(&self) -> Caption {
        let Record { summary, label, source, .. } = self.record;
        let time = local_time(self.record.started);
        let origin = summary.station.as_ref().map(|station| format!("station {station}")).or(source.clone());
        let title =
            [Some(summary.name.clone()), self.experiment.map(|_| summary.qubit.clone()), label.clone()];
        let subtitle =
            [Some(self.recipe.description.clone()).filter(|text| !text.is_empty()), origin, Some(time)];
        let join = |parts: [Option<String>; 3]| parts.into_iter().flatten().collect::<Vec<_>>().join(" · ");
        Caption {
            title: join(title),
            subtitle: join(subtitle),
            verdict: Some(summary.verdict),
            results: summary.results.clone(),
            reasons: summary.reasons.clone(),
            simulated: summary.simulated,
            partial: summary
                .partial
                .then(|| format!("{} of {} points", summary.points, self.record.planned_points)),
        }
    }

    fn command(&self) -> String {
        let Record { summary, seed, dry_run, .. } = self.record;
        let file = |name: &str| quoted(summary.folder.join(name));
        let Some(experiment) = self.experiment else {
            return format!("runner analyze {}", quoted(&summary.folder));
        };
        let mut words = vec![format!("runner run {}", file(store::RECIPE))];
        words.extend(
            experiment
                .lab
                .files()
                .iter()
                .map(|(kind, _)| format!("--{} {}", kind.name(), file(&format!("{}.yaml", kind.name())))),
        );
        words.push(format!("--qubit={} --seed {}", quoted(&summary.qubit), seed.unwrap_or_default()));
        words.extend(dry_run.then(|| "--dry-run".to_owned()));
        words.join(" ")
    }

    fn facts(&self) -> Vec<(String, String)> {
        let record = self.record;
        let mut facts = vec![("Run", record.run.clone()), ("Points", record.summary.points.to_string())];
        if let Some(experiment) = self.experiment {
            facts.push(("Averages", experiment.averages.to_string()));
            facts
                .push(("Instrument time", Seconds((record.instrument_time * 1e3).round() / 1e3).to_string()));
            facts.push(("Seed", experiment.seed.to_string()));
        }
        for one in &record.breaks {
            facts.push(("Resumed", format!("{}, at point {}", local_time(one.resumed), one.point)));
        }
        facts.push(("Version", record.version.clone()));
        let instruments = record
            .instruments
            .iter()
            .filter(|_| self.experiment.is_some_and(|experiment| experiment.lab.device.is_none()));
        facts
            .into_iter()
            .map(|(name, value)| (name.to_owned(), value))
            .chain(instruments.map(|(name, identity)| (name.clone(), identity.clone())))
            .collect()
    }

    pub fn write(&self, figure: &Figure) -> Result<(), Error> {
        let (caption, folder) = (self.caption(), &self.record.summary.folder);
        let draw = || report::png(figure, &caption);
        let diagram = || {
            let pulsed = self.experiment.filter(|experiment| {
                experiment.sequence.is_some() && self.record.status != Status::Running
            })?;
            timing_diagram(pulsed, pulsed.sweep.points() / 2).ok()
        };
        let drawn = catch_unwind(AssertUnwindSafe(|| rayon::join(draw, diagram)));
        let (png, diagram) = drawn.unwrap_or_else(|_| (Err("drawing broke down".into()), None));
        let png = png.map_err(|why| {
            Error::Failed(format!("cannot draw the report, but the data are in {}: {why}", folder.display()))
        })?;
        let save = |name: &str, bytes: &[u8]| {
            disk::replace(&folder.join(name), bytes, false).map_err(Error::disk(&folder.join(name)))
        };
        save(store::PICTURE, &png)?;

        let mut files = vec![("Recipe".to_owned(), self.recipe.to_yaml())];
        files.extend(self.recipe.files.copies());
        let lab = self.experiment.into_iter().flat_map(|experiment| experiment.lab.files());
        files.extend(lab.map(|(kind, text)| (format!("{kind:?}"), text)));
        let side = |text: &Option<String>| text.clone().unwrap_or_else(|| "not set".into());
        let change = |change: &Change| report::Change {
            key: format!("{}.{}", change.qubit, change.key),
            before: side(&change.old),
            after: side(&change.new),
        };
        let written = &self.record.updated;
        let is_unwritten =
            |own: &&Change| !written.iter().any(|other| (&other.key, &other.new) == (&own.key, &own.new));
        let page = report::Page {
            caption,
            png,
            facts: self.facts(),
            changes: written.iter().map(change).collect(),
            unwritten: self.changes.iter().filter(is_unwritten).map(change).collect(),
            not_updated: self.record.summary.not_updated.clone(),
            diagram,
            files,
            command: self.command(),
        };
        save(store::PAGE, report::html(&page).as_bytes())
    }
}
