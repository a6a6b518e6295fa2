//! The list of stages. A new one is a file that implements [`Method`], a variant and a match arm.

use schemars::JsonSchema;
use serde::Deserialize;

use super::{Concern, Findings, Refusal};
use crate::table::Table;
use crate::units::Unit;

/// One step of a recipe's analysis.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub(crate) enum Stage {
    /// Fits a curve along one sweep variable, and judges whether the data determine it.
    Fit(super::fit::Fit),
    /// Finds the straight line that best tells single shots of the states 0 and 1 apart.
    Discriminate(super::discriminate::Discriminate),
    /// Follows the qubit's phase through a truncated flux pulse: the detuning, and the filter that flattens it.
    Cryoscope(super::cryoscope::Cryoscope),
    /// Fits the parabola of the qubit's detuning against a flux pulse's amplitude.
    FluxParabola(super::cryoscope::Parabola),
    /// Fits the arch that the resonator follows with the bias: the sweet spot and the flux period.
    FluxArch(super::tuning::FluxArch),
    /// Fits a map of a gate's frequency and amplitude: the qubit's frequency and its pi amplitude.
    Chevron(super::tuning::Chevron),
    /// Finds where two curves meet, as for the DRAG coefficient.
    Crossing(super::tuning::Crossing),
    /// Fits trains of flips, in which an error of the pi amplitude adds up.
    PulseTrain(super::tuning::PulseTrain),
    /// Compares lists of gates with what perfect ones would give, as in AllXY.
    Staircase(super::tuning::Staircase),
    /// Makes read-out weights from the traces of 0 and 1, and tests them against a flat window.
    MatchedFilter(super::tuning::MatchedFilter),
    /// Runs a stage that a program built on this library has registered.
    Custom(super::custom::Custom),
}

/// What a stage does.
pub(super) trait Method {
    /// See [`Stage::outputs`].
    fn outputs(&self, unit_of: &dyn Fn(&str) -> Unit) -> Vec<(String, Unit)>;

    /// See [`Stage::variables`].
    fn variables(&self) -> Vec<&str>;

    /// See [`Stage::check`].
    fn check(&self, _values: &dyn Fn(&str) -> Option<Vec<f64>>) -> Vec<Concern> {
        Vec::new()
    }

    /// The results that are the qubit's decay times, which too short a rest between shots would change.
    fn decays(&self) -> Vec<super::rest::Decay<'_>> {
        Vec::new()
    }

    /// Analyses the table. Panels added before a refusal are still drawn.
    fn run(&self, table: &Table, findings: &mut Findings) -> Result<(), Refusal>;
}

impl Stage {
    pub(super) fn method(&self) -> &dyn Method {
        match self {
            Stage::Fit(stage) => stage,
            Stage::Discriminate(stage) => stage,
            Stage::Cryoscope(stage) => stage,
            Stage::FluxParabola(stage) => stage,
            Stage::FluxArch(stage) => stage,
            Stage::Chevron(stage) => stage,
            Stage::Crossing(stage) => stage,
            Stage::PulseTrain(stage) => stage,
            Stage::Staircase(stage) => stage,
            Stage::MatchedFilter(stage) => stage,
            Stage::Custom(stage) => stage,
        }
    }

    /// The names of the results and products that the stage can give, with their units.
    pub fn outputs(&self, unit_of: &dyn Fn(&str) -> Unit) -> Vec<(String, Unit)> {
        self.method().outputs(unit_of)
    }

    /// The sweep variables that the stage reads.
    pub fn variables(&self) -> Vec<&str> {
        self.method().variables()
    }

    /// What is wrong with the stage, or with the sweep for it, before anything is measured.
    /// `values` gives a numeric sweep variable's distinct values, ascending.
    pub fn check(&self, values: &dyn Fn(&str) -> Option<Vec<f64>>) -> Vec<Concern> {
        self.method().check(values)
    }
}
