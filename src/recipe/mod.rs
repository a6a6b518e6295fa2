//! The recipe's types; `extends`; the built-in set.
//!
//! A [`Recipe`] is the file as written, with `extends` and `--set` applied and its templates
//! untouched. Bound to its [`Surroundings`], it gives a [`Measurement`] (what to play) and
//! [`Criteria`] (what to make of it), in which only sweep variables and results are still open.

mod bind;
mod builtin;
mod criteria;
mod cycle;
mod files;
mod load;
mod lost_units;
mod plausible;
mod sections;
mod stage_input;
mod usage;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::Deserialize;

pub(crate) use self::bind::{Bound, COLUMNS, Measurement, Surroundings};
pub(crate) use self::builtin::BUILTINS;
pub(crate) use self::criteria::Criteria;
pub(crate) use self::files::Files;
pub(crate) use self::lost_units::UnitCheck;
pub(crate) use self::plausible::calibration_warnings;
pub(crate) use self::sections::{Acquire, Background, Bins, Protocol, TimingSection};
pub(crate) use self::stage_input::StageInput;
use crate::analysis::Stage;
use crate::document::{Node, Problem, Spanned};
use crate::plan::Loops;
use crate::pulse::Step;

/// What to measure, and how to analyse it. Any value may be a template.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[expect(
    dead_code,
    reason = "it checks the keys and gives the schema; sections are evaluated from their nodes"
)]
pub(crate) struct RecipeFile {
    /// `recipe`.
    #[serde(rename = "kind")]
    _kind: Option<String>,
    /// The version of the file format: 1.
    #[serde(rename = "format")]
    _format: Option<u32>,
    /// What runs of this recipe are called. It is needed, unless it is inherited.
    name: Option<String>,
    /// A line for people, shown in the report.
    description: Option<String>,
    /// A built-in name or a relative path to start from. `vars` and `set` merge by key; other sections replace.
    extends: Option<Spanned<String>>,
    /// Values for templates, which `--set NAME=VALUE` overrides. They may use each other and `cal`.
    vars: Option<IndexMap<String, Node>>,
    /// The loops, outermost first. Variables in one loop move together.
    #[schemars(with = "Option<Loops>")]
    sweep: Option<Node>,
    /// `LINE.SETTING: value`. A microwave line has frequency, power, phase, cw and output; a DC line has voltage.
    set: Option<IndexMap<String, Node>>,
    /// The steps of one shot. With none, the tones are continuous.
    #[schemars(with = "Option<Vec<Step>>")]
    sequence: Option<Node>,
    /// Variants of the sequence that share each point's averages. It is inherited only together with the `sequence`.
    #[schemars(with = "Option<cycle::Cycle>")]
    cycle: Option<Node>,
    /// The buffers around the sequence, and the pauses between shots and points.
    #[schemars(with = "Option<TimingSection>")]
    timing: Option<Node>,
    /// How the signal is recorded and reduced.
    #[schemars(with = "Option<Acquire>")]
    acquire: Option<Node>,
    /// Stages, run in order. The first one's first result decides the verdict.
    #[schemars(with = "Option<Vec<Stage>>")]
    analysis: Option<Node>,
    /// Limits on results; one that is missed makes the verdict `failed`.
    #[schemars(with = "Option<IndexMap<String, sections::Bounds>>")]
    expect: Option<Node>,
    /// Calibration keys and their new values, which `--update` writes if the verdict is `ok`.
    update: Option<IndexMap<String, Node>>,
}

/// A recipe as written, with `extends` and `--set` applied.
#[derive(Debug)]
pub(crate) struct Recipe {
    pub name: String,
    pub description: String,
    /// All sections, merged.
    pub node: Node,
    pub files: Files,
    /// Overrides that change nothing.
    pub warnings: Vec<Problem>,
    /// The names of the vars that have been overridden.
    overridden: Vec<Node>,
    /// Each value that a var has been given, with the one that it had before.
    replaced: Vec<(Node, Node)>,
    /// The users' files that it was merged from.
    parts: Vec<Node>,
}
