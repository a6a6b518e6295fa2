//! Making a run's update of the calibration, or saying why it is not made.

use super::conclude::Conclusion;
use super::{Error, Lab, quoted};
use crate::analysis::{Analysis, Verdict};
use crate::calibration::{CalibrationFile, Change, Update};
use crate::document::Problem;
use crate::store::Updating;

impl Conclusion<'_> {
    /// Gives what the recipe's `update` comes to, and notes in the record what of it is not written.
    /// `later` is given when later runs are to see it. An error is the disk's.
    pub(super) fn update(
        &mut self,
        analysis: &Analysis,
        later: Option<&mut Lab>,
    ) -> Result<Vec<Change>, Error> {
        self.record.summary.not_updated.clear();
        self.record.updating = if self.update { Updating::Asked } else { Updating::NotAsked };
        if self.criteria.updated_keys().next().is_none() {
            if self.update {
                self.write_nothing("the recipe has no `update` section");
            }
        } else if self.record.summary.partial {
            self.write_nothing("the run is unfinished");
        } else if analysis.verdict != Verdict::Ok {
            self.write_nothing(&format!("the verdict is `{}`", analysis.verdict.name()));
        } else {
            match self.apply(analysis, later) {
                Ok(changes) => return Ok(changes),
                Err(error @ Error::Invalid(_)) => {
                    let summary = &mut self.record.summary;
                    summary.verdict = if self.update { Verdict::Failed } else { Verdict::Ok };
                    let reason = format!("`update` cannot be applied: {}", error.brief());
                    summary.reasons.push(reason.clone());
                    summary.not_updated.push(reason);
                }
                Err(error) => {
                    self.write_nothing(&error.brief());
                    return Err(error);
                }
            }
        }
        Ok(Vec::new())
    }

    pub(super) fn write_nothing(&mut self, why: &str) {
        self.record.summary.not_updated.insert(0, format!("nothing was written to the calibration: {why}"));
    }

    fn apply(&mut self, analysis: &Analysis, later: Option<&mut Lab>) -> Result<Vec<Change>, Error> {
        let (lab, qubit) = (&self.experiment.lab, &self.experiment.qubit);
        let (mut changes, skipped) = self.criteria.changes_and_skipped(analysis, &lab.calibration, qubit)?;
        self.record.summary.not_updated = skipped;
        let summary = &self.record.summary;
        let update = Update {
            run: &self.record.run,
            recipe: &summary.name,
            folder: &summary.folder,
            station: &lab.stamp(),
            started: self.record.started,
            used: &lab.calibration,
            occasion: self.occasion,
            changes: &changes,
        };
        match &lab.calibration_path {
            _ if changes.is_empty() => {}
            _ if lab.dry_run => self.write_nothing("this is a dry run"),
            Some(path) if self.update => {
                changes = CalibrationFile::new(path).update(&update)?.changes;
                self.record.updated = changes.clone();
                self.record.updating = Updating::Written(path.clone());
            }
            None if self.update => {
                let help = format!(
                    "`runner analyze {} --update --calibration FILE` writes it",
                    quoted(&summary.folder)
                );
                return Err(Problem::new("this lab has no calibration file to write to").help(help).into());
            }
            // The run is analysed again, and comes to the values that it wrote.
            _ if update.sets_the_same_as(&self.record.updated) => {}
            Some(_) => {
                let command = format!("runner analyze {} --update", quoted(&summary.folder));
                let why = match self.note.is_some() || self.window.is_some() {
                    true => "--update was not given".to_owned(),
                    false => format!("--update was not given; `{command}` writes it"),
                };
                self.write_nothing(&why);
            }
            None => self.write_nothing("--update was not given, and there is no calibration file"),
        }
        if let Some(later) = later {
            later.hand_on(&changes)?;
        }
        Ok(changes)
    }
}
