//! The kinds of YAML file, and the `kind` and `format` keys that each may state.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Node, Problems, Source, Value};

/// The newest `format` that this version reads.
const FORMAT: u32 = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub(crate) enum FileKind {
    Recipe,
    Station,
    Calibration,
    Device,
    Queue,
}

impl FileKind {
    pub const ALL: [FileKind; 5] =
        [Self::Recipe, Self::Station, Self::Calibration, Self::Device, Self::Queue];

    pub fn name(self) -> &'static str {
        ["recipe", "station", "calibration", "device", "queue"][self as usize]
    }

    /// Parses a file that should be of this kind.
    pub fn parse(self, source: &Arc<Source>) -> Result<Node, Problems> {
        let node = Node::parse(source)?;
        if let Some(stated) = node.get("kind")
            && stated.read::<FileKind>()? != self
        {
            return Err(stated
                .span
                .problem(format!("this is a {} file, but a {} is needed here", stated.as_str(), self.name()))
                .into());
        }
        let other = match self {
            Self::Recipe if node.get("entries").is_some() => Some("this is a queue; use `runner queue`"),
            Self::Queue if ["extends", "sweep", "sequence"].iter().any(|key| node.get(key).is_some()) => {
                Some("this is a recipe; use `runner run`")
            }
            _ => None,
        };
        if let Some(other) = other {
            return Err(node.span.problem(other).into());
        }
        if let Some(format) = node.get("format")
            && !(1..=FORMAT).contains(&format.read::<u32>()?)
        {
            let problem = format
                .span
                .problem(format!("this version of runner reads format {FORMAT}, not {}", format.as_str()));
            return Err(problem.help("install a newer runner").into());
        }
        if node.is_null() && matches!(self, Self::Recipe | Self::Station | Self::Queue) {
            let problem = node.span.problem(format!("{} is empty", source.name));
            return Err(problem.help(format!("`runner init` writes a {} to start from", self.name())).into());
        }
        Ok(node)
    }

    /// What a file says it is, or else what its keys suggest.
    pub fn of(node: &Node) -> Result<Self, Problems> {
        if let Some(stated) = node.get("kind") {
            return stated.read();
        }
        let has = |node: &Node, key: &str| node.get(key).is_some();
        let resembles = |key: &str| {
            node.entries().iter().any(|(name, _)| strsim::damerau_levenshtein(name.as_str(), key) <= 1)
        };
        let qubits = || node.get("qubits").map_or(&[][..], Node::entries).iter().map(|(_, qubit)| qubit);
        let any_qubit_has = |keys: &[&str]| qubits().any(|qubit| keys.iter().any(|key| has(qubit, key)));
        Ok(match () {
            () if resembles("entries") => Self::Queue,
            () if resembles("instruments") => Self::Station,
            () if !resembles("qubits") => Self::Recipe,
            () if has(node, "station")
                || any_qubit_has(&["readout_frequency", "pi_amplitude", "bias", "flux_filter"]) =>
            {
                Self::Calibration
            }
            () if any_qubit_has(&[
                "rabi_rate",
                "t2",
                "thermal_population",
                "dispersive_shift",
                "flux_line",
                "resonator_frequency",
            ]) =>
            {
                Self::Device
            }
            () if node.span.source.name.to_lowercase().contains("device") => Self::Device,
            () => Self::Calibration,
        })
    }

    /// The node with its `kind` and `format` stated first.
    pub fn stamp(self, node: &Node) -> Node {
        let head = Node::map(
            &node.span,
            [
                ("kind", Node::text(&node.span, self.name())),
                ("format", Node::text(&node.span, &FORMAT.to_string())),
            ],
        );
        let rest = node.entries().iter().filter(|(key, _)| head.get(key.as_str()).is_none());
        Node::new(&node.span, Value::Map(head.entries().iter().chain(rest).cloned().collect()))
    }
}
