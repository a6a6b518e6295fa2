//! Stages and fit models: a table in, results and a verdict out. Nothing here touches a file.
//!
//! A recipe lists [`Stage`]s; [`analyze`] runs them in order on a [`Table`] and gathers an
//! [`Analysis`].

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::figure::Figure;
use crate::table::Table;
use crate::units::Unit;

/// Whether a run's results can be used; a later variant is worse.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Verdict {
    /// The data determine the primary result.
    #[default]
    Ok,
    /// The data do not determine the primary result.
    Refused,
    /// A result missed an `expect`.
    Failed,
}

/// A result in SI units.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Estimate {
    /// The best value.
    pub value: f64,
    /// One standard deviation.
    pub error: f64,
    /// The unit of both.
    pub unit: Unit,
}

/// What the stages found.
#[derive(Clone, Debug, Default)]
pub(crate) struct Analysis {
    pub verdict: Verdict,
    /// Why the verdict is not `ok`, why a result is left out, and other things worth knowing.
    pub reasons: Vec<String>,
    /// The primary result first.
    pub results: IndexMap<String, Estimate>,
    /// Results that are no single number, such as a filter; `update` can use them too.
    pub products: IndexMap<String, serde_json::Value>,
    pub figure: Figure,
}

/// One step of a recipe's analysis.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub(crate) enum Stage {}

impl Stage {
    /// The names of the results and products that the stage can give, with their units.
    pub fn outputs(&self, unit_of: &dyn Fn(&str) -> Unit) -> Vec<(String, Unit)> {
        let _ = unit_of;
        match *self {}
    }

    /// The sweep variables that the stage reads.
    pub fn variables(&self) -> Vec<&str> {
        match *self {}
    }

    /// What is wrong with the stage, or with the sweep for it, before anything is measured.
    /// `values` gives a numeric sweep variable's distinct values, ascending.
    pub fn check(&self, values: &dyn Fn(&str) -> Option<Vec<f64>>) -> Vec<Concern> {
        let _ = values;
        match *self {}
    }
}

/// Something that the plan already shows.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Concern {
    /// The stage cannot run as written.
    Error(String),
    /// The run can go ahead, but may not give the result, as with aliasing.
    Warning(String),
}

/// Runs the stages. With none, the verdict is `ok` and the figure shows the data.
pub(crate) fn analyze(stages: &[Stage], table: &Table) -> Analysis {
    let _ = (stages, table);
    Analysis::default()
}
