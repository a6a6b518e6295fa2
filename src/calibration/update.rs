//! What a run wants written, and whether that still holds for the calibration as it is now.

use std::path::Path;

use super::keys::{conditions_of, negligible_change};
use super::{Calibration, Change};
use crate::document::Problem;

/// How a run comes to make its update.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Occasion {
    /// It has just been measured, without a break.
    Unbroken,
    /// It has been resumed, so other runs may have measured the same values meanwhile.
    Resumed,
    /// The user asks for the values of this very run, however old it is.
    Reanalysis,
}

/// The changes of one run.
pub(crate) struct Update<'a> {
    pub run: &'a str,
    pub recipe: &'a str,
    pub folder: &'a Path,
    pub station: &'a str,
    pub started: jiff::Timestamp,
    /// The calibration that the run was measured with.
    pub used: &'a Calibration,
    pub occasion: Occasion,
    pub changes: &'a [Change],
}

impl Update<'_> {
    pub fn sets_the_same_as(&self, changes: &[Change]) -> bool {
        let same = |(a, b): (&Change, &Change)| a.path() == b.path() && a.new == b.new;
        self.changes.len() == changes.len() && self.changes.iter().zip(changes).all(same)
    }

    /// Refuses values that were measured under conditions which `present` no longer has, and values
    /// of a resumed run that would replace newer ones.
    pub(super) fn check_current(&self, present: &Calibration) -> Result<(), Problem> {
        for Change { qubit, key, .. } in self.changes {
            // A condition that the update sets too is measured together with the value.
            let is_set_too =
                |name: &str| self.changes.iter().any(|other| other.qubit == *qubit && other.key == name);
            for condition in conditions_of(key).iter().filter(|name| !is_set_too(name)) {
                let leeway = self
                    .used
                    .value(qubit, condition)
                    .map_or(0.0, |value| negligible_change(condition, value));
                if let Some(change) = self.change_since(present, qubit, condition, leeway) {
                    return Err(Problem::new(format!("{change}, so its `{key}` no longer holds"))
                        .help("measure again"));
                }
            }
        }
        let mut newer =
            self.changes.iter().filter_map(|own| self.change_since(present, &own.qubit, &own.key, 0.0));
        match newer.next() {
            Some(change) if self.occasion == Occasion::Resumed => {
                Err(Problem::new(format!("{change}, and an older value does not replace a newer one"))
                    .help("measure again; `runner analyze FOLDER --update` writes it all the same"))
            }
            _ => Ok(()),
        }
    }

    /// Says how a value has changed since the run began, if it has by more than `leeway`.
    fn change_since(&self, present: &Calibration, qubit: &str, key: &str, leeway: f64) -> Option<String> {
        let [then, now] = [self.used, present].map(|calibration| calibration.written_at(qubit, key));
        let is_same = match (self.used.value(qubit, key), present.value(qubit, key)) {
            // The same value in another unit may differ by rounding.
            (Some(then), Some(now)) => (then - now).abs() <= leeway + 1e-12 * then.abs(),
            _ => then == now,
        };
        let [then, now] = [then, now].map(|text| match text {
            Some(text) if text.starts_with(['{', '[']) => "a list of values".to_owned(),
            Some(text) => text,
            None => "not set".to_owned(),
        });
        let how = if then == now { String::new() } else { format!(" from {then} to {now}") };
        if is_same { None } else { Some(format!("`{key}` of {qubit} has changed{how} since this run began")) }
    }
}
