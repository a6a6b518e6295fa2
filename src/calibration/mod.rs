//! What is believed about each qubit, and the history of that belief.
//!
//! A [`Calibration`] is the reading of a text. A [`Change`] edits the text, so comments and
//! order survive, and [`CalibrationFile`] does that to a file, under a lock and with a record.
//! [`Calibration::with`] makes changes in memory alone, for the later runs of a queue.

mod file;
mod history;
mod in_memory;
mod keys;
mod update;

use std::path::Path;
use std::sync::Arc;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub(crate) use self::file::{CalibrationFile, UpdateError};
pub(crate) use self::history::Entry;
pub(crate) use self::keys::{KEYS, QubitCalibration, conditions_of, key, negligible_change};
pub(crate) use self::update::{Occasion, Update};
use crate::document::{FileKind, Node, Problem, Problems, Source, Span, set_in_text};
use crate::units::Unit;

/// What is believed about each qubit.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Beliefs {
    /// `calibration`.
    #[serde(rename = "kind")]
    _kind: Option<String>,
    /// The version of the file format: 1.
    #[serde(rename = "format")]
    _format: Option<u32>,
    /// The station that it belongs to. The first update writes it, and one from another station is refused.
    pub station: Option<String>,
    /// The values of each qubit.
    #[serde(default)]
    pub qubits: IndexMap<String, QubitCalibration>,
}

/// A calibration and the text that it was read from.
#[derive(Clone, Debug)]
pub(crate) struct Calibration {
    pub node: Node,
    pub beliefs: Beliefs,
}

/// One value that an update sets.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Change {
    pub qubit: String,
    /// A key of the qubit, or `custom.NAME`.
    pub key: String,
    /// As YAML; `None` where the key is not there.
    pub old: Option<String>,
    pub new: Option<String>,
    /// The new value in SI units, if it is one number.
    pub value: Option<f64>,
    pub error: Option<f64>,
    pub unit: Unit,
}

impl Change {
    fn path(&self) -> Vec<&str> {
        Self::path_of(&self.qubit, &self.key)
    }

    fn made_in(&self, source: &Arc<Source>) -> Result<Arc<Source>, Problems> {
        let new = self.new.as_ref().map(|text| Node::parse(&Source::new("the update", text.as_str())));
        set_in_text(source, &self.path(), new.transpose()?.as_ref())
    }

    /// The keys that lead to a qubit's value in the file.
    pub fn path_of<'a>(qubit: &'a str, key: &'a str) -> Vec<&'a str> {
        ["qubits", qubit].into_iter().chain(key.splitn(2, '.')).collect()
    }
}

impl Calibration {
    /// The one that fits the built-in device.
    pub fn builtin() -> Arc<Source> {
        Source::new("the built-in calibration", include_str!("../../recipes/calibrations/builtin.yaml"))
    }

    pub fn open(path: &Path) -> Result<Self, Problems> {
        Self::read(&Source::read(path)?)
    }

    pub fn read(source: &Arc<Source>) -> Result<Self, Problems> {
        let node = FileKind::Calibration.parse(source)?;
        let beliefs: Beliefs = node.read()?;
        let mut problems = Problems::default();
        for (name, qubit) in &beliefs.qubits {
            for (path, message) in qubit.problems() {
                problems.push(
                    node.place(&[&["qubits".to_owned(), name.clone()], &path[..]].concat()).problem(message),
                );
            }
        }
        problems.or(Self { node, beliefs })
    }

    pub fn source(&self) -> &Arc<Source> {
        &self.node.span.source
    }

    pub fn qubit(&self, name: &str) -> Option<&QubitCalibration> {
        self.beliefs.qubits.get(name)
    }

    /// A number that the file has, or that has a default.
    pub fn value(&self, qubit: &str, name: &str) -> Option<f64> {
        self.qubit(qubit).and_then(|values| values.number(name)).or_else(|| key(name)?.default)
    }

    /// What to say when `name` is needed and not there.
    pub fn missing(&self, qubit: &str, name: &str) -> Problem {
        let file = match self.source() {
            source if source.text.is_empty() && source.path.is_none() => {
                "there is no calibration file, so there is".to_owned()
            }
            source => format!("{} has", source.name),
        };
        let cure = match key(name).map_or("", |key| key.recipe) {
            "" => "add it to the calibration".to_owned(),
            recipe => {
                format!("measure it with the `{recipe}` recipe and --update, or add it to the calibration")
            }
        };
        Problem::new(format!("{file} no `{name}` for {qubit}")).help(cure).absent()
    }

    /// Where a value is written.
    pub fn place(&self, qubit: &str, name: &str) -> Option<&Span> {
        Some(&self.node.get("qubits")?.get(qubit)?.get(name)?.span)
    }

    /// What templates know as `cal`: every number with its unit, defaults included.
    pub fn as_node(&self, qubit: &str, more_defaults: &[(&str, f64)]) -> Node {
        let nowhere = Span::whole("", "");
        let numbers = KEYS.iter().filter_map(|key| {
            let default =
                || more_defaults.iter().find(|(name, _)| *name == key.name).map(|(_, value)| *value);
            let value = self.value(qubit, key.name).or_else(default)?;
            Some((key.name, Node::number(self.place(qubit, key.name).unwrap_or(&nowhere), value, key.unit)))
        });
        let written =
            self.node.get("qubits").and_then(|qubits| qubits.get(qubit)).map_or(&[][..], Node::entries);
        let others = written
            .iter()
            .filter(|(name, value)| key(name.as_str()).is_none_or(|key| key.structured) && !value.is_null());
        Node::map(&nowhere, numbers.chain(others.map(|(name, value)| (name.as_str(), value.clone()))))
    }

    /// The value that `change` is about, as it is written now.
    pub fn written(&self, change: &Change) -> Option<String> {
        self.written_at(&change.qubit, &change.key)
    }

    fn written_at(&self, qubit: &str, key: &str) -> Option<String> {
        Change::path_of(qubit, key).iter().try_fold(&self.node, |node, key| node.get(key)).map(Node::to_flow)
    }

    /// Refuses an update from a station other than the calibration's own.
    pub fn check_stamp(&self, station: &str) -> Result<(), Problem> {
        match self.beliefs.station.as_deref() {
            Some(own) if own != station => Err(self
                .node
                .place(&["station"])
                .problem(format!(
                    "this calibration belongs to the station `{own}`, and takes no update from `{station}`"
                ))
                .help(
                    "give each station a calibration of its own with --calibration, or leave out --update",
                )),
            _ => Ok(()),
        }
    }
}
