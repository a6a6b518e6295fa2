//! What stages hand back.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::figure::{Figure, Panel};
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

impl Verdict {
    /// As the JSON spells it.
    pub(crate) fn name(self) -> &'static str {
        ["ok", "refused", "failed"][self as usize]
    }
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

/// What one stage found. If it refuses, its notes and panels are kept and the rest is dropped.
#[derive(Clone, Debug, Default)]
pub(super) struct Findings {
    /// The primary result first.
    pub results: IndexMap<String, Estimate>,
    pub products: IndexMap<String, serde_json::Value>,
    pub notes: Vec<String>,
    pub panels: Vec<Panel>,
}

impl Findings {
    pub fn give(&mut self, name: &str, value: f64, error: f64, unit: Unit) {
        self.results.insert(name.to_owned(), Estimate { value, error, unit });
    }

    /// Says why a secondary result is not given.
    pub fn leave_out(&mut self, name: &str, why: &str) {
        self.notes.push(format!("{name} is left out: {why}"));
    }
}

/// Why a stage gives no result: what was seen, then what to change.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Refusal(pub String);

/// Something that the plan already shows.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Concern {
    /// The stage cannot run as written.
    Error(String),
    /// The run can go ahead, but may not give the result, as with aliasing.
    Warning(String),
}
