//! What is wrong with a plan that compiles.
//!
//! While every point is compiled, [`Seen`] notes what the shots do. From that, [`qubits`] makes sure that
//! results belong to the run's qubit, [`keys`] finds what has no effect, and [`units`] finds numbers that
//! are in the wrong unit. [`lab`] holds the calibration and the device against the station, and
//! [`operating_point`] holds the recipe's settings against the calibration that it updates.
//! None of it keeps a stored run from being opened.

mod keys;
mod lab;
mod operating_point;
mod qubits;
mod units;

use std::collections::BTreeMap;

use super::Experiment;
use super::compile::Played;
use crate::document::{Node, Notices, Problem, Problems, Span};
use crate::recipe::calibration_warnings;

/// What the shots of a sweep do, at one point or another.
#[derive(Clone, Debug, Default)]
pub(crate) struct Seen {
    /// Each acquisition's channel, index and receiving line, with the step that asks for it.
    acquisitions: BTreeMap<(u32, u32, usize), Span>,
    /// Each line that plays a pulse other than a read-out, with such a step.
    pulsed: BTreeMap<usize, Span>,
    /// There is a `measure` step.
    measures: bool,
    /// The background is measured otherwise than the signal.
    pub background_differs: bool,
    /// Those of the timelines.
    warnings: Notices,
    faults: Notices,
}

impl Seen {
    pub fn add(&mut self, Played { timeline, shot, .. }: &Played) {
        let windows = shot.recording.iter().flat_map(|recording| &recording.windows);
        for (window, acquisition) in windows.zip(&timeline.acquisitions) {
            let key = (window.channel, window.index, window.line);
            self.acquisitions.entry(key).or_insert_with(|| acquisition.span.clone());
        }
        for pulse in
            timeline.pulses.chunk_by(|a, b| (a.line, a.reads) == (b.line, b.reads)).map(|run| &run[0])
        {
            self.measures |= pulse.reads;
            if !pulse.reads {
                self.pulsed.entry(pulse.line).or_insert_with(|| pulse.span.clone());
            }
        }
        self.add_notices(&timeline.warnings, &timeline.faults);
    }

    fn add_notices(&mut self, warnings: &Notices, faults: &Notices) {
        self.warnings.merge(warnings);
        self.faults.merge(faults);
    }

    /// Takes in what later points did.
    pub fn merge(&mut self, later: Seen) {
        for (key, span) in later.acquisitions {
            self.acquisitions.entry(key).or_insert(span);
        }
        for (line, span) in later.pulsed {
            self.pulsed.entry(line).or_insert(span);
        }
        self.measures |= later.measures;
        self.background_differs |= later.background_differs;
        self.add_notices(&later.warnings, &later.faults);
    }

    /// The references play other pulses than the sweep, so only their warnings count.
    pub fn merge_references(&mut self, references: &Seen) {
        self.add_notices(&references.warnings, &references.faults);
    }
}

/// What the audit has found.
#[derive(Default)]
pub(super) struct Audit {
    pub warnings: Vec<Problem>,
    /// What makes the run unsafe, or its results wrong.
    pub errors: Problems,
}

impl Experiment {
    /// Every point must have been surveyed.
    pub(super) fn audit(&self) -> Audit {
        let mut audit = Audit::default();
        audit.errors.keep(self.check_playable());
        self.audit_qubits(&self.criteria, &self.totals.seen, &mut audit);
        self.warn_of_borrowed_amplitudes(&self.recipe.section("sequence"), &mut audit.warnings);
        self.audit_keys(&mut audit);
        self.audit_units(&mut audit);
        audit.warnings.extend(self.updates_from_another_operating_point());
        audit.warnings.extend(self.totals.seen.warnings.problems());
        audit.warnings.extend(self.weights.iter().flat_map(|weights| weights.warnings.problems()));
        audit.warnings.extend(self.sweep.warnings(&self.bound.variables));
        audit.warnings.extend(self.criteria.implausible_updates(&self.lab.calibration, &self.qubit));
        audit.warnings.extend(self.recipe.idle_keys());
        audit.warnings.extend(self.recipe.warnings.iter().cloned());
        for qubit in self.qubits() {
            audit.warnings.extend(calibration_warnings(&self.lab.calibration, &qubit));
        }
        audit.warnings.extend(self.lab.station.warnings());
        audit.warnings.extend(self.lab.warnings(&self.qubits()));
        audit
    }

    /// Refuses to play something else than the recipe says. A stored run that fails this may be opened,
    /// but not measured any further.
    pub fn check_playable(&self) -> Result<(), Problems> {
        let mut problems = Problems(self.totals.seen.faults.problems().collect());
        problems.0.extend(self.weights.iter().flat_map(|weights| weights.faults.problems()));
        problems.keep(self.check_analyzer_is_on());
        problems.or(())
    }

    /// A section that is the same for the whole run, with its templates evaluated.
    fn evaluated(&self, section: &str) -> Node {
        let written = self.recipe.section(section);
        self.bound.scope.eval_or_null(&written).unwrap_or(written)
    }
}
