//! Updates of values that are measured at other settings than the calibration's.

use crate::calibration::{self, conditions_of, negligible_change};
use crate::document::{Problem, Template};
use crate::run::Experiment;
use crate::run::lines::{Entry, calibration_key, setting_value};
use crate::units::show;

impl Experiment {
    /// A warning for each constant of `set` on which an updated value depends, unless `update` writes it too.
    pub(super) fn updates_from_another_operating_point(&self) -> impl Iterator<Item = Problem> {
        self.lines.entries.iter().filter_map(|entry| self.departure_from_calibration(entry))
    }

    fn departure_from_calibration(&self, entry: &Entry) -> Option<Problem> {
        let line = &self.lab.station.lines[entry.line];
        let condition = calibration_key(line.role(), &entry.knob)?;
        let (Template::Fixed(node), Some(calibrated)) = (&entry.value, entry.resting) else { return None };
        let value = setting_value(&entry.knob, node).ok()?;
        let is_same = (value - calibrated).abs() <= negligible_change(condition, calibrated) + 1e-9;
        let updated = || self.criteria.updated_keys();
        if is_same || line.qubit.as_ref() != Some(&self.qubit) || updated().any(|key| key == condition) {
            return None;
        }
        let key = updated()
            .find(|key| calibration::key(key).is_some() && conditions_of(key).contains(&condition))?;
        let unit = entry.knob.unit()?;
        let problem = entry.span.problem(format!(
            "`update` writes a `{key}` that is measured at {}, but other recipes use it at a `{condition}` of {}",
            show(value, unit),
            show(calibrated, unit)
        ));
        Some(problem.help(format!(
            "write `{condition}` in the same `update`, or drop the update with `update: {{}}`"
        )))
    }
}
